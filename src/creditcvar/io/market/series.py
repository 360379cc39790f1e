"""Reads index series from a table: wide, long, in pairs of dates and values, or one to a file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, fold
from creditcvar.io.market.headers import (
    CLOSE_HEADERS,
    DATE_HEADERS,
    NAME_HEADERS,
    VALUE_HEADERS,
    is_field,
    merge_header_rows,
    split_at_dates,
)
from creditcvar.io.market.summaries import drop_summaries
from creditcvar.io.paths import TABLE_SUFFIXES
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import MAX_SERIES, check_limit
from creditcvar.io.tables.cells import (
    read_dates,
    read_labels,
    read_marked_numbers,
    refuse_unknown_formats,
)
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table

_COUNTERS = ("unnamed0", "id", "year", "quarter", "month", "day")
_MISSING_CODES = (-99.99, -999.0)
"""The French Data Library writes these numbers for a missing value."""


@dataclass(frozen=True)
class Series:
    """The values that one file has for one index."""

    name: str
    first: Any
    """The first day that each row stands for."""
    last: Any
    values: Floats
    """The values as written, except that 5% is 0.05."""
    percent: Flags
    """Which values carry a percent sign."""
    table: Table
    column: int
    rows: Integers

    def take(self, entries: Any) -> "Series":
        """Return the series with only the given entries."""
        arrays = ("first", "last", "values", "percent", "rows")
        return replace(self, **{name: getattr(self, name)[entries] for name in arrays})

    def from_percent(self) -> Floats:
        """Return the values as fractions, taking plain numbers to be in percent."""
        refuse_unknown_formats(self.table, self.column)
        return np.where(self.percent, self.values, self.values / 100)

    def error(self, entry: int, problem: str) -> InputError:
        """Make the error for one entry, which names its cell in the file."""
        return self.table.error(self.rows[entry], self.column, f"in {self.name!r} {problem}")


def without_missing_codes(table: Table, values: Floats) -> Floats:
    """Put NaN in place of -99.99 and -999, the French Data Library's codes for no value."""
    coded = np.isin(values, _MISSING_CODES)
    if coded.any():
        table.log.say("-99.99 and -999 are read as missing values.")
    return np.where(coded, np.nan, values)


def file_label(path: Path) -> str:
    """Name an index after its file, without suffixes or the words 'historical data'."""
    while path.suffix.lower() in TABLE_SUFFIXES:
        path = path.with_suffix("")
    return re.sub(r"(?i)[ _]historical[ _]data$", "", clean(path.name))


def read_series(table: Table, path: Path) -> list[Series]:
    """Read every series of a table, each with the rows on which it has a value or a blank."""
    blocks = split_at_dates(table)
    if not blocks:
        return _read_block(merge_header_rows(table), file_label(path))
    parts = [
        series
        for number, (name, block) in enumerate(blocks, start=1)
        for series in _read_block(block, name or f"{file_label(path)} {number}")
    ]
    names = [fold(series.name) for series in parts]
    for series in (s for s, name in zip(parts, names, strict=True) if names.count(name) > 1):
        raise InputError(
            f"{table.name} has several columns called {series.name!r}. "
            + table.options.remedy("value_column", "the field to use", "name each series")
        )
    return parts


def is_wide(table: Table, *, prices: bool) -> bool:
    """Whether each column of numbers is a series of its own, under one header and one date."""
    table = replace(table, log=ReadLog(table.name))
    options = table.options
    if options.value_column or options.series_column or split_at_dates(table):
        return False
    try:
        merged = merge_header_rows(table)
        date = _date_column(merged)
    except InputError:
        return not any(map(is_field, table.headers)) or len(set(table.keys)) == len(table.keys)
    if merged is not table:
        return False
    others = [column for column in range(len(table.headers)) if column != date]
    numeric = [column for column in others if _may_be_series(table, column)]
    fields = [table.keys[column] for column in numeric if is_field(table.headers[column])]
    repeats = len(distinct(table.columns[date].text)[0]) < len(table)
    if (
        repeats
        and (fields or len(numeric) == 1)
        and _name_column(table, others, repeats) is not None
    ):
        return False
    return not (set(fields) & set(CLOSE_HEADERS) and (prices or len(fields) == len(numeric) > 1))


