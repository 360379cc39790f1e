"""Gives each obligor one sector, rating and PD from its loans, and sets defaulted ones aside."""

from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.groups import distinct_rows, most_lent
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.agencies import DEFAULT_GRADES, agency_rank, is_unrated
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, listed_pd
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded


def settle(loans: LoanRows, scale: Scale | None, log: ReadLog, on_conflict: str) -> LoanRows:
    """Give every loan its obligor's sector, rating and own PD.

    A blank gives way to the obligor's other rows. Rows that disagree are an error, unless
    `on_conflict` lets the worst hold, or has each keep its own rating and PD. Of dated rows the
    latest holds, and among several the riskiest.
    """
    obligor = loans.obligor.codes
    if len(obligor) == len(loans.obligor.labels):
        return loans
    if on_conflict == "error" and loans.day is None:
        _refuse_differing_loadings(loans, log.name)
    stated: dict[str, Floats] = {"sector": loans.sector.codes.astype(float)}
    if loans.rating is not None:
        stated["rating"] = _stated_grades(loans.rating, scale, dated=loans.day is not None)
    if "pd" in loans.rates:
        stated["PD"] = loans.rates["pd"]
    disputed = {what: _differs(obligor, values) for what, values in stated.items()}
    in_dispute = np.any(list(disputed.values()), axis=0)
    riskiness = _riskiness(loans, scale, unknown_worst=loans.day is None)
    risk = (-loans.sector.codes, riskiness, np.nan_to_num(stated.get("PD", 0.0 * obligor)))
    if loans.day is not None:
        order = np.lexsort((*risk, loans.day, obligor))
        _report_dated(loans, loans.day, stated, disputed, log)
    elif not in_dispute.any():
        order = np.argsort(riskiness, kind="stable")
    elif on_conflict == "keep":
        return _kept(loans, stated, disputed, log)
    elif on_conflict == "worst":
        order = np.lexsort(risk)
        names = [loans.obligor.labels[code] for code in np.flatnonzero(in_dispute)]
        (log.warn if disputed["sector"].any() else log.say)(
            f"the rows of {counted(len(names), 'obligor')} disagree. The highest PD or worst "
            f"rating holds, with its sector: {listing(names)}."
        )
    else:
        what = next(what for what, differs in disputed.items() if differs.any())
        raise _disagreement(loans, what, stated[what], disputed[what], log.name)

    source = {what: _last_stated(obligor, order, values) for what, values in stated.items()}
    return replace(
        loans,
        sector=loans.sector.take(source["sector"]),
        rating=None if loans.rating is None else loans.rating.take(source["rating"]),
        rates={r: v[source["PD"]] if r == "pd" else v for r, v in loans.rates.items()},
        origin=loans.origin[source.get("rating", source["sector"])],
    )


def _kept(
    loans: LoanRows, stated: dict[str, Floats], disputed: dict[str, Flags], log: ReadLog
) -> LoanRows:
    """Keep each row's rating and PD. A blank, and the sector, are as for most of the exposure."""
    obligor, each = loans.obligor.codes, np.arange(len(loans.origin))

    def usual(what: str) -> Integers:
        values, amount = stated[what], loans.lending + 1e-12
        return most_lent(obligor, amount * ~np.isnan(values), np.nan_to_num(values, nan=-1))[
            obligor
        ]

    if names := [loans.obligor.labels[code] for code in np.flatnonzero(disputed["sector"])]:
        log.warn(
            f"the rows of {listing(names)} disagree on the sector. That of most exposure holds."
        )
    if graded := np.any([disputed[what] for what in disputed if what != "sector"], axis=0).sum():
        log.say(f"the loans of {counted(graded, 'obligor')} keep their own ratings and PDs.")
    rating, rates = loans.rating, dict(loans.rates)
    if rating is not None:
        is_blank = np.isnan(stated["rating"])
        grade = stated["rating"][source := np.where(is_blank, usual("rating"), each)]
        rating = rating.take(source)
    if "PD" in stated:  # a blank takes that of the obligor's other loans of its rating
        alike = (
            obligor if rating is None else distinct_rows(obligor, np.nan_to_num(grade, nan=-1))[1]
        )
        pd, amount = stated["PD"], loans.lending + 1e-12
        source = most_lent(alike, amount * ~np.isnan(pd), np.nan_to_num(pd, nan=-1))[alike]
        rates["pd"] = np.where(np.isnan(pd), pd[source], pd)
    return replace(loans, sector=loans.sector.take(usual("sector")), rating=rating, rates=rates)


def _refuse_differing_loadings(loans: LoanRows, name: str) -> None:
    columns = {"R²": loans.rates["r_squared"]} if "r_squared" in loans.rates else {}
    columns |= {
        f"weight {k + 1}": x for k, x in enumerate(loans.rates.get("weights", np.empty(0)).T)
    }
    for what, values in columns.items():
        if (differs := _differs(loans.obligor.codes, values)).any():
            raise _disagreement(loans, what, values, differs, name)


