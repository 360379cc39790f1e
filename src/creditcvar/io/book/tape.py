"""A tape, with one row per loan."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.config.sources import BookInputs, BookSource
from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import BLANK, counted, listing
from creditcvar.io.book import charges, exclusions
from creditcvar.io.book.agencies import is_unrated
from creditcvar.io.book.columns import Layout, columns_on
from creditcvar.io.book.commitments import with_exposures
from creditcvar.io.book.exposures import are_market_values
from creditcvar.io.book.join import ObligorFile, join_obligors
from creditcvar.io.book.maturities import read_loan_terms
from creditcvar.io.book.outsiders import Outsiders, with_guarantors
from creditcvar.io.book.parents import read_parents
from creditcvar.io.book.rates import RATES, read_rate
from creditcvar.io.book.roles import OBLIGORS, TAPE, Field
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, without_marks
from creditcvar.io.book.snapshots import earlier_snapshots
from creditcvar.io.book.subtotals import find_subtotals, warn_of_unlabelled_subtotals
from creditcvar.io.book.uncounted import find_uncounted
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_dates, read_labels
from creditcvar.io.tables.coded import Coded, code_labels
from creditcvar.io.tables.grid import Column, flags
from creditcvar.io.tables.table import Table

_ROUNDED_NUMBER = r"^\d(\.\d+)?[eE]\+(1[1-9]|[2-9]\d)$"
_EXACT_DIGITS = 15
"""The digits that a spreadsheet keeps of a number."""


def read_tape(
    tables: Sequence[Table],
    inputs: BookInputs,
    attributes: Sequence[str],
    scale: Scale | None,
    *,
    migration: bool,
    known: Collection[str] = (),
) -> LoanRows:
    """The loans of a tape. `tables` are the tape and, if there is one, its file of obligors.

    `known` are the obligors of another book, which may guarantee these loans.
    """
    source, whole = inputs.book, tables
    layout = Layout.of(tables, inputs, attributes, migration=migration)
    tables, numbers, file = _loan_rows(tables, layout, source)
    tape, roles = tables[TAPE], layout.roles
    at = {role: (tables[f], column) for role, (f, column) in roles.items()}
    is_hedge = np.zeros(len(tape), bool)
    for rule in source.hedges:
        is_hedge |= exclusions.matching(rule, layout.columns_of(rule, tables), "book.hedges")
    rating, rates = _read_grades(
        at, {r: (tape, c) for r, c in layout.own_grades.items()}, inputs, scale
    )
    rates |= charges.read_charges(tables, layout.charged, inputs)
    rates |= read_loan_terms(
        tape, layout.terms, source, needed=migration or inputs.capital == "irb"
    )
    if layout.weights:
        rates["weights"] = charges.read_weights([(tables[f], c) for f, c in layout.weights])
    loans = LoanRows(
        obligor=_read_obligors(*at["obligor"]) if "obligor" in at else _one_each(numbers),
        sector=read_labels(*at["sector"])
        if "sector" in at
        else _largest_weights(rates["weights"], inputs.weights),
        rating=rating,
        origin=np.arange(len(tape)),
        place=tape.line,
        rates=rates | ({"is_hedge": 1.0 * is_hedge} if is_hedge.any() else {}),
        day=read_dates(*at["date"])[1].astype(np.int64) if "date" in at else None,
        attributes={name: _read_attribute(tables[f], c) for name, (f, c) in layout.further.items()},
        nameless="obligor" not in at,
        at_market_value="exposure" in at
        and are_market_values(*at["exposure"], source.amounts, migration=migration),
        obligor_columns=tuple(name for name, field in layout.further.items() if field.file != TAPE),
    )
    loans = with_exposures(loans, at, layout.currencies, inputs, is_hedge)
    warn_of_unlabelled_subtotals(loans, tape.log)

    fields = layout.further | layout.charged | roles
    outsiders = Outsiders(file, {n: whole[f].headers[c] for n, (f, c) in fields.items()}, inputs)
    if loans.nameless and "guarantor" in at:
        raise InputError(
            "book.columns.guarantor needs the obligors' names. Set book.columns.obligor."
        )
    if "guarantor" in at:
        loans = with_guarantors(loans, tape, at["guarantor"], outsiders, known)
    elif "guaranteed" in rates:
        raise InputError(
            "book.columns.guaranteed needs the guarantors. Set book.columns.guarantor."
        )
    if "parent" in at:
        loans = _with_parents(loans, whole[TAPE] if "obligor" in at else tape, roles, outsiders)
    if loans.rating is not None:
        worst = source.on_conflict != "error"
        loans = replace(loans, rating=without_marks(loans.rating, scale, tape.log, worst=worst))
    named = [roles[role] for role in ("obligor", "sector", "parent", "guarantor") if role in roles]
    used = [*roles.values(), *layout.charged.values(), *layout.weights]
    return replace(
        loans, uncounted=find_uncounted(tables, used, loans, inputs, named, roles.get("exposure"))
    )


def _read_grades(
    at: Mapping[str, tuple[Table, int]],
    own: Mapping[str, tuple[Table, int]],
    inputs: BookInputs,
    scale: Scale | None,
) -> tuple[Coded | None, dict[str, Floats]]:
    """Read the ratings and the rates. Where a loan has its `own`, they go before its obligor's."""
    rating = read_labels(*at["rating"], blank=True) if "rating" in at else None
    if rating is not None and "rating" in own:
        pairs = zip(read_labels(*own["rating"], blank=True).tolist(), rating.tolist(), strict=True)
        labels = [theirs if not ours or is_unrated(ours) else ours for ours, theirs in pairs]
        rating = code_labels(pa.array(labels, pa.string()))[0]
    bare = rating and without_marks(rating, scale, ReadLog(""), worst=True)
    rates = _read_rates(at, inputs.book, bare)
    for name, values in _read_rates(
        {r: own[r] for r in own.keys() & {"pd"}}, inputs.book, bare
    ).items():
        rates[name] = np.where(np.isnan(values), rates.get(name, np.nan), values)
    if rating is None and "pd" not in rates:
        tape = next(iter(at.values()))[0]
        if inputs.ratings.unrated is None:
            raise InputError(
                f"{inputs.book.file} has neither ratings nor PDs: its headers are "
                f"{listing(tape.headers, 15)}. Set book.columns.rating or book.columns.pd, or "
                "book.obligors to a file that has them, or ratings.unrated to one grade for all."
            )
        tape.log.warn(
            f"there are no ratings, so every obligor is taken as {inputs.ratings.unrated!r}."
        )
        rating = Coded((), np.full(len(tape), -1))
    return rating, rates


