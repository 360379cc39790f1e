"""The book: a tape or a table of counts, with its ratings, as one entry per obligor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from creditcvar.config.reading import DatedReadOptions, ReadOptions
from creditcvar.config.sources import (
    BookColumns,
    BookInputs,
    BookSource,
    BookUnits,
    FactorsSource,
    RatingsColumns,
    RatingsSource,
    RatingsUnits,
)
from creditcvar.config.study import CapitalSettings, ModelSettings
from creditcvar.core.errors import InputError
from creditcvar.core.keys import label_list
from creditcvar.core.labels import counted, fold, header_key, listing
from creditcvar.io.book.add_up import add_up
from creditcvar.io.book.charges import COLUMNS, grading_of, with_agency_ranks
from creditcvar.io.book.commitments import earnings, with_premiums
from creditcvar.io.book.counts import COUNT_HEADERS, read_counts
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.ladder import ladder_of
from creditcvar.io.book.migration import filled_maturities, grades_in_matrix, migration_of
from creditcvar.io.book.obligors import set_aside_defaulted, settle
from creditcvar.io.book.outsiders import describe_guarantees
from creditcvar.io.book.parents import describe_parents
from creditcvar.io.book.ratings import load_scale
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale
from creditcvar.io.book.tape import read_tape
from creditcvar.io.book.terms import grade_unrated, resolve_terms
from creditcvar.io.book.transitions import Transitions, read_transitions
from creditcvar.io.options import Options, checked, read_options
from creditcvar.io.paths import DATA, File, builtin_name, paper_sector_names
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Book, Dependence
from creditcvar.portfolio.loans import loans_of

_COMMON_HEADERS = ("issuer", "issuername", "marketvalue", "notional", "amount", "currency")
_OPTIONAL_FOR_DEALS = (
    *("facility", "parent", "undrawn", "limit", "notional", "ccf", "guarantor", "guaranteed"),
    *("price", "hedge_cost", "r_squared", "exposure_class"),
)


def load_book(
    file: File = "builtin:paper",
    *,
    ratings: File | None = "builtin:paper",
    columns: Mapping[str, Any] | None = None,
    lgd: float = 0.5,
    margin: float | None = None,
    attributes: Sequence[str] = (),
    read: Mapping[str, Any] | None = None,
    ratings_read: Mapping[str, Any] | None = None,
    obligors: File | None = None,
    obligors_read: Mapping[str, Any] | None = None,
    exclude: Sequence[Mapping[str, Any]] = (),
    on_conflict: str = "error",
    units: Mapping[str, str | None] | None = None,
    exchange_rates: Mapping[str, float | str] | None = None,
    ratings_columns: Mapping[str, Any] | None = None,
    ratings_units: Mapping[str, str | None] | None = None,
    unrated: str | None = None,
    transitions: File | None = None,
    transitions_read: Mapping[str, Any] | None = None,
    curves: File | None = None,
    curves_read: Mapping[str, Any] | None = None,
    as_of: date | str | None = None,
    maturity: float = 2.5,
    risk_free: float = 0.0,
    pd_floor: float = 0.0,
    capital: str = "none",
    margin_on_default: bool = True,
    amounts: str | None = None,
    hedges: Sequence[Mapping[str, Any]] = (),
    currency: str | None = None,
    ccf: float = 0.4,
    commitment_fee: float = 0.0,
    protection_weight: float = 0.2,
    mix: Mapping[str, float] | None = None,
    weights: Sequence[str] = (),
    shared_shocks: Mapping[str, float] | None = None,
) -> Book:
    """Read a book and its ratings.

    Parameters
    ----------
    file : path or str, default "builtin:paper"
        A tape with a row per loan, or a sector-by-rating table of counts.
    ratings : path, str or None, default "builtin:paper"
        A file of rates by grade, or a transition matrix. None if the tape has every rate.
    columns, ratings_columns : mapping, optional
        The headers of `file` and of `ratings`, with the keys of `book.columns` and
        `ratings.columns`.
    lgd : float, default 0.5
        Loss given default where neither the tape nor the ratings file has one, as a fraction.
    margin : float, optional
        The year's margin where neither file has one, as a fraction of the amount lent.
    attributes : sequence of str, optional
        Further columns of the tape to keep, such as region, for a policy to select by.
    read, ratings_read, obligors_read, transitions_read, curves_read : mapping, optional
        How to read each file, with the keys of the study's `book.read`, such as `sheet`.
    obligors : path, optional
        A second file with a row per obligor, which is joined to the tape.
    exclude : sequence of mappings, optional
        Rows to leave out, by their labels, as in ``[{"Asset Class": ["Cash"]}]``.
    on_conflict : {"error", "worst", "keep"}, default "error"
        What to do where an obligor's rows disagree on its rating or PD.
        With "keep", each loan has its own.
    units, ratings_units : mapping, optional
        Each rate's unit in `file` and in `ratings`: fraction, percent, per_mille or
        basis_points, as in ``{"pd": "percent"}``.
    exchange_rates : mapping of str to float, optional
        What one unit of each currency is worth in the book's own.
    unrated : str, optional
        The grade whose rates go to obligors whose rating is blank, NR or withdrawn.
    transitions : path, optional
        A one-year transition matrix, which switches migration on.
    curves : path, optional
        Zero rates by grade and term, in place of a column of spreads in `ratings`.
    as_of : date or str, optional
        The day of the tape, for maturities that are given as dates.
    maturity : float, default 2.5
        The remaining term in years, where the tape gives none.
    risk_free : float, default 0
        The yearly rate to which spreads are added, as a fraction.
    pd_floor : float, default 0
        The least one-year PD of any obligor, as a fraction.
    capital : {"none", "irb", "standardised"}, default "none"
        Where loans without a risk weight of their own get one.
    margin_on_default : bool, default True
        Whether a loan that defaults still pays the year's margin, as in the paper.
    amounts : {"par", "market_value"}, optional
        What the exposures are, which matters under migration. By default the header decides.
    hedges : sequence of mappings, optional
        The rows that are protection bought, selected as by `exclude`.
    currency : str, optional
        What the amounts are in.
    ccf : float, default 0.4
        The fraction of an undrawn line that is drawn by default, where the tape gives none.
    commitment_fee : float, default 0
        The year's fee on what is undrawn, as a fraction of that.
    protection_weight : float, default 0.2
        The risk weight of what protection covers, as a fraction.
    mix : mapping of str to float, optional
        Columns whose labels name rows of the loadings, as in ``{"sector": 0.6, "Country": 0.4}``.
    weights : sequence of str, optional
        In place of `mix`: columns that are named for rows of the loadings, and hold the weights.
    shared_shocks : mapping of str to float, optional
        More asset correlation among obligors with one label, as in ``{"Country": 0.08}``.

    Returns
    -------
    Book
        One entry per performing obligor. Its `notes` say how the files were read.

    Raises
    ------
    InputError
        If anything cannot be used. The message names the file, the place and the remedy.
    """
    _check_rate("model.lgd", lgd, lowest=0)
    _check_rate("model.margin", margin, lowest=-1)
    source = checked(
        BookSource,
        {
            "file": file,
            "columns": checked(BookColumns, columns, "book.columns."),
            "read": _only(DatedReadOptions, read_options(read, "book.read")),
            "obligors": obligors,
            "obligors_read": checked(DatedReadOptions, obligors_read, "book.obligors_read."),
            "exclude": exclude,
            "on_conflict": on_conflict,
            "units": checked(BookUnits, units, "book.units."),
            "exchange_rates": exchange_rates,
            "as_of": as_of,
            "amounts": amounts,
            "hedges": hedges,
            "currency": currency,
        },
        "book.",
    )
    grades = checked(
        RatingsSource,
        {
            "file": ratings,
            "read": _only(ReadOptions, read_options(ratings_read, "ratings.read")),
            "columns": checked(RatingsColumns, ratings_columns, "ratings.columns."),
            "units": checked(RatingsUnits, ratings_units, "ratings.units."),
            "unrated": unrated,
            "transitions": transitions,
            "transitions_read": checked(ReadOptions, transitions_read, "ratings.transitions_read."),
            "curves": curves,
            "curves_read": checked(ReadOptions, curves_read, "ratings.curves_read."),
        },
        "ratings.",
    )
    if ratings is None:
        grades = grades.model_copy(update={"file": None})
    attributes = [attributes] if isinstance(attributes, str) else attributes
    terms: dict[str, Any] = {"maturity": maturity, "risk_free": risk_free, "pd_floor": pd_floor}
    terms |= {"margin_on_default": margin_on_default, "shared_shocks": shared_shocks}
    terms |= {"ccf": ccf, "commitment_fee": commitment_fee}
    terms = checked(ModelSettings, terms, "model.").model_dump(include=set(terms))
    basel = {"approach": capital, "protection_weight": protection_weight}
    charged = checked(CapitalSettings, basel, "capital.")
    blend = checked(FactorsSource, {"mix": mix, "weights": label_list(weights or ())}, "factors.")
    terms |= {"capital": charged.approach, "protection_weight": charged.protection_weight}
    terms |= {"mix": blend.mix, "weights": blend.weights}
    inputs = BookInputs(book=source, ratings=grades, lgd=lgd, margin=margin, **terms)
    return read_book(inputs, attributes)


def read_book(
    inputs: BookInputs,
    attributes: Sequence[str] = (),
    *,
    beside: Book | None = None,
    has_books_columns: bool = False,
) -> Book:
    """Read the book of a study's sections.

    Deals are read `beside` today's book. They may lack its further columns, its obligors may
    guarantee them, and its ratings may show that theirs are an agency's. Where they only take over
    the book's `columns`, they may lack the optional ones of those too.
    """
    source, log = inputs.book, ReadLog(inputs.book.file)
    builtin = builtin_name(source.file, ["builtin:paper"], "book.file")
    if builtin and source.obligors:
        raise InputError("book.obligors goes with a tape. Set book.file to one.")
    if builtin:
        log.say("the paper's book (Table 1).")
        tables = [read_table(DATA / "paper_obligors.csv", Expected(), Options(), ReadLog(builtin))]
        tables = [replace(tables[0], log=log)] if source.exclude else tables  # to report
    else:
        tables = _read_tables(source, log)
    scale, matrix = _read_ratings(inputs.ratings, log, papers_book=bool(builtin))
    dependence = Dependence(inputs.mix, inputs.weights, inputs.shared_shocks)
    attributes = list(dict.fromkeys([*attributes, *dependence.tape_columns]))
    if beside is not None:
        inputs = _without_lacking_columns(inputs, tables[0]) if has_books_columns else inputs
        attributes = [name for name in attributes if tables[0].called(name)]

    rows = None if len(tables) > 1 else read_counts(tables[0], source, scale)
    if rows is None:
        known = beside.obligors if beside else ()
        rows = read_tape(tables, inputs, attributes, scale, migration=bool(matrix), known=known)
    elif inputs.weights or source.hedges:
        raise InputError(
            f"{source.file} is a table of counts, so it has no weights or hedges. Give the book as "
            "a tape."
        )
    elif attributes:
        raise InputError(
            f"{source.file} is a table of counts, so it has no column {listing(attributes)} for a "
            "policy or the model to go by. Go by sector or rating, or give the book as a tape."
        )
    rows = settle(rows, scale, log, source.on_conflict)
    if inputs.capital == "standardised":  # before `ratings.unrated`, which Basel does not heed
        rows = with_agency_ranks(
            rows, [*(beside.ratings if beside else ()), *(scale.labels if scale else ())]
        )
    rows = set_aside_defaulted(grade_unrated(rows, scale, inputs.ratings.unrated, log), scale, log)
    if (is_hedge := rows.marked("is_hedge")).any() and not rows.lending.round(6).any():
        raise InputError(f"{source.file}: nothing is lent beside the hedges. Check book.hedges.")
    if rows.exposure is not None and not rows.exposure.any():
        log.warn("every exposure is 0, so the book is treated as one without exposures.")
        rows = replace(rows, exposure=None)
    if rows.exposure is None and rows.marked("is_stand_in").any():
        raise InputError(
            f"{source.file} has no exposures, and so lends equally to every obligor, but some "
            "guarantors borrow nothing. Give it a column exposure."
        )
    book = _book_of(rows, inputs, scale, matrix, log, is_deals=beside is not None)
    count = int(np.count_nonzero(~is_hedge & ~rows.marked("is_stand_in")))
    _describe(book, count, log, is_deals=beside is not None)
    names = paper_sector_names() if builtin else {}
    return replace(book, sector_names=names, notes=log.notes(), dependence=dependence)


def _without_lacking_columns(inputs: BookInputs, tape: Table) -> BookInputs:
    """Unname the optional columns that the book has, but that a tape of deals does without."""
    columns = inputs.book.columns
    lacking = {
        role: None
        for role in _OPTIONAL_FOR_DEALS
        if (header := getattr(columns, role)) and fold(header) != "none" and not tape.called(header)
    }
    if lacking:
        tape.log.say(f"it lacks the book's columns of {', '.join(lacking)}.")
    source = inputs.book.model_copy(update={"columns": columns.model_copy(update=lacking)})
    return inputs.model_copy(update={"book": source})


def _read_ratings(
    source: RatingsSource, log: ReadLog, *, papers_book: bool
) -> tuple[Scale | None, Transitions | None]:
    """Read the ratings and the matrix. A matrix takes the place of the paper's default ratings."""
    if source.transitions is None:
        if source.curves:
            raise InputError("ratings.curves value downgrades. Set ratings.transitions too.")
        return load_scale(source, log), None
    options = Options(section="ratings.transitions_read", **source.transitions_read.model_dump())
    matrix = read_transitions(source.transitions, options, log.about(source.transitions))
    scale = load_scale(source, log)
    return matrix.scale if scale is None or (scale.builtin and not papers_book) else scale, matrix