def set_aside_defaulted(loans: LoanRows, scale: Scale | None, log: ReadLog) -> LoanRows:
    """Keep the loans of performing obligors, and warn of those in default."""
    own = loans.rates.get("pd", np.full(len(loans.origin), np.nan))
    defaulted = own == 1
    if loans.rating is not None:
        listed = listed_pd(loans.rating, scale)
        keys = [fold(label) for label in loans.rating.labels]
        # D is an ordinary grade on a scale that gives it a PD below 1, or that goes on to E.
        named = np.array(
            [k in DEFAULT_GRADES and (k != "d" or "e" not in keys) for k in keys], bool
        )
        defaulted |= np.append(named & ~(listed < 1), False)[loans.rating.codes]
        defaulted |= np.append(listed == 1, False)[loans.rating.codes] & np.isnan(own)
    if not defaulted.any():
        return loans
    names = loans.obligor.take(defaulted).labels
    if defaulted.all():
        raise InputError(
            f"{log.name}: every obligor is in default (rated D or SD, or with a PD of 1). "
            "Check the ratings, and that PDs are fractions."
        )
    amount = ""
    if loans.exposure is not None:
        lent = loans.exposure[defaulted & ~loans.marked("is_hedge")]
        amount = f", with exposure {np.sort(lent).sum():,.2f}"
    if np.isin(loans.obligor.codes[~defaulted], loans.obligor.codes[defaulted]).any():
        amount += ", or those of their loans that are"
    log.warn(
        f"set aside {counted(len(names), 'obligor')} in default (rated D or SD, or with a PD "
        f"of 1){amount}: {listing(names)}."
    )
    return loans.take(np.flatnonzero(~defaulted))


def _stated_grades(rating: Coded, scale: Scale | None, *, dated: bool) -> Floats:
    """Number each loan's rating, alike for ratings of one grade, with NaN for no rating.

    An issue that is not rated says nothing of its issuer, but a dated withdrawal does.
    """
    own = np.arange(len(rating.labels), dtype=float)
    grades = (
        np.full(len(own), -1) if scale is None or scale.builtin else scale.grades(rating.labels)
    )
    if not dated:
        own[np.array([is_unrated(label) for label in rating.labels], bool)] = np.nan
    return np.append(np.where(grades >= 0, len(own) + grades, own), np.nan)[rating.codes]


def _riskiness(loans: LoanRows, scale: Scale | None, *, unknown_worst: bool) -> Integers:
    """Rank each loan's rating so that the rank rises with the risk.

    With `unknown_worst`, a rating without a PD comes last, so that it is refused and not hidden.
    """
    if loans.rating is None:
        return np.zeros(len(loans.origin), dtype=np.int64)
    labels = loans.rating.labels
    in_default = [float(fold(label) in DEFAULT_GRADES) for label in labels]
    listed = listed_pd(loans.rating, scale)
    unknown = 0.999 if unknown_worst else 0
    listed = np.where(np.isnan(listed), np.maximum(in_default, unknown), listed)
    order = np.lexsort((np.array([agency_rank(label) or 0 for label in labels]), listed))
    return np.append(np.argsort(order), -1)[loans.rating.codes]


def _differs(obligor: Integers, values: Floats) -> Flags:
    """Flag the obligors whose loans have more than one value, blanks and rounding aside."""
    low, high = np.full((2, obligor.max() + 1), np.nan)
    np.fmin.at(low, obligor, values)
    np.fmax.at(high, obligor, values)
    return np.asarray(high - low > 1e-12)


def _last_stated(obligor: Integers, order: Integers, values: Floats) -> Integers:
    """Find for each loan its obligor's last row in `order` that has a value, if any has."""
    rank = np.where(np.isnan(values[order]), 0, len(order)) + np.arange(len(order))
    last = np.zeros(obligor.max() + 1, dtype=np.int64)
    np.maximum.at(last, obligor[order], rank)
    return order[last % len(order)][obligor]


def _disagreement(
    loans: LoanRows, what: str, values: Floats, differs: Flags, name: str
) -> InputError:
    coded = {"sector": loans.sector, "rating": loans.rating}.get(what)
    cases = []
    for obligor in np.flatnonzero(differs)[:5]:
        rows = np.flatnonzero((loans.obligor.codes == obligor) & ~np.isnan(values))
        firsts = np.sort(rows[np.unique(values[rows], return_index=True)[1]])[:3]
        versions = " and ".join(
            f"{coded.label(row) if coded else float(values[row])!r} on {loans.where(row)}"
            for row in firsts
        )
        cases.append(f"{loans.obligor.labels[obligor]!r} has {versions}")
    return InputError(
        f"{name}: rows disagree on the {what} of {counted(int(differs.sum()), 'obligor')}: "
        f"{'; '.join(cases)}. Set book.on_conflict to worst so that the riskiest holds, or to "
        "keep so that each loan keeps its own rating and PD, or book.columns.date to a column of "
        "dates so that the latest does."
    )


def _report_dated(
    loans: LoanRows,
    day: Integers,
    stated: dict[str, Floats],
    disputed: dict[str, Flags],
    log: ReadLog,
) -> None:
    obligor = loans.obligor.codes
    if changed := int(np.any(list(disputed.values()), axis=0).sum()):
        log.say(f"the rows of {counted(changed, 'obligor')} disagree; the latest holds.")
    tied = np.zeros(len(loans.obligor.labels), dtype=bool)
    for values in stated.values():
        latest = np.full(len(tied), -np.inf)
        np.maximum.at(latest, obligor, np.where(np.isnan(values), -np.inf, day))
        tied |= _differs(obligor, np.where(day == latest[obligor], values, np.nan))
    if tied.any():
        names = [loans.obligor.labels[code] for code in np.flatnonzero(tied)]
        log.warn(
            f"for {counted(len(names), 'obligor')}, rows of the latest date disagree. The highest "
            f"PD or worst rating holds, and then the first sector by name: {listing(names)}."
        )
    if loans.exposure is not None and _differs(obligor, day.astype(float)).any():
        log.warn(
            "every row counts as a loan, whatever its date, and an obligor's exposures are added "
            "up. If the rows are snapshots of the same loans, set book.columns.snapshot."
        )