def _largest_weights(weights: Floats, names: Sequence[str]) -> Coded:
    """Give each row the sector on which it has its largest weight."""
    return code_labels(pa.array(names).take(weights.argmax(axis=1)))[0]


def _with_parents(
    loans: LoanRows, tape: Table, roles: Mapping[str, Field], outsiders: Outsiders
) -> LoanRows:
    """Read the parents from the whole of their file, and describe those that do not borrow."""
    (file, column), inputs = roles["parent"], outsiders.inputs
    if file == OBLIGORS and outsiders.file:
        table, name = outsiders.file.table, outsiders.file.key
    elif loans.nameless:
        names = Column(pa.array(loans.obligor.tolist()))
        table, name = replace(tape, columns=(*tape.columns, names)), len(tape.columns)
    else:
        table, name = tape, roles["obligor"].column
    obligors = loans.obligor.labels
    tops = read_parents(table, name, column, obligors, strict=inputs.book.on_conflict == "error")
    outside = sorted({tops[name] for name in obligors if name in tops} - set(obligors))
    profiles = outsiders.profiles(outside, {"sector", *inputs.mix, *inputs.shared_shocks})
    return replace(loans, parents=tops, parent_profiles=profiles)


def _loan_rows(
    tables: Sequence[Table], layout: Layout, source: BookSource
) -> tuple[list[Table], Integers, ObligorFile | None]:
    """The tables with one row for each loan, each loan's number on the tape, and any other file.

    Rules on the tape's own columns come before the join, since cash has no row among obligors.
    """
    own, selectors, file = columns_on(TAPE, layout.roles), layout.selectors, None

    def excluded(tables: Sequence[Table], *, joined: bool) -> Flags:
        rows = np.zeros(len(tables[TAPE]), dtype=bool)
        for rule in source.exclude:
            if any(selectors[header].file == OBLIGORS for header in rule) == joined:
                matched = exclusions.matching(rule, layout.columns_of(rule, tables))
                exclusions.report(tables[TAPE], rule, matched, own.get("exposure"))
                rows |= matched
        return rows

    dropped = excluded(tables, joined=False)
    dropped |= find_subtotals(tables[TAPE], own, dropped)
    dropped |= earlier_snapshots(tables[TAPE], own, dropped, source)
    kept, numbers = [tables[TAPE].without(dropped)], np.flatnonzero(~dropped) + 1
    if len(tables) > 1 and len(numbers):
        given = own["obligor"], tables[OBLIGORS], layout.used(OBLIGORS), source.as_of
        joined, file = join_obligors(kept[TAPE], *given)
        kept.append(joined)
        dropped = excluded(kept, joined=True)
        kept, numbers = [table.without(dropped) for table in kept], numbers[~dropped]
    if not len(numbers):
        raise InputError(f"{tables[TAPE].name}: no loan is left. Check book.exclude.")
    return kept, numbers, file


def _read_rates(
    at: Mapping[str, tuple[Table, int]], source: BookSource, rating: Coded | None
) -> dict[str, Floats]:
    rates = {}
    for rate in (rate for rate in RATES if rate in at):
        table, column = at[rate]
        values = read_rate(table, column, rate, source.units, ratings=rating)
        if np.isnan(values).all():
            table.log.warn(f"{table.title(column)} is empty, and is not used.")
        else:
            rates["lgd" if rate == "recovery" else rate] = values
    return rates


def _read_obligors(table: Table, column: int) -> Coded:
    obligors, cells = read_labels(table, column), table.columns[column]
    rounded = cells.matches(_ROUNDED_NUMBER)
    if cells.native is not None and np.any(cells.native >= 10**_EXACT_DIGITS):
        # A label that a float spells in full has no digits beyond that float's.
        spelt = pa.array([f"{number:.0f}" for number in cells.native.tolist()])
        rounded |= (cells.native >= 10**_EXACT_DIGITS) & flags(pc.equal(cells.text, spelt))
    for row in np.flatnonzero(rounded & (np.bincount(obligors.codes)[obligors.codes] > 1))[:1]:
        table.log.warn(
            f"{table.title(column)} has numbers that lost their last digits, such as "
            f"{table.cell(row, column)} on {table.line(row)}, so different obligors may be read "
            "as one. Export the column as text, or set book.columns.obligor to another."
        )
    return obligors


def _one_each(numbers: Integers) -> Coded:
    return Coded(tuple(f"loan {number}" for number in numbers.tolist()), np.arange(len(numbers)))


def _read_attribute(table: Table, column: int) -> Coded:
    coded = read_labels(table, column, blank=True)
    if blanks := np.count_nonzero(coded.codes < 0):
        table.log.warn(
            f"{table.title(column)} is blank for {counted(blanks, 'loan')}, labelled {BLANK}."
        )
    return coded.filled(BLANK)
