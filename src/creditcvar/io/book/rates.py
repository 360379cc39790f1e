"""Reads PDs, LGDs, recoveries, margins and yields as fractions, checking their unit and range."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from creditcvar.config.sources import Units, years_in
from creditcvar.core.arrays import Floats
from creditcvar.io.book.agencies import highest_pd, is_agency_scale, usual_pd
from creditcvar.io.book.periods import (
    OF_DEFAULTS,
    in_words,
    one_year_pds,
    period_of_margins,
    period_of_pds,
    stated_period,
)
from creditcvar.io.tables.cells import read_fractions, read_marked_numbers, refuse_unknown_formats
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.numbers import percent_to_fraction
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, title_unit

RATES = ("pd", "lgd", "recovery", "margin")

DIVISORS = {"fraction": 1, "percent": 100, "per_mille": 1000, "basis_points": 10_000}
_UNIT_NAMES = {divisor: name for name, divisor in DIVISORS.items()}
_MOST_PLAIN = {"pd": 1, "lgd": 1, "recovery": 1, "margin": 0.25}
"""A rate above this is not taken for a fraction, unless its unit is stated."""
_HIGH_MEDIAN = {"pd": 0.25, "lgd": 1, "recovery": 1, "margin": 0.1}
_LOW_MAXIMUM = {"pd": 0.001, "lgd": 0.01, "recovery": 0.01, "margin": 0.0005}
"""A median above _HIGH_MEDIAN, or a maximum below _LOW_MAXIMUM, suggests a wrong unit."""
_SUBJECTS = {"pd": OF_DEFAULTS, "margin": "margin|spread"}
_ALL_FIGURES = r"^\W*(in )?\w*\W*$|\b(figures|values|numbers|units?|all rates)\b|単位"
_MOST_FRACTION, _MOST_USUAL = 0.5, 0.2
"""Yields above _MOST_FRACTION, or with a median above _MOST_USUAL, are not fractions."""
_DOUBTFUL_YIELD = 0.1
_NOISE = 1e-9
_LOWEST = -0.1
"""A yield below this is refused."""


def read_rate(
    table: Table,
    column: int,
    rate: str,
    units: Units,
    *,
    ratings: Coded | None = None,
    implied: int | None = None,
) -> Floats:
    """Read a column of `rate` as a year's fractions, NaN if blank. A recovery becomes the LGD.

    The unit is that of the cell, else of `units`, the header, the table as a whole (`implied`) or
    a title. Slips are refused or warned of, for which PDs are held against `ratings`.
    """
    key = f"{table.options.section.partition('.')[0]}.units.{rate}"
    unit = DIVISORS.get(getattr(units, rate))
    values, stated = read_fractions(table, column, blank=True, unit=unit)
    limits = pds_by_grade(ratings if rate == "pd" else None, len(table), highest_pd)
    if unit is not None:
        stated = np.ones_like(stated)
    elif (
        not stated.any()
        and (implied := implied or _implied_unit(table, column, rate, values, limits, key)) > 1
    ):
        values, stated = read_fractions(table, column, blank=True, unit=implied)

    values = without_noise(values)
    as_percent = (
        f"If the column is in percent, set {key} to percent or call it {rate}_percent; "
        f"otherwise correct the cell, or set {key.replace('units', 'columns')} to none."
    )
    if rate != "margin":
        table.refuse(values < 0, column, "is negative. Correct it.")
    else:
        slips = ~stated & (np.abs(values) > _MOST_PLAIN[rate])
        table.refuse(slips, column, f"is too large for a margin as a fraction. {as_percent}")
    table.refuse(
        ~stated & (values > 1), column, f"is above 1, but rates are fractions. {as_percent}"
    )
    table.refuse(np.abs(values) > 1, column, f"is beyond 100%. Correct it, or set {key}.")
    if unit is None:
        _warn_of_unit(table, column, rate, values, limits, key, stated=bool(stated.any()))
    if rate in _SUBJECTS:
        values = _for_a_year(table, column, rate, values, units, ratings)
    return (np.round(1 - values, 15) if rate == "recovery" else values) + 0.0  # no negative zero


def without_noise(values: Floats) -> Floats:
    """Put 0 for a figure that floating-point arithmetic has left just below it."""
    return np.where((values < 0) & (values > -_NOISE), 0, values)


def _for_a_year(
    table: Table, column: int, rate: str, values: Floats, units: Units, ratings: Coded | None
) -> Floats:
    """Convert PDs or margins from the period that the study or the file states."""
    key = f"{table.options.section.partition('.')[0]}.units.{rate}_period"
    if (span := getattr(units, f"{rate}_period")) is not None:
        if (years := years_in(span)) != 1:
            table.log.say(f"{table.title(column)} is converted from {in_words(years)} to a year.")
    elif rate == "margin":
        years = period_of_margins(table, column, key)
    else:
        said, usual = stated_period(table, column), pds_by_grade(ratings, len(table), usual_pd)
        years = period_of_pds(table, table.title(column), said, values, usual, key)
    if rate == "pd":
        return one_year_pds(values, years)
    table.refuse(
        np.abs(values) > years, column, f"is beyond 100% a year. Correct it, or set {key}."
    )
    return values / years


def _sizes(values: Floats) -> Floats:
    return np.abs(values[~np.isnan(values) & (values != 0)])


def pds_by_grade(ratings: Coded | None, rows: int, pd_of: Callable[[str], float]) -> Floats:
    """Look up a PD for each row's agency grade, with NaN where it has no such grade."""
    if ratings is None or not is_agency_scale(ratings.labels):
        return np.full(rows, np.nan)
    return np.array([*map(pd_of, ratings.labels), np.nan])[ratings.codes]