def _book_of(
    rows: LoanRows,
    inputs: BookInputs,
    scale: Scale | None,
    matrix: Transitions | None,
    log: ReadLog,
    *,
    is_deals: bool,
) -> Book:
    own = ("maturity", "coupon", *(name for name in COLUMNS if name != "ccf"), "weights")
    terms = {name: rows.rates[name] for name in own if name in rows.rates}
    if "price" in terms and rows.at_market_value:
        log.warn(
            "the prices are not used, since the amounts are taken as market values. If they are "
            "par, set book.amounts to par."
        )
        del terms["price"]
    if "exposure_class" in terms and inputs.capital != "irb":
        log.warn("the exposure classes have no effect, since capital.approach is not irb.")
    grading, migration = grading_of(rows, log) if inputs.capital == "standardised" else None, None
    if matrix is not None:
        grade = grades_in_matrix(rows, matrix.scale, log)
        migration = migration_of(matrix, grade, inputs, scale, log)
    if migration or inputs.capital == "irb":
        terms["maturity"] = filled_maturities(rows, inputs.maturity, log)
    elif "maturity" in terms:
        terms["maturity"] = np.nan_to_num(terms["maturity"], nan=inputs.maturity)
    model = {"lgd": inputs.lgd, "margin": inputs.margin}
    rows = with_premiums(rows, log)
    rates, rating = resolve_terms(rows, scale, model, log, matrix.scale if matrix else None)
    if raised := len(np.unique(rows.obligor.codes[rates["pd"] < inputs.pd_floor])):
        log.say(
            f"model.pd_floor raises the PD of {counted(raised, 'obligor')} to {inputs.pd_floor:g}."
        )
        rates["pd"] = rates["pd"].clip(inputs.pd_floor)
    if not is_deals:  # whose guarantors take their PDs from the book
        describe_guarantees(rows, rates["pd"], log)
    terms |= earnings(rows, rates["margin"], inputs.commitment_fee, log)
    keeps_grades = inputs.book.on_conflict == "keep"
    return replace(
        add_up(rows, rating, rates | terms, migration, grading, keeps_grades=keeps_grades),
        protection_weight=inputs.protection_weight,
        currency=inputs.book.currency,
        irb=inputs.capital == "irb",
        margin_on_default=inputs.margin_on_default,
        at_market_value=rows.at_market_value,
        ladder=ladder_of(rating.labels, scale, matrix, has_own_pds="pd" in rows.rates),
    )


