"""Takes each loan's PD, LGD and margin from the tape, else the ratings file, else the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError, NoMarginError
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.agencies import agency_rank, is_unrated
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, listed_pd, pd_bands
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded

UNRATED = "unrated"
_Fallback = tuple[str, float | Floats]
"""A fallback is the name of a rate's source of last resort, and the value that it gives."""


def grade_unrated(
    loans: LoanRows, scale: Scale | None, grade: str | None, log: ReadLog
) -> LoanRows:
    """Give obligors without a rating the grade that `ratings.unrated` names, if it is set."""
    if grade is None or loans.rating is None:
        return loans
    if scale is None or scale.grade(grade) < 0:
        hint = "Set ratings.file." if scale is None else scale.hint(grade)
        raise InputError(f"ratings.unrated is {grade!r}, which is no grade of ratings.file. {hint}")
    rating = loans.rating.filled(UNRATED)
    if count := len(np.unique(loans.obligor.codes[rating.where(is_unrated)])):
        log.say(f"ratings.unrated gives {counted(count, 'obligor')} the grade {grade!r}.")
    names = [grade if is_unrated(label) else label for label in rating.labels]
    return replace(loans, rating=rating.renamed(names))


def resolve_terms(
    loans: LoanRows,
    scale: Scale | None,
    model: Mapping[str, float | None],
    log: ReadLog,
    matrix: Scale | None = None,
) -> tuple[dict[str, Floats], Coded]:
    """Return each loan's pd, lgd and margin as fractions, and its rating, coded best first.

    `model` holds the lgd and margin of last resort, and a transition `matrix` the PDs.
    """
    scale = _applicable(loans, scale, model, log)
    grade = np.full(len(loans.origin), -1)
    if scale is not None and loans.rating is not None:
        rating = _blank_unrated(loans, loans.rating, scale)
        loans = replace(loans, rating=rating)
        grade = np.append(scale.grades(rating.labels), -1)[rating.codes]
    last: dict[str, _Fallback] = {
        rate: (f"model.{rate} ({value:g})", value)
        for rate, value in model.items()
        if value is not None
    }
    if matrix is not None and "pd" in matrix.rates and loans.rating is not None:
        last["pd"] = matrix.name, listed_pd(loans.rating, matrix)[loans.rating.codes]
    rates = {
        rate: _resolve(rate, loans, scale, grade, last.get(rate), log)
        for rate in ("pd", "lgd", "margin")
    }
    if loans.rating is None:
        bands = pd_bands(rates["pd"])
        log.say(f"no ratings, so obligors are put in fixed PD bands: {listing(bands.labels)}.")
        return rates, bands
    rating = loans.rating
    if scale is not None:
        rating = _on_scale(loans.rating, scale, log)
    return rates, _best_first(rating.filled(UNRATED), loans.obligor.codes, rates["pd"], scale)


def _blank_unrated(loans: LoanRows, rating: Coded, scale: Scale) -> Coded:
    """Blank ratings such as NR, if their loans need rates that the scale has no row for."""
    marks = {label for label in rating.labels if is_unrated(label) and scale.grade(label) < 0}
    marked = rating.where(marks.__contains__)
    if all(r in loans.rates and not np.isnan(loans.rates[r][marked]).any() for r in scale.rates):
        return rating
    return rating.renamed(["" if label in marks else label for label in rating.labels])


def _applicable(
    loans: LoanRows, scale: Scale | None, model: Mapping[str, float | None], log: ReadLog
) -> Scale | None:
    """Return as much of the scale as applies. The tape's own PDs displace the paper's."""
    if scale is None:
        return None
    if loans.rating is None:
        if not scale.builtin:
            log.warn(
                f"{scale.name} is not used, as the tape has no rating column. "
                "Set book.columns.rating if it has one."
            )
        return None
    if not scale.builtin:
        return scale
    if "pd" not in loans.rates:
        log.about(scale.name).say("the paper's PDs and margins for ratings 1 to 10 (Table 2).")
        return scale
    unknown = any(scale.grade(label) < 0 for label in loans.rating.labels)
    if unknown or "margin" in loans.rates or model["margin"] is not None:
        return None
    log.warn(
        f"the tape has its own PDs but no margins, so it takes those of {scale.name} for ratings "
        "1 to 10. Give your own on the tape, in a ratings file or as model.margin."
    )
    return Scale(scale.name, scale.labels, {"margin": scale.rates["margin"]}, builtin=True)


