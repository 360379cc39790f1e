"""The further numbers that a tape may give each loan, such as its risk weight, costs and price."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditcvar.config.sources import BookInputs, BookSource
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, header_key, listing
from creditcvar.io.book.agencies import agency_rank, is_agency_scale
from creditcvar.io.book.headers import mentioning
from creditcvar.io.book.money import currency_in, ratio_of, scale_of, stated_scale
from creditcvar.io.book.rates import DIVISORS
from creditcvar.io.book.roles import NONE, TAPE, Field, find_field, is_none
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_fractions, read_labels, read_numbers
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Grading
from creditcvar.portfolio.capital import EXPOSURE_CLASSES

_UNIT = "(in)?(percent|pct|bps?|basispoints)?"


class LoanColumn(NamedTuple):
    """A number that the tape may give for each loan, which becomes that field of `Loans`."""

    header: str | None = None
    """A pattern for the headers under which it is read without being named."""
    most: float = math.inf
    high_median: float | None = None
    """For a rate: plain numbers with a median above this are more likely to be in percent."""
    approaches: tuple[str, ...] = ("none", "irb", "standardised")
    """The approaches to capital under which it is read without being named."""


COLUMNS = {
    "sales": LoanColumn(
        "(annual|yearly)?sales(in)?(eur)?(m|mn|mio|millions?|k|t|000|thousands?)?(of)?(eur(os)?)?",
        approaches=("irb",),
    ),
    "risk_weight": LoanColumn(
        f"(riskweight|rw){_UNIT}", 12.5, 2.5, approaches=("irb", "standardised")
    ),
    "buy_cost": LoanColumn(f"buy(ing)?cost{_UNIT}", 1, 0.1),
    "sell_cost": LoanColumn(f"sell(ing)?cost{_UNIT}", 1, 0.1),
    "ccf": LoanColumn(most=1, high_median=1),
    "guaranteed": LoanColumn(most=1, high_median=1),
    "hedge_cost": LoanColumn(most=1, high_median=0.25),
    "r_squared": LoanColumn(most=1, high_median=1),
    "price": LoanColumn(),
    "exposure_class": LoanColumn(),
}
_CLASSES = (
    "(sme|large|general|other|mid)?corp(orates?)?(sme|other|large)?|sovereigns?|speciali[sz]edlending"
    "|commercial(realestate|mortgages?)",
    "financials?(institutions?|sector)?|banks?|institutions?",
    "(retail)?(residential)?mortgages?|(retail)?residential(realestate|property)?|rre",
    "(qualifying|retail)*revolving(retail)?(exposures?)?|qrre|creditcards?",
    "(other|sme|regulatory)?retail(other|sme)?|consumer",
)
"""The usual spellings of each of `EXPOSURE_CLASSES`."""
_MOST_WEIGHT = 5
_MOST_SALES, _USUAL_SALES = 1e6, (0.05, 1000)
"""In millions: the most that a firm sells, and the range of a book's usual median."""
_MOST_PRICE, _LEAST_USUAL_PER_100 = 2, 20


def named_columns(tables: Sequence[Table], source: BookSource) -> dict[str, Field]:
    """Find those of `COLUMNS` that the study names. No other role is guessed for them."""
    return {
        role: find_field(tables, header, f"book.columns.{role}")
        for role in COLUMNS
        if (header := getattr(source.columns, role)) and not is_none(tables[TAPE], header)
    }


def charge_columns(
    tables: Sequence[Table], source: BookSource, taken: Collection[Field], capital: str
) -> dict[str, Field]:
    """Find those of `COLUMNS` that the study names, or that the files have under a usual header."""
    columns, named = {}, named_columns(tables, source)
    for role, usual in COLUMNS.items():
        header, key = getattr(source.columns, role), f"book.columns.{role}"
        if role in named:
            columns[role] = named[role]
        elif header is None and usual.header and capital in usual.approaches:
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
            for file, table in enumerate(() if found else tables):
                used = [column for other, column in (*taken, *columns.values()) if other == file]
                if alike := mentioning(table, role, used):
                    table.log.warn(
                        f"no column is taken as the {role}. If it is in {listing(alike, 3)}, set "
                        f"{key}; if not, set that to {NONE}."
                    )
    return columns