def _only(section: type[ReadOptions], options: Options) -> dict[str, Any]:
    return options.model_dump(include=set(section.model_fields))


def _read_tables(source: BookSource, log: ReadLog) -> list[Table]:
    """The book's file and, if there is one, its file of obligors."""
    mapped = {r: header_key(h) for r, h in source.columns.model_dump(exclude_none=True).items()}
    named = {key for key in mapped.values() if not key.isdecimal()}
    headers = {key for keys in USUAL.values() for key in keys}
    expected = Expected(
        headers={*headers, *COUNT_HEADERS, *_COMMON_HEADERS, *named},
        anchors={*USUAL["sector"], *named & {mapped.get("sector")}},
        two_rows=True,
        names={*USUAL["obligor"], "issuer", "issuername", mapped.get("obligor", "obligor")},
    )
    options = Options(section="book.read", **source.read.model_dump())
    if source.obligors is None:
        return [read_table(source.file, expected, options, log)]
    amounts = {*USUAL["exposure"], *_COMMON_HEADERS[2:], mapped.get("exposure", "exposure")}
    others = Options(section="book.obligors_read", **source.obligors_read.model_dump())
    return [
        read_table(source.file, replace(expected, anchors=amounts), options, log),
        read_table(source.obligors, expected, others, log.about(source.obligors)),
    ]


