"""Reads a tape's exposures, and converts them to one currency."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.labels import clean, counted, fold, listing
from creditcvar.io.book.headers import CURRENCIES, hints
from creditcvar.io.book.money import currency_in
from creditcvar.io.tables.cells import figures_in, read_labels, read_numbers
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
    source: BookSource,
    *,
    blank: bool,
    signed: Flags,
    is_first: bool,
) -> Floats:
    """Read amounts, converted by a currency column, the cells' own signs or their header.

    With `blank`, a missing one is NaN. The rows that are `signed` keep a negative sign. Mixed
    currencies are warned of only for the column that `is_first`.
    """
    rate: Floats | float = 1.0
    if not (rates := source.exchange_rates):
        _warn_of_currencies(table, column, currencies if is_first else [])
        _warn_of_formats(table, column)
    elif len(currencies) > 1:
        raise table.ambiguous("currency", currencies, "Set book.columns.currency.")
    else:
        table, signs = _split_signs(table, column)
        currency = read_labels(table, currencies[0]) if currencies else signs
        whole = currency_in(table.headers[column])
        if whole and currencies and not source.columns.currency and set(currency.labels) != {whole}:
            table.log.warn(
                f"{table.title(column)} is taken to be in {whole} throughout, whatever "
                f"{table.title(currencies[0])} says. If not, name that in book.columns.currency."
            )
            currency, currencies = signs, []
        if not currency.labels and (whole := whole or source.currency):
            currency = Coded((whole,), np.zeros(len(table), np.int64))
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


def currencies_of(
    table: Table, column: int, currencies: list[int], source: BookSource
) -> tuple[str, ...]:
    """Name the currencies that the exposures are in as they are read; none if that is not known."""
    own, header = currency_in(source.currency or ""), table.headers[column]
    if source.exchange_rates:
        base = [currency_in(name) or name for name, x in source.exchange_rates.items() if x == 1]
        return tuple(base[:1] or filter(None, [own]))
    labels = [header, table.cell(0, column)]
    if not any(map(currency_in, labels)) and not _ONE_CURRENCY.search(header):
        labels = distinct(table.columns[currencies[0]].text)[0] if currencies else []
        found = {currency_in(label) or label.upper() for label in labels if label}
    else:
        found = set(filter(None, map(currency_in, labels)))
    if own and len(found) == 1 and own not in found:
        table.log.warn(
            f"the amounts in {table.title(column)} seem to be in {min(found)}, but book.currency "
            f"is {source.currency}. Correct that, or set book.exchange_rates."
        )
    return tuple(sorted(found) or filter(None, [own]))


def warn_of_prices(table: Table, column: int, others: list[str]) -> None:
    """Warn if what was taken as the exposure stays as near to 100, or to 1, as prices do."""
    sample = figures_in(table.take(np.arange(min(len(table), 1000))), column)
    if len(sample := sample[sample > 0]) < 2 or not np.ptp(sample):
        return
    par = 100 if np.median(sample) > 10 else 1
    if 0.6 < np.median(sample) / par < 1.3 and sample.max() < 2 * par and np.any(sample % 1):
        table.log.warn(
            f"{table.title(column)} is taken as the exposure, but its figures, from "
            f"{sample.min():g} to {sample.max():g}, look like prices. Set book.columns.exposure to "
            f"it to confirm, or to the amounts{f', as in {listing(others, 4)}' if others else ''}."
        )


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
    problem += " If all rows are in one, set book.currency to it."
    table.refuse((currency.codes < 0) & is_needed, column, problem)
    by_code = {currency_in(name): rate for name, rate in rates.items() if currency_in(name)}
    known = {fold(x): by_code[code] for x in currency.labels if (code := currency_in(x)) in by_code}
    known |= {fold(name): rate for name, rate in rates.items()}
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