def read_charges(
    tables: Sequence[Table], columns: Mapping[str, Field], inputs: BookInputs
) -> dict[str, Floats]:
    """Read the columns that were found, with NaN where a cell is blank."""
    source, capital, charges = inputs.book, inputs.capital, {}
    for role, (file, column) in columns.items():
        table = tables[file]
        if role == "price":
            values = _read_prices(table, column, source.units.price)
        elif role == "exposure_class":
            values = _read_classes(table, column)
        elif role == "sales":
            values = _read_sales(table, column, inputs)
        else:
            values = _read_rate(table, column, role, getattr(source.units, role))
        table.refuse(values < 0, column, "is negative. Correct it.")
        if role == "r_squared":
            table.refuse(values >= 1, column, "is too high: R² must stay below 1. Correct it.")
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


def _read_sales(table: Table, column: int, inputs: BookInputs) -> Floats:
    """Read yearly sales in millions, from the scale that the study, header or a title states."""
    key, name = "book.units.sales", table.title(column)
    scale, unit = scale_of(table, column, "sales", inputs), inputs.book.units.sales
    values = read_numbers(table, column, blank=True) * ratio_of(scale, "millions")
    remedy = f"Set {key} to units, thousands or millions, or book.columns.sales to {NONE}."
    table.refuse(values > _MOST_SALES, column, f"is too large for sales. {remedy}")
    usual = float(np.median(values[values > 0])) if (values > 0).any() else 1
    is_from_title = scale != stated_scale(table, column, titles=False)
    is_unusual = usual < _USUAL_SALES[0] or (not scale and usual > _USUAL_SALES[1])
    if unit is None and (is_from_title or is_unusual):
        table.log.warn(
            f"{name} is read in {scale or 'millions'}, so the median firm sells {usual:,.6g} "
            f"million a year. {remedy}"
        )
    elif scale not in (None, "millions"):
        table.log.say(f"{name} is read in {scale}.")
    if (currency := currency_in(table.headers[column])) not in (None, "EUR"):
        table.log.warn(f"{name} is in {currency}, but is held against Basel's thresholds in euros.")
    return values


def _read_prices(table: Table, column: int, unit: str | None) -> Floats:
    """Read prices with par as 1. Without a unit, a column is per 100 or per 1 throughout."""
    remedy = "Correct it, or set book.units.price to percent, for per 100, or to fraction."
    values, stated = read_fractions(table, column, blank=True, unit=DIVISORS.get(unit or ""))
    plain = np.where(stated, np.nan, values)
    if unit is None and (plain > 0).any() and (usual := np.nanmedian(plain)) > _MOST_PRICE:
        is_other = (plain > 0.5) & (plain < 1.5) if usual >= _LEAST_USUAL_PER_100 else plain > 0
        table.refuse(is_other, column, f"may be a price per 1 or per 100. {remedy}")
        values = read_fractions(table, column, blank=True, unit=100)[0]
    table.refuse(values > _MOST_PRICE, column, f"is over twice par. {remedy}")
    table.refuse(
        values == 0, column, "is no price. Leave it blank, or write 0.01 for next to nothing."
    )
    if (values > 0).any() and np.nanmax(values) < _MOST_PRICE / 100:
        table.refuse(values > 0, column, f"is read as under 2% of par, as all prices are. {remedy}")
    return values


def _read_classes(table: Table, column: int) -> Floats:
    """Read each loan's place in `EXPOSURE_CLASSES`, with NaN for a blank."""
    coded = read_labels(table, column, blank=True)
    places = [
        next((k for k, usual in enumerate(_CLASSES) if re.fullmatch(usual, header_key(label))), -1)
        for label in coded.labels
    ]
    values = np.array([*places, np.nan])[coded.codes]
    table.refuse(values < 0, column, f"is no exposure class. Write {', '.join(EXPOSURE_CLASSES)}.")
    return values


def read_weights(columns: Sequence[tuple[Table, int]]) -> Floats:
    """Read the columns of `factors.weights` as loans x columns. A blank is 0."""
    weights = []
    for table, column in columns:
        weights.append(np.nan_to_num(read_fractions(table, column, blank=True)[0]))
        problem = "is too large for a weight. Write fractions, or put (%) in the header."
        table.refuse(np.abs(weights[-1]) > _MOST_WEIGHT, column, problem)
    return np.column_stack(weights)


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