def _check_rate(key: str, value: object, lowest: int) -> None:
    if value is not None and not (isinstance(value, Real) and lowest <= float(value) <= 1):
        raise InputError(f"{key} is {value!r}, but must be a fraction from {lowest} to 1.")


def _describe(book: Book, rows: int, log: ReadLog, *, is_deals: bool) -> None:
    loans = loans_of(book)
    assert loans.exposure is not None and loans.rating is not None
    is_borrower = (
        np.ones(len(book.obligors), bool) if book.is_borrower is None else book.is_borrower
    )
    groups = len(np.unique(book.sector[loans.obligor] * len(book.ratings) + loans.rating))
    on_rows = f" on {counted(rows, 'row')}" if rows > is_borrower.sum() else ""
    log.say(
        f"{counted(is_borrower.sum(), 'obligor')}{on_rows}, in "
        f"{counted(len(book.sectors), 'sector')}, {counted(len(book.ratings), 'rating')} and "
        f"{counted(groups, 'group')}."
    )
    loss = np.average(loans.lgd * loans.default_probability, weights=loans.exposure)
    covered = ", before guarantees and hedges" * bool(book.hedges or loans.guarantor is not None)
    if book.exposure is None:
        log.say(f"no exposures; expected loss {loss:.6%} if all borrow the same{covered}.")
    else:
        log.say(f"exposure {book.exposure.sum():,.2f}; expected loss {loss:.6%} of it{covered}.")
        if idle := np.count_nonzero((book.exposure == 0) & is_borrower):
            log.say(f"{counted(idle, 'obligor')} with no exposure.")
    if book.parents is not None and not is_deals:
        describe_parents(book.parents, set(book.obligors), log)
    if (hedges := book.hedges) is not None and hedges.exposure is not None:
        held = np.bincount(hedges.obligor, hedges.exposure, len(book.obligors))
        short = np.count_nonzero(held > np.bincount(loans.obligor, loans.exposure))
        log.say(
            f"{counted(len(hedges.obligor), 'hedge')} of {held.sum():,.2f} in all, outside the "
            f"book's size; {short:,} of their names are net short."
        )
