"""Assembles the book: a tape or a table of counts, with its ratings, as one entry per obligor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.config.sources import (
    BookInputs,
    BookSource,
    RatingsSource,
)
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, header_key, listing
from creditcvar.io.book.add_up import add_up
from creditcvar.io.book.charges import COLUMNS, grading_of, with_agency_ranks
from creditcvar.io.book.columns import Layout
from creditcvar.io.book.commitments import earnings, with_premiums
from creditcvar.io.book.counts import COUNT_HEADERS, read_counts
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.ladder import ladder_of
from creditcvar.io.book.migration import filled_maturities, grades_in_matrix, migration_of
from creditcvar.io.book.obligors import set_aside_defaulted, settle
from creditcvar.io.book.outsiders import describe_guarantees
from creditcvar.io.book.parents import describe_parents
from creditcvar.io.book.ratings import load_scale
from creditcvar.io.book.recalled import Recalled, warn_of_lost_settings
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale
from creditcvar.io.book.tape import read_tape
from creditcvar.io.book.terms import grade_unrated, resolve_terms
from creditcvar.io.book.transitions import Transitions, read_transitions
from creditcvar.io.options import Options
from creditcvar.io.paths import (
    DATA,
    builtin_name,
    paper_sector_names,
)
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Book, Dependence
from creditcvar.portfolio.loans import with_grades

_COMMON_HEADERS = ("issuer", "issuername", "marketvalue", "notional", "amount", "currency")
_OPTIONAL_FOR_DEALS = (
    *("facility", "parent", "undrawn", "limit", "notional", "ccf", "guarantor", "guaranteed"),
    *("price", "hedge_cost", "r_squared", "exposure_class"),
)


def read_book(
    inputs: BookInputs,
    attributes: Sequence[str] = (),
    *,
    beside: Book | None = None,
    has_books_columns: bool = False,
    frames: Mapping[str, Any] | None = None,
    recalled: Recalled | None = None,
) -> Book:
    """Read the book of a study's sections. `frames` stand for files, and may have `recalled` more.

    Deals are read `beside` today's book. They may lack its further columns, its obligors may
    guarantee them, and its ratings may show that theirs are an agency's. Where they only take over
    the book's `columns`, they may lack the optional ones of those too.
    """
    with ReadLog(inputs.book.file, frames=frames or {}) as log:
        return _read_book(inputs, attributes, log, beside, has_books_columns, recalled)


def _read_book(
    inputs: BookInputs,
    attributes: Sequence[str],
    log: ReadLog,
    beside: Book | None,
    has_books_columns: bool,
    recalled: Recalled | None,
) -> Book:
    if recalled:
        inputs, attributes = recalled.inputs(inputs, log), [*attributes, *recalled.attributes]
    source = inputs.book
    builtin = builtin_name(source.file, ["builtin:paper"], "book.file")
    if builtin and source.obligors:
        raise InputError("book.obligors goes with a tape. Set book.file to one.")
    if builtin:
        log.say("the paper's book (Table 1).")
        tables = [read_table(DATA / "paper_obligors.csv", Expected(), Options(), ReadLog(builtin))]
        tables = [replace(tables[0], log=log)] if source.exclude else tables  # to report
    else:
        tables = _read_tables(source, log)
    scale, matrix = read_ratings(inputs.ratings, log, papers_book=bool(builtin))
    if recalled:
        scale = recalled.scale if scale is None or scale.builtin else scale
        matrix = matrix or recalled.matrix
    else:
        warn_of_lost_settings(tables[0])
    dependence = Dependence(inputs.mix, inputs.weights, inputs.shared_shocks)
    attributes = list(dict.fromkeys([*dependence.tape_columns, *attributes]))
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
    rows = settle(recalled.completed(rows) if recalled else rows, scale, log, source.on_conflict)
    if inputs.capital == "standardised":  # before `ratings.unrated`, which Basel does not heed
        rows = with_agency_ranks(
            rows, [*(beside.ratings if beside else ()), *(scale.labels if scale else ())]
        )
        rows = recalled.with_ranks(rows) if recalled else rows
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
    book = _book_of(rows, inputs, scale, matrix, log, recalled, is_deals=beside is not None)
    count = int(np.count_nonzero(~is_hedge & ~rows.marked("is_stand_in")))
    _describe(book, count, log, is_deals=beside is not None)
    names = paper_sector_names() if builtin else {}
    book = replace(book, sector_names=names, notes=log.notes(), dependence=dependence)
    return recalled.restored(book) if recalled else book


def describe_columns(inputs: BookInputs, log: ReadLog) -> None:
    """Say which column of a tape serves for what, which takes no ratings."""
    migration = inputs.ratings.transitions is not None
    Layout.of(_read_tables(inputs.book, log), inputs, (), migration=migration)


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


def read_ratings(
    source: RatingsSource, log: ReadLog, *, papers_book: bool
) -> tuple[Scale | None, Transitions | None]:
    """Read the ratings and the matrix. A matrix takes the place of the paper's default ratings."""
    if source.transitions is None:
        if source.curves:
            raise InputError("ratings.curves value downgrades. Set ratings.transitions too.")
        return load_scale(source, log), None
    matrix = read_transitions(source, log.about(source.transitions))
    scale = load_scale(source, log)
    return matrix.scale if scale is None or (scale.builtin and not papers_book) else scale, matrix


def _book_of(
    rows: LoanRows,
    inputs: BookInputs,
    scale: Scale | None,
    matrix: Transitions | None,
    log: ReadLog,
    recalled: Recalled | None,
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
    rating = recalled.in_order(rating) if recalled else rating
    if raised := len(np.unique(rows.obligor.codes[rates["pd"] < inputs.pd_floor])):
        log.say(
            f"model.pd_floor raises the PD of {counted(raised, 'obligor')} to {inputs.pd_floor:g}."
        )
        rates["pd"] = rates["pd"].clip(inputs.pd_floor)
    if not is_deals:  # whose guarantors take their PDs from the book
        describe_guarantees(rows, rates["pd"], log)
    terms |= earnings(rows, rates["margin"], inputs.commitment_fee, log)
    keeps_grades, of_model = inputs.book.on_conflict == "keep", [*inputs.mix, *inputs.shared_shocks]
    return replace(
        add_up(
            rows,
            rating,
            rates | terms,
            migration,
            grading,
            keeps_grades=keeps_grades,
            of_model=of_model,
        ),
        protection_weight=inputs.protection_weight,
        commitment_fee=inputs.commitment_fee,
        currency=inputs.book.currency,
        irb=inputs.capital == "irb",
        margin_on_default=inputs.margin_on_default,
        at_market_value=rows.at_market_value,
        ladder=ladder_of(rating.labels, scale, matrix, has_own_pds="pd" in rows.rates),
    )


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


def _describe(book: Book, rows: int, log: ReadLog, *, is_deals: bool) -> None:
    assert book.loans is not None
    loans = with_grades(book, book.loans)
    amount = loans.fractions if loans.exposure is None else loans.exposure
    assert loans.rating is not None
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
    loss = np.average(loans.lgd * loans.default_probability, weights=amount)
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
        short = np.count_nonzero(held > np.bincount(loans.obligor, amount))
        log.say(
            f"{counted(len(hedges.obligor), 'hedge')} of {held.sum():,.2f} in all, outside the "
            f"book's size; {short:,} of their names are net short."
        )
