"""A tape, with one row per loan."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book import charges, exclusions
from creditcvar.io.book.exposures import are_market_values, currency_columns, read_exposures
from creditcvar.io.book.join import join_obligors
from creditcvar.io.book.maturities import loan_columns, read_loan_terms
from creditcvar.io.book.rates import RATES, read_rate
from creditcvar.io.book.roles import OBLIGORS, TAPE, Field, find_field, find_roles
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, without_marks
from creditcvar.io.book.subtotals import find_subtotals, warn_of_unlabelled_subtotals
from creditcvar.io.tables.cells import read_dates, read_labels
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.table import Table

_ROUNDED_NUMBER = r"^\d(\.\d+)?[eE]\+(1[1-9]|[2-9]\d)$"
_EXACT_DIGITS = 15
"""The digits that a spreadsheet keeps of a number."""


def read_tape(
    tables: Sequence[Table],
    source: BookSource,
    attributes: Sequence[str],
    scale: Scale | None,
    *,
    migration: bool,
    capital: str,
) -> LoanRows:
    """The loans of a tape. `tables` are the tape and, if there is one, its file of obligors."""
    mapped = source.columns.model_dump(
        exclude_none=True, exclude={"maturity", "coupon", *charges.COLUMNS}
    )
    roles = find_roles(tables, mapped)
    further = {name: find_field(tables, name, "a policy") for name in attributes}
    selectors = {
        header: roles[header]
        if header in roles and not any(table.called(header) for table in tables)
        else find_field(tables, header, "book.exclude")
        for rule in source.exclude
        for header in rule
    }
    used = [*roles.values(), *further.values(), *selectors.values()]
    currencies = [roles["currency"].column] if "currency" in roles else []
    if "currency" not in mapped and "exposure" in roles:
        currencies = currency_columns(tables[TAPE], _on(TAPE, roles).values())
    charged = charges.charge_columns(tables, source, roles.values(), capital)
    used += charged.values()
    served = ", ".join(
        f"{role} from {tables[f].title(c)}" for role, (f, c) in (roles | charged).items()
    )
    needed = ("maturity", "coupon") if migration else ("maturity",) * (capital == "irb")
    terms = loan_columns(tables[TAPE], source, _on(TAPE, roles).values(), needed)
    if needed:
        served += "".join(f", {role} from {tables[TAPE].title(c)}" for role, c in terms.items())
        used += [Field(TAPE, column) for column in terms.values()]
    tables[TAPE].log.say(f"a tape; {served}.")
    tables[TAPE].report_unused([*(c for file, c in used if file == TAPE), *currencies])

    tables, numbers = _loan_rows(tables, roles, source.exclude, selectors, used)
    tape = tables[TAPE]
    at = {role: (tables[file], column) for role, (file, column) in roles.items()}
    exposure = None
    if "exposure" in at:
        exposure = read_exposures(*at["exposure"], currencies, source.exchange_rates)
    rating = None
    if "rating" in at:
        rating = read_labels(*at["rating"], blank=True)
        rating = without_marks(rating, scale, tape.log, worst=source.on_conflict == "worst")
    rates = _read_rates(at, source, rating) | charges.read_charges(tables, charged, source, capital)
    if rating is None and "pd" not in rates:
        raise InputError(
            f"{tape.name} has neither ratings nor PDs: its headers are "
            f"{listing(tape.headers, 15)}. Set book.columns.rating or book.columns.pd, or "
            "book.obligors to a file that has them."
        )
    loans = LoanRows(
        obligor=_read_obligors(*at["obligor"]) if "obligor" in at else _one_each(numbers),
        sector=read_labels(*at["sector"]),
        rating=rating,
        origin=np.arange(len(tape)),
        place=tape.line,
        exposure=exposure,
        rates=rates | read_loan_terms(tape, terms, source, needed=bool(needed)),
        day=read_dates(*at["date"])[1].astype(np.int64) if "date" in at else None,
        attributes={name: _read_attribute(tables[f], c) for name, (f, c) in further.items()},
        nameless="obligor" not in at,
        at_market_value=migration
        and "exposure" in at
        and are_market_values(*at["exposure"], source.amounts),
    )
    warn_of_unlabelled_subtotals(loans, tape.log)
    return loans


def _on(file: int, fields: Mapping[str, Field]) -> dict[str, int]:
    return {name: field.column for name, field in fields.items() if field.file == file}


def _loan_rows(
    tables: Sequence[Table],
    roles: Mapping[str, Field],
    rules: Sequence[exclusions.Rule],
    selectors: Mapping[str, Field],
    used: Sequence[Field],
) -> tuple[list[Table], Integers]:
    """The tables with one row for each loan, and each loan's number among the tape's rows.

    Rules on the tape's own columns come before the join, since cash has no row among obligors.
    """
    own = _on(TAPE, roles)

    def excluded(tables: Sequence[Table], *, joined: bool) -> Flags:
        rows = np.zeros(len(tables[TAPE]), dtype=bool)
        for rule in rules:
            if any(selectors[header].file == OBLIGORS for header in rule) == joined:
                columns = {h: (tables[selectors[h].file], selectors[h].column) for h in rule}
                matched = exclusions.matching(rule, columns)
                exclusions.report(tables[TAPE], rule, matched, own.get("exposure"))
                rows |= matched
        return rows

    dropped = excluded(tables, joined=False)
    dropped |= find_subtotals(tables[TAPE], own, dropped)
    kept, numbers = [tables[TAPE].without(dropped)], np.flatnonzero(~dropped) + 1
    if len(tables) > 1 and len(numbers):
        columns = [column for file, column in used if file == OBLIGORS]
        kept.append(join_obligors(kept[TAPE], own["obligor"], tables[OBLIGORS], columns))
        dropped = excluded(kept, joined=True)
        kept, numbers = [table.without(dropped) for table in kept], numbers[~dropped]
    if not len(numbers):
        raise InputError(f"{tables[TAPE].name}: no loan is left. Check book.exclude.")
    return kept, numbers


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
            f"{table.title(column)} is blank for {counted(blanks, 'loan')}, labelled "
            f"{exclusions.BLANK}."
        )
    return coded.filled(exclusions.BLANK)
