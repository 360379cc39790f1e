"""What holding and trading each loan takes: its risk weight, and the costs of trading it."""

import re
from collections.abc import Collection, Mapping, Sequence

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

_UNIT = "(in)?(percent|pct|bps?|basispoints)?"
HEADERS = {
    "sales": "(annual|yearly)?sales(in)?(eur)?(m|mn|mio|millions?)?(of)?(eur(os)?)?",
    "risk_weight": f"(riskweight|rw){_UNIT}",
    "buy_cost": f"buy(ing)?cost{_UNIT}",
    "sell_cost": f"sell(ing)?cost{_UNIT}",
}
_MOST = {"risk_weight": 12.5, "buy_cost": 1, "sell_cost": 1}
_HIGH_MEDIAN = {"risk_weight": 2.5, "buy_cost": 0.1, "sell_cost": 0.1}
"""Plain numbers above this are more likely to be in percent."""
_MOST_SALES = 1e6
"""In millions of euros, beyond any company's."""
_STANDARDISED = (0.2, 0.2, 0.5, 0.75, 1.0, 1.5, 1.5, 1.5, 1.5)
"""By letter grade, from AAA."""


def charge_columns(
    tables: Sequence[Table], source: BookSource, taken: Collection[Field], capital: str
) -> dict[str, Field]:
    """Without an approach to capital, its columns are read only if the study names them."""
    sought = {"sales": capital == "irb", "risk_weight": capital != "none"}
    columns = {}
    for role, usual in HEADERS.items():
        header, key = getattr(source.columns, role), f"book.columns.{role}"
        if header is not None and not is_none(tables[TAPE], header):
            columns[role] = find_field(tables, header, key)
        elif header is None and sought.get(role, True):
            found = [
                Field(file, column)
                for file, table in enumerate(tables)
                for column, known in enumerate(table.keys)
                if re.fullmatch(usual, known) and Field(file, column) not in taken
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
    """NaN where blank."""
    charges = {}
    for role, (file, column) in columns.items():
        table = tables[file]
        if role == "sales":
            values = read_numbers(table, column, blank=True)
            remedy = "Give millions of euros, or set book.columns.sales to none."
            table.refuse(values > _MOST_SALES, column, f"is too large for sales. {remedy}")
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
    key = f"book.units.{role}"
    values, stated = read_fractions(table, column, blank=True, unit=DIVISORS.get(unit or ""))
    plain = values[~stated & (values > 0)]
    if unit is None and len(plain) and np.median(plain) > _HIGH_MEDIAN[role]:
        raise InputError(
            f"{table.name}: {table.title(column)} has a median of {np.median(plain):g}, which is "
            f"high for a fraction. Set {key} to percent, basis_points or fraction."
        )
    table.refuse(
        values > _MOST[role], column, f"is beyond {_MOST[role]:.0%}. Correct it, or set {key}."
    )
    return values


def stated_risk_weights(rows: LoanRows, capital: str, log: ReadLog) -> Floats | None:
    """The tape's own and, under the standardised approach, the rating's for the other loans."""
    own = rows.rates.get("risk_weight")
    if capital != "standardised":
        return own
    weights = np.full(len(rows.origin), np.nan) if own is None else own
    if rows.rating is not None and is_agency_scale(rows.rating.labels):
        ranks = map(agency_rank, rows.rating.labels)
        by_label = [np.nan if rank is None else _STANDARDISED[round(rank)] for rank in ranks]
        weights = np.where(np.isnan(weights), np.r_[by_label, np.nan][rows.rating.codes], weights)
    if unrated := np.count_nonzero(np.isnan(weights)):
        log.warn(
            f"the standardised weight of the unrated, 100%, goes to {counted(unrated, 'loan')} "
            "without an agency's grade. Give a column risk_weight if that is wrong."
        )
    return np.nan_to_num(weights, nan=1.0)