def _read_block(table: Table, label: str) -> list[Series]:
    """Read the series that share one column of dates. `label` names one that has no name."""
    options = table.options
    date = _date_column(table)
    others = [column for column in range(len(table.headers)) if column != date]
    table = drop_summaries(table, date, others)
    first, last = read_dates(table, date)
    value = _stated(table, "value_column", VALUE_HEADERS)
    name = _name_column(table, others, repeats=len(np.unique(last)) < len(last))
    numeric = [c for c in others if c != name and _may_be_series(table, c)]
    fields = {table.keys[column] for column in numeric}
    if value is None and len(numeric) == 1 and name is not None:
        value = numeric[0]
    if not numeric or (name is not None and value is None):
        remedy = options.remedy("value_column", "the header of the values", "call it close")
        raise table.unfit("has no column that can be told to hold the index values", remedy)

    def series(label: str, column: int) -> Series:
        values, percent = read_marked_numbers(table, column, blank=True)
        values = without_missing_codes(table, values)
        return Series(label, first, last, values, percent, table, column, np.arange(len(table)))

    dated = f"dates from {table.title(date)}"
    if name is not None and value is not None:
        names = read_labels(table, name)
        check_limit(table.name, len(names.labels), MAX_SERIES, "series")
        advice = "Keep one row for each date and series."
        table.refuse_repeats(last.astype(np.int64) * len(names.labels) + names.codes, date, advice)
        table.log.say(
            f"{len(names.labels):,} series named in {table.title(name)}; {dated}, "
            f"values from {table.title(value)}."
        )
        table.report_unused([date, name, value])
        stacked = series("", value)
        rows = np.split(np.argsort(names.codes), np.cumsum(np.bincount(names.codes))[:-1])
        return [replace(stacked.take(r), name=n) for n, r in zip(names.labels, rows, strict=True)]

    remedy = options.remedy("series_column", "the column that tells them apart", "keep one row")
    table.refuse_repeats(last, date, remedy)
    # A wide table may have a series called Value, but hardly one called Close.
    one_index = all(map(is_field, fields)) or fields & {*CLOSE_HEADERS}
    if value is not None and (one_index or options.value_column):
        table.log.say(f"one series, {label!r}; {dated}, values from {table.title(value)}.")
        table.report_unused([date, value])
        return [series(label, value)]

    check_limit(table.name, len(numeric), MAX_SERIES, "series")
    table.refuse_repeated_headers(numeric)
    table.log.say(f"{len(numeric):,} series, one to a column; {dated}.")
    if left := [table.title(column) for column in others if column not in numeric]:
        table.log.warn(f"left out, as unnamed or not holding an index: {', '.join(left[:8])}.")
    return [series(table.headers[column], column) for column in numeric]


def _may_be_series(table: Table, column: int) -> bool:
    named = table.headers[column] and table.keys[column] not in _COUNTERS
    return bool(named) and table.has_numbers(column)


def _stated(table: Table, setting: str, usual: tuple[str, ...]) -> int | None:
    """Find the column that a `read` setting names or, if it is unset, one with a usual header."""
    if (header := getattr(table.options, setting)) is None:
        return table.find(usual)
    return table.named(header, table.options.key(setting))


def _date_column(table: Table) -> int:
    column = _stated(table, "date_column", DATE_HEADERS)
    if column is not None:
        return column
    dated = [c for c in range(len(table.headers)) if looks_like_date(table.cell(0, c))]
    # A level such as 2001 or 40000 also passes for a date, so only the first column may be one.
    dated = [c for c in dated if not looks_numeric(table.cell(0, c))] or dated[: 0 in dated]
    if not dated:
        remedy = table.options.remedy("date_column", "the header of the dates", "call it date")
        raise table.unfit("has no column of dates", f"An index file has a row per date. {remedy}")
    if looks_like_date(table.headers[dated[0]]):
        raise InputError(
            f"{table.name} has no header: it starts with the date {table.headers[dated[0]]!r}. "
            "Add a first row that names the columns, such as date and close."
        )
    return dated[0]


def _name_column(table: Table, others: list[int], repeats: bool) -> int | None:
    """Find the column that says which series a row belongs to, if the table is long."""
    column = _stated(table, "series_column", NAME_HEADERS)
    if table.options.series_column is not None:
        return column
    if column is not None and (repeats or len(set(table.columns[column].text.to_pylist())) == 1):
        has_value = table.options.value_column or set(table.keys) & set(VALUE_HEADERS)
        if has_value or not table.has_numbers(column) or len(others) == 2:
            return column
    text = [c for c in others if table.columns[c].filled.all() and not table.has_numbers(c)]
    return text[0] if repeats and len(text) == 1 else None
