"""Interest rates: spreads, coupons and zero rates, which are often in percent without saying so."""

from collections.abc import Sequence

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.io.book.rates import DIVISORS
from creditcvar.io.tables.cells import read_marked_numbers, refuse_unknown_formats
from creditcvar.io.tables.numbers import percent_to_fraction
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, title_unit

_MOST_FRACTION, _MOST_USUAL = 0.5, 0.2
"""Yields above _MOST_FRACTION, or with a median above _MOST_USUAL, are not fractions."""
_DOUBTFUL = 0.1
_LOWEST = -0.1


def read_yields(table: Table, columns: Sequence[int], unit: str | None, key: str) -> Floats:
    """Read spreads, coupons or zero rates as fractions, rows x columns, with NaN for blanks.

    The unit is that of the cell, else `unit`, which the study's `key` sets, else the header's, else
    the one that the figures and the titles show.
    """
    read = [read_marked_numbers(table, column, blank=True) for column in columns]
    values, marked = (np.column_stack(part) for part in zip(*read, strict=True))
    stated = [DIVISORS[unit] if unit else header_unit(table.headers[c]) for c in columns]
    open_ = np.array([not unit and divisor == 1 for divisor in stated])
    sizes = np.abs(values[~marked & open_ & (np.nan_to_num(values) != 0)])
    name = table.title(columns[0]) if len(columns) == 1 else "the table"
    implied = _implied_unit(table, sizes, name, key) if len(sizes) else 1
    for index, column in enumerate(columns):
        cells = values[:, index]
        if (divisor := implied if open_[index] else stated[index]) > 1:
            refuse_unknown_formats(table, column)
            cells[:] = np.where(marked[:, index], cells, percent_to_fraction(cells, divisor))
        problem = f"is not a rate from {_LOWEST:.0%} to 100%. Correct it, or set {key} to its unit."
        table.refuse((cells < _LOWEST) | (cells > 1), column, problem)
    return values


def _implied_unit(table: Table, sizes: Floats, name: str, key: str) -> int:
    usual, largest = np.median(sizes), sizes.max()
    titled = max(map(title_unit, table.titles), default=1)
    if largest <= _MOST_FRACTION and usual <= _MOST_USUAL:
        if usual > _DOUBTFUL or titled > 1:
            table.log.warn(
                f"{name} is read as fractions, so its median is {usual:.1%}. Set {key} to "
                "fraction to confirm, or to percent."
            )
        return 1
    if titled == 1 and usual > 100 * _MOST_USUAL:
        return 1  # percent or basis points: the user is asked
    divisor = max(titled, 100)
    unit = next(unit for unit, size in DIVISORS.items() if size == divisor)
    table.log.warn(
        f"{name} runs from {sizes.min():g} to {largest:g}, so it is read in "
        f"{unit.replace('_', ' ')}. Set {key} to {unit} to confirm."
    )
    return divisor
