"""Reads a tape's exposures, and converts them to one currency."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.labels import clean, counted, fold, listing
from creditcvar.io.book.headers import CURRENCIES, hints
from creditcvar.io.tables.cells import read_labels, read_numbers
from creditcvar.io.tables.coded import Coded, code_labels, distinct
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.numbers import CURRENCY
from creditcvar.io.tables.table import Table

_SIGN = re.compile(f"{CURRENCY}|{CURRENCIES}", re.IGNORECASE)
_ONE_CURRENCY = re.compile(
    rf"(?<![a-z])({CURRENCY}|{CURRENCIES}|base|reporting)(?![a-z])", re.IGNORECASE
)

_DUST, _DUST_PART = 100, 1e-6
"""A negative balance under this amount, and this part of the median loan, is left by rounding."""
_MARKET_VALUE = (
    "(market|mkt|fair|clean|dirty|present)val|marktomarket|^(base|local|total)?(mv|mtm)|時価"
)


def currency_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Find the columns that name currencies, by their headers or by their codes."""

    def names_currencies(column: int) -> bool:
        if hints(table.headers[column], "currency"):
            return not table.has_numbers(column)
        cells = table.columns[column]
        if not (cells.is_text and any(map(_SIGN.fullmatch, cells.text[:50].to_pylist()))):
            return False
        codes = list(filter(None, distinct(cells.text)[0]))
        known = sum(_SIGN.fullmatch(code) is not None for code in codes)
        return 2 * known >= len(codes) and max(map(len, codes)) <= 3

    return [c for c in range(len(table.headers)) if c not in taken and names_currencies(c)]


def read_exposures(
    table: Table,
    column: int,
    currencies: list[int],
    rates: Mapping[str, float],
    *,
    blank: bool,
    signed: Flags,
    is_first: bool,
) -> Floats:
    """Read amounts, converted at `rates` by a currency column or the cells' own signs.

    With `blank`, a missing one is NaN. The rows that are `signed` keep a negative sign. Mixed
    currencies are warned of only for the column that `is_first`.
    """
    rate: Floats | float = 1.0
    if not rates:
        _warn_of_currencies(table, column, currencies if is_first else [])
        _warn_of_formats(table, column)
    elif len(currencies) > 1:
        raise table.ambiguous("currency", currencies, "Set book.columns.currency.")
    else:
        table, signs = _split_signs(table, column)
        currency = read_labels(table, currencies[0]) if currencies else signs
        is_needed = np.nan_to_num(read_numbers(table, column, blank=True)) != 0 if blank else True
        rate = _rates(table, (*currencies, column)[0], currency, rates, is_needed)
    exposure = read_numbers(table, column, blank=blank)
    if (negative := (exposure < 0) & ~signed).any() and (positive := exposure[exposure > 0]).size:
        dust = negative & (-exposure < min(_DUST, _DUST_PART * np.median(positive)))
        if dust.any():
            table.log.warn(
                f"{table.title(column)} is just below 0 for {counted(dust.sum(), 'loan')}, by "
                f"{-exposure[dust].sum():,.2f} in all, first on {table.line(int(dust.argmax()))}. "
                "That is taken for rounding, and counts as 0."
            )
            exposure = np.where(dust, 0.0, exposure)
    table.refuse(
        (exposure < 0) & ~signed,
        column,
        f"is negative. Net it against the obligor's other loans, select it in book.hedges if it "
        f"is protection, or {table.leave_out}."
        if is_first
        else "is negative. Correct it.",
    )
    table.refuse(exposure > 1e30, column, "is too large for an exposure. Correct it.")
    return exposure * rate


def _warn_of_currencies(table: Table, column: int, currencies: list[int]) -> None:
    for other in currencies:
        labels = code_labels(table.columns[other].text)[0].labels
        if len(labels) > 1:
            converted = _ONE_CURRENCY.search(table.headers[column])
            (table.log.say if converted else table.log.warn)(
                f"{table.title(other)} has {listing(labels)}, but the amounts in "
                f"{table.title(column)} are added up as they are. If they are in those "
                "currencies, set book.exchange_rates."
            )


def _warn_of_formats(table: Table, column: int) -> None:
    cells = table.columns[column]
    if cells.native is not None and cells.matches(r"^[^-\d]").any():
        signs = _split_signs(table, column)[1].labels
        if len(signs) > 1:
            table.log.warn(
                f"{table.title(column)} is shown in {listing(signs)}, but its amounts are added "
                "up as they are. If they are in those currencies, set book.exchange_rates."
            )


def _split_signs(table: Table, column: int) -> tuple[Table, Coded]:
    """Strip the currency signs from a column's cells, and return the table and those signs."""
    cells = table.columns[column]
    texts, codes = distinct(cells.text)
    found = [_SIGN.search(clean(text)) for text in texts]
    signs = code_labels(pa.array([sign[0] if sign else "" for sign in found]).take(codes))[0]
    if signs.labels:
        bare = pa.array([_SIGN.sub("", clean(text)).strip() for text in texts]).take(codes)
        table = table.with_column(column, Column(bare, cells.native, cells.percent))
    return table, signs


def _rates(
    table: Table, column: int, currency: Coded, rates: Mapping[str, float], is_needed: Flags | bool
) -> Floats:
    problem = "names no currency for book.exchange_rates. Set book.columns.currency."
    table.refuse((currency.codes < 0) & is_needed, column, problem)
    known = {fold(name): rate for name, rate in rates.items()}
    table.refuse(
        currency.where(lambda label: fold(label) not in known),
        column,
        "has no rate in book.exchange_rates. Give each currency one, and the book's own 1.",
    )
    used = [known[fold(label)] for label in currency.labels]
    shown = (f"1 {label} = {rate:.6g}" for label, rate in zip(currency.labels, used, strict=True))
    table.log.say(f"amounts are converted at {', '.join(shown)}.")
    return np.array([*used, 1.0])[currency.codes]


def are_market_values(table: Table, column: int, stated: str | None, *, migration: bool) -> bool:
    """Whether the exposures are market values, by `book.amounts` or else by their header."""
    if stated is not None or not re.search(_MARKET_VALUE, table.keys[column]):
        return stated == "market_value"
    if not migration:  # without which only a price would be misread, and that is warned of
        return True
    table.log.warn(
        f"{table.title(column)} is taken as market value. A downgrade revalues the par that it "
        "stands for, at the price that each loan's coupon, maturity and grade imply, and LGD is a "
        "part of the market value. Set book.amounts to market_value to confirm that, or to par."
    )
    return True
