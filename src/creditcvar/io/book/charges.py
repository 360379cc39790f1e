"""What holding and trading each loan takes: its risk weight, and the costs of trading it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.agencies import agency_rank, is_agency_scale
from creditcvar.io.book.rates import DIVISORS
from creditcvar.io.book.roles import TAPE, Field, find_field, is_none
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_fractions, read_numbers
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Grading

_UNIT = "(in)?(percent|pct|bps?|basispoints)?"


class LoanColumn(NamedTuple):
    """A number that the tape may give for each loan, which becomes that field of `Loans`."""

    header: str
    """A pattern for its usual headers."""
    most: float
    high_median: float | None = None
    """For a rate: plain numbers with a median above this are more likely to be in percent."""
    unit: str = ""
    """For any other number: its unit, in words."""
    approaches: tuple[str, ...] = ("none", "irb", "standardised")
    """The approaches to capital under which it is read without being named."""


COLUMNS = {
    "sales": LoanColumn(
        "(annual|yearly)?sales(in)?(eur)?(m|mn|mio|millions?)?(of)?(eur(os)?)?",
        most=1e6,
        unit="millions of euros",
        approaches=("irb",),
    ),
    "risk_weight": LoanColumn(
        f"(riskweight|rw){_UNIT}", 12.5, 2.5, approaches=("irb", "standardised")
    ),
    "buy_cost": LoanColumn(f"buy(ing)?cost{_UNIT}", 1, 0.1),
    "sell_cost": LoanColumn(f"sell(ing)?cost{_UNIT}", 1, 0.1),
}


def charge_columns(
    tables: Sequence[Table], source: BookSource, taken: Collection[Field], capital: str
) -> dict[str, Field]:
    """Find those of `COLUMNS` that the study names, or that the files have under a usual header."""
    columns = {}
    for role, usual in COLUMNS.items():
        header, key = getattr(source.columns, role), f"book.columns.{role}"
        if header is not None and not is_none(tables[TAPE], header):
            columns[role] = find_field(tables, header, key)
        elif header is None and capital in usual.approaches:
            found = [
                Field(file, column)
                for file, table in enumerate(tables)
                for column, known in enumerate(table.keys)
                if re.fullmatch(usual.header, known) and Field(file, column) not in taken
            ]
            if len(found) > 1:
                raise InputError(
                    f"{tables[TAPE].name}: {role} may be in any of "
                    f"{listing([tables[f].headers[c] for f, c in found])}. Set {key} to the one "
                    "you mean."
                )
            columns |= dict(zip([role], found, strict=False))
    return columns


def read_charges(
    tables: Sequence[Table], columns: Mapping[str, Field], source: BookSource, capital: str
) -> dict[str, Floats]:
    """Read the columns that were found, with NaN where a cell is blank."""
    charges = {}
    for role, (file, column) in columns.items():
        table, usual = tables[file], COLUMNS[role]
        if usual.high_median is None:
            values = read_numbers(table, column, blank=True)
            remedy = f"Give {usual.unit}, or set book.columns.{role} to none."
            table.refuse(values > usual.most, column, f"is too large for {role}. {remedy}")
        else:
            values = _read_rate(table, column, role, getattr(source.units, role))
        table.refuse(values < 0, column, "is negative. Correct it.")
        if role == "risk_weight" and capital == "none":
            remedy = "Fill it in, or set capital.approach for the loans without one."
            table.refuse(np.isnan(values), column, f"is blank. {remedy}")
        if not np.isnan(values).all():
            charges[role] = values
    return charges


def _read_rate(table: Table, column: int, role: str, unit: str | None) -> Floats:
    key, most, high = f"book.units.{role}", COLUMNS[role].most, COLUMNS[role].high_median
    values, stated = read_fractions(table, column, blank=True, unit=DIVISORS.get(unit or ""))
    plain = values[~stated & (values > 0)]
    if unit is None and len(plain) and np.median(plain) > high:
        raise InputError(
            f"{table.name}: {table.title(column)} has a median of {np.median(plain):g}, which is "
            f"high for a fraction. Set {key} to percent, basis_points or fraction."
        )
    table.refuse(values > most, column, f"is beyond {most:.0%}. Correct it, or set {key}.")
    return values


def with_agency_ranks(rows: LoanRows, known: Collection[str]) -> LoanRows:
    """Note each loan's rating on the agencies' scale. `known` are the study's other grades."""
    labels = () if rows.rating is None else rows.rating.labels
    codes = np.full(len(rows.origin), -1) if rows.rating is None else rows.rating.codes
    ranks, on_scale = np.array([*map(agency_rank, labels), None], float), is_agency_scale((*known,))
    is_agency = np.array([on_scale or is_agency_scale((label,)) for label in (*labels, "")], float)
    return replace(rows, rates={**rows.rates, "rank": ranks[codes], "is_agency": is_agency[codes]})


def grading_of(rows: LoanRows, log: ReadLog) -> Grading:
    """What the standardised approach weighs the loans by, after `with_agency_ranks`."""
    own = rows.rates.get("risk_weight", np.full(len(rows.origin), np.nan))
    grading = Grading(own, rows.rates["rank"], rows.rates["is_agency"].astype(int))
    is_rated = ~np.isnan(grading.rank) & grading.is_agency.any()
    if unrated := np.count_nonzero(np.isnan(own) & ~is_rated):
        log.warn(
            f"the standardised weight of the unrated, 100%, goes to {counted(unrated, 'loan')} "
            "without an agency's grade. Give a column risk_weight if that is wrong."
        )
    return grading