def _resolve(
    rate: str,
    loans: LoanRows,
    scale: Scale | None,
    grade: Integers,
    fallback: _Fallback | None,
    log: ReadLog,
) -> Floats:
    values = loans.rates.get(rate, np.full(len(grade), np.nan))
    lacking = np.isnan(values)
    sources = {"the tape": ~lacking}
    if scale is not None and loans.rating is not None and rate in scale.rates:
        unknown = lacking & (grade < 0) & (loans.rating.codes >= 0)
        if unknown.any():
            raise _unknown_rating(loans, loans.rating, unknown, scale, log.name)
        values = np.where(lacking, np.append(scale.rates[rate], np.nan)[grade], values)
        sources[scale.name] = lacking & ~np.isnan(values)
        lacking = np.isnan(values)
        if fallback is None and np.any(lacking & (grade >= 0)):
            blank = [scale.labels[index] for index in np.unique(grade[lacking & (grade >= 0)])]
            other = "a pd column on the tape" if rate == "pd" else f"model.{rate}"
            raise (NoMarginError if rate == "margin" else InputError)(
                f"{scale.name} gives no {rate} for rating {listing(blank)}, which the book uses. "
                f"Fill it in, or supply {other}."
            )
    if lacking.any():
        if fallback is None:
            raise _no_rate(rate, loans, lacking, log.name)
        values = np.where(lacking, fallback[1], values)
        sources[fallback[0]] = lacking
    used = {source: int(mask.sum()) for source, mask in sources.items() if mask.any()}
    if len(used) == 1:
        log.say(f"{rate} is taken from {next(iter(used))}.")
    else:
        parts = " and ".join(f"{source} for {counted(n, 'loan')}" for source, n in used.items())
        log.warn(f"{rate} is blank in places, so it is taken from {parts}.")
    return values


def _unknown_rating(
    loans: LoanRows, rating: Coded, unknown: Flags, scale: Scale, name: str
) -> InputError:
    loan = int(unknown.argmax())
    label = rating.label(loan)
    others = [other for other in rating.take(unknown).labels if other != label]
    remedy = (
        "Set ratings.file to a file of your own ratings, with the columns rating, pd and margin."
        if scale.builtin
        else "Correct it, add it to that file, or leave its rows out with book.exclude."
    )
    return InputError(
        f"{name}, {loans.where(loan)}: rating {label!r} is not in {scale.name}"
        + (f" (nor are {listing(others)})" if others else "")
        + f". {scale.hint(label)} {remedy}"
    )


def _no_rate(rate: str, loans: LoanRows, lacking: Flags, name: str) -> InputError:
    loan, kind = int(lacking.argmax()), NoMarginError if rate == "margin" else InputError
    remedy = f"Give a {rate} column on the tape (book.columns.{rate}), or " + (
        "a rating that ratings.file has a pd for."
        if rate == "pd"
        else f"a {rate} for each rating in ratings.file, or set model.{rate}."
    )
    if loans.rating is not None and loans.rating.codes[loan] < 0:
        remedy += " For the unrated, set ratings.unrated to a grade, or book.exclude."
    elif rate == "pd":
        remedy += " If that file has them under another header, set ratings.columns.pd."
    if lacking.all():
        return kind(f"{name}: no {rate} is given for this book. {remedy}")
    return kind(
        f"{name}, {loans.where(loan)}: no {rate} is given for {loans.obligor.label(loan)!r} "
        f"({counted(int(lacking.sum()), 'loan')} in all). {remedy}"
    )


def _on_scale(rating: Coded, scale: Scale, log: ReadLog) -> Coded:
    """Spell the ratings as the scale does. A notch that it lacks becomes its letter grade."""
    grades = [scale.grade(label) for label in rating.labels]
    names = [scale.labels[g] if g >= 0 else r for r, g in zip(rating.labels, grades, strict=True)]
    pairs = zip(rating.labels, names, strict=True)
    if moved := [f"{r} as {n}" for r, n in pairs if fold(r) != fold(n)]:
        log.say(
            f"grades that {scale.name} does not list are read as its equal or letter grade: "
            f"{', '.join(moved[:30])}."
        )
    return rating.renamed(names)


def _best_first(rating: Coded, obligor: Integers, pd: Floats, scale: Scale | None) -> Coded:
    """Order the ratings by the scale's PD, else as agencies do, else by obligors' mean PD."""
    ranks = [agency_rank(label) for label in rating.labels]
    listed = listed_pd(rating, scale)
    one_each = np.unique(obligor * len(rating.labels) + rating.codes, return_index=True)[1]
    codes = rating.codes[one_each]
    mean = (np.bincount(codes, pd[one_each]) / np.bincount(codes)).round(12)
    rated = [rank for label, rank in zip(rating.labels, ranks, strict=True) if label != UNRATED]
    by_agency = np.array([np.inf if rank is None else rank for rank in ranks])
    if np.isnan(listed).any() and None not in rated:
        order = np.argsort(by_agency, kind="stable")
    else:
        order = np.lexsort((by_agency, np.where(np.isnan(listed), mean, listed)))
    return Coded(tuple(rating.labels[code] for code in order), np.argsort(order)[rating.codes])