def beyond_grades(values: Floats, limits: Floats) -> bool:
    """Whether half of the PDs, or more, are higher than their grades could have."""
    beyond = np.count_nonzero(values > limits)
    return bool(0 < beyond >= np.count_nonzero((values > 0) & (limits < 1)) / 2)


def _implied_unit(
    table: Table, column: int, rate: str, values: Floats, limits: Floats, key: str
) -> int:
    """Infer the divisor of a column that states no unit, from a title or from its figures."""
    sizes, name = _sizes(values), table.title(column)
    if not len(sizes):
        return 1
    titles = [*table.full_names[column : column + 1], *table.titles]
    titles = [title for title in titles if title_unit(title) > 1]
    about = [t for t in titles if re.search(f"(?i){_SUBJECTS.get(rate, rate)}|{_ALL_FIGURES}", t)]
    for title in (about or titles)[:1]:
        unit = title_unit(title)
        needed = sizes.max() > _MOST_PLAIN[rate] or beyond_grades(values, limits)
        fits = sizes.max() / unit > _LOW_MAXIMUM[rate]
        if needed or (fits and about):
            report = table.log.say if needed else table.log.warn
            report(
                f"{name} is read in {_UNIT_NAMES[unit].replace('_', ' ')}, as {title[:60]!r} says. "
                f"If that is wrong, set {key}."
            )
            return unit
        if rate in _SUBJECTS:
            table.log.warn(
                f"{name} is read as fractions, although the file says {title[:60]!r}. Set {key} "
                f"to {_UNIT_NAMES[unit]} or to fraction."
            )
    if (
        rate in ("lgd", "recovery")
        and sizes.min() > 1
        and 10 <= np.median(sizes) <= sizes.max() <= 100
    ):
        table.log.warn(
            f"{name} runs from {sizes.min():g} to {sizes.max():g}, so it is read in percent. Set "
            f"{key} to percent to confirm."
        )
        return 100
    return 1


def _warn_of_unit(
    table: Table, column: int, rate: str, values: Floats, limits: Floats, key: str, *, stated: bool
) -> None:
    sizes, name = _sizes(values), table.title(column)
    if not len(sizes):
        return
    if header_unit(table.headers[column]) > 1 and sizes.max() <= _LOW_MAXIMUM[rate]:
        table.log.warn(
            f"{name} is read in the unit of its header, so its largest value is only "
            f"{sizes.max():.4%}. If it holds fractions, set {key} to fraction."
        )
    elif beyond_grades(values, limits):
        row = int(np.argmax(values > limits))
        table.log.warn(
            f"{name} has PDs that no such grade could have, such as {values[row]:.2%} on "
            f"{table.line(row)}. If it is in percent, set {key} to percent."
        )
    elif not stated and np.median(sizes) > _HIGH_MEDIAN[rate]:
        table.log.warn(
            f"{name} is read as fractions, so its median is {np.median(sizes):.1%}. If it is in "
            f"percent, set {key} to percent."
        )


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
    implied = _implied_yield_unit(table, sizes, name, key) if len(sizes) else 1
    for index, column in enumerate(columns):
        cells = values[:, index]
        if (divisor := implied if open_[index] else stated[index]) > 1:
            refuse_unknown_formats(table, column)
            cells[:] = np.where(marked[:, index], cells, percent_to_fraction(cells, divisor))
        problem = f"is not a rate from {_LOWEST:.0%} to 100%. Correct it, or set {key} to its unit."
        table.refuse((cells < _LOWEST) | (cells > 1), column, problem)
    return values


def _implied_yield_unit(table: Table, sizes: Floats, name: str, key: str) -> int:
    """Infer the divisor of yields that state no unit, as they are often in percent."""
    usual, largest = np.median(sizes), sizes.max()
    titled = max(map(title_unit, table.titles), default=1)
    if largest <= _MOST_FRACTION and usual <= _MOST_USUAL:
        if usual > _DOUBTFUL_YIELD or titled > 1:
            table.log.warn(
                f"{name} is read as fractions, so its median is {usual:.1%}. Set {key} to "
                "fraction to confirm, or to percent."
            )
        return 1
    if titled == 1 and usual > 100 * _MOST_USUAL:
        return 1  # percent or basis points: the user is asked
    divisor = max(titled, 100)
    unit = _UNIT_NAMES[divisor]
    table.log.warn(
        f"{name} runs from {sizes.min():g} to {largest:g}, so it is read in "
        f"{unit.replace('_', ' ')}. Set {key} to {unit} to confirm."
    )
    return divisor
