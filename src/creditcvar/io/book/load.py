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
    RatingsColumns,
    RatingsSource,
    RatingsUnits,
)
from creditcvar.config.study import CapitalSettings, ModelSettings
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, header_key, listing
from creditcvar.io.book.add_up import add_up
from creditcvar.io.book.charges import COLUMNS, grading_of, with_agency_ranks
from creditcvar.io.book.counts import COUNT_HEADERS, read_counts
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.migration import filled_maturities, grades_in_matrix, migration_of
from creditcvar.io.book.obligors import set_aside_defaulted, settle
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
from creditcvar.portfolio.book import Book

_COMMON_HEADERS = ("issuer", "issuername", "marketvalue", "notional", "amount", "currency")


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
    on_conflict : {"error", "worst"}, default "error"
        What to do where an obligor's rows disagree on its rating or PD.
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
    terms["margin_on_default"] = margin_on_default
    terms = checked(ModelSettings, terms, "model.").model_dump(include=set(terms))
    terms["capital"] = checked(CapitalSettings, {"approach": capital}, "capital.").approach
    inputs = BookInputs(book=source, ratings=grades, lgd=lgd, margin=margin, **terms)
    return read_book(inputs, attributes)


def read_book(
    inputs: BookInputs,
    attributes: Sequence[str] = (),
    *,
    all_attributes: bool = True,
    grades: Sequence[str] = (),
) -> Book:
    """Read the book of a study's sections. Without `all_attributes`, the tape may lack some.

    `grades` are the study's other ratings, which may show that the tape's are an agency's.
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
    attributes = [name for name in attributes if all_attributes or tables[0].called(name)]

    rows = None if len(tables) > 1 else read_counts(tables[0], source, scale)
    if rows is None:
        rows = read_tape(
            tables, source, attributes, scale, migration=matrix is not None, capital=inputs.capital
        )
    elif attributes:
        raise InputError(
            f"{source.file} is a table of counts, so it has no column {listing(attributes)} for a "
            "policy to select by. Select by sector or rating, or give the book as a tape."
        )
    rows = settle(rows, scale, log, worst=source.on_conflict == "worst")
    if inputs.capital == "standardised":  # before `ratings.unrated`, which Basel does not heed
        rows = with_agency_ranks(rows, [*grades, *(scale.labels if scale else ())])
    rows = set_aside_defaulted(grade_unrated(rows, scale, inputs.ratings.unrated, log), scale, log)
    if rows.exposure is not None and not rows.exposure.any():
        log.warn("every exposure is 0, so the book is treated as one without exposures.")
        rows = replace(rows, exposure=None)
    book = _book_of(rows, inputs, scale, matrix, log)
    _describe(book, len(rows.origin), log)
    return replace(book, sector_names=paper_sector_names() if builtin else {}, notes=log.notes())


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
) -> Book:
    terms = {
        name: rows.rates[name] for name in ("maturity", "coupon", *COLUMNS) if name in rows.rates
    }
    grading, migration = grading_of(rows, log) if inputs.capital == "standardised" else None, None
    if matrix is not None:
        grade = grades_in_matrix(rows, matrix.scale, log)
        migration = migration_of(matrix, grade, inputs, scale, log)
    if migration or inputs.capital == "irb":
        terms["maturity"] = filled_maturities(rows, inputs.maturity, log)
    elif "maturity" in terms:
        terms["maturity"] = np.nan_to_num(terms["maturity"], nan=inputs.maturity)
    model = {"lgd": inputs.lgd, "margin": inputs.margin}
    rates, rating = resolve_terms(rows, scale, model, log, matrix.scale if matrix else None)
    if raised := len(np.unique(rows.obligor.codes[rates["pd"] < inputs.pd_floor])):
        log.say(
            f"model.pd_floor raises the PD of {counted(raised, 'obligor')} to {inputs.pd_floor:g}."
        )
        rates["pd"] = rates["pd"].clip(inputs.pd_floor)
    return replace(
        add_up(rows, rating, rates | terms, migration, grading),
        irb=inputs.capital == "irb",
        margin_on_default=inputs.margin_on_default,
        at_market_value=rows.at_market_value,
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


def _describe(book: Book, loans: int, log: ReadLog) -> None:
    groups = len(np.unique(book.sector * len(book.ratings) + book.rating))
    rows = f" on {counted(loans, 'row')}" if loans > len(book.obligors) else ""
    log.say(
        f"{counted(len(book.obligors), 'obligor')}{rows}, in {counted(len(book.sectors), 'sector')}"
        f", {counted(len(book.ratings), 'rating')} and {counted(groups, 'group')}."
    )
    loss = book.default_probability * book.lgd
    if book.exposure is None:
        log.say(f"no exposures; expected loss {loss.mean():.6%} if all borrow the same.")
    else:
        total = book.exposure.sum()
        log.say(f"exposure {total:,.2f}; expected loss {loss @ book.exposure / total:.6%} of it.")
        if idle := np.count_nonzero(book.exposure == 0):
            log.say(f"{counted(idle, 'obligor')} with no exposure.")
