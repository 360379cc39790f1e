"""Index series out of a table: wide, long, or one index to a file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from creditcvar.arrays import Flags, Floats, Integers
from creditcvar.errors import InputError
from creditcvar.inputs.limits import MAX_SERIES, check_limit
from creditcvar.inputs.paths import TABLE_SUFFIXES
from creditcvar.inputs.tables.dates import looks_like_date
from creditcvar.inputs.tables.numbers import looks_numeric
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import clean, counted, header_key, listing

DATE_HEADERS = (
    *("date", "dates", "datetime", "tradedate", "observationdate", "timestamp", "datum"),
    *("日付", "年月日", "データ日付", "年月", "period", "month", "quarter", "time"),
)
NAME_HEADERS = (
    *("series", "code", "symbol", "ticker", "name", "indexname", "index", "sector", "industry"),
    *("variable", "コード", "指数名", "銘柄", "業種"),
)
_CLOSE_HEADERS = (
    *("adjclose", "adjustedclose", "close", "closelast", "closeprice", "closingprice", "price"),
    *("last", "pxlast", "終値", "schluss", "schlusskurs", "indexvalue", "indexlevel"),
)
VALUE_HEADERS = (*_CLOSE_HEADERS, "level", "value", "return", "returns")
_COUNTERS = ("unnamed0", "id", "year", "quarter", "month", "day")
_OTHER_FIELDS = (
    *("open", "high", "low", "volume", "vol", "change", "dividends", "stocksplits"),
    *("始値", "高値", "安値", "出来高", "前日比", "eröffnung", "hoch", "tief", "volumen"),
)
MISSING_CODES = (-99.99, -999.0)
"""What the French Data Library writes for a missing value."""


@dataclass(frozen=True)
class Series:
    """The values that one file has for one index."""

    name: str
    first: Any
    """The first day that each row stands for."""
    last: Any
    values: Floats
    """As written, but 5% is 0.05."""
    percent: Flags
    """Which values carry a percent sign."""
    table: Table
    column: int
    rows: Integers

    def take(self, entries: Any) -> "Series":
        arrays = ("first", "last", "values", "percent", "rows")
        return replace(self, **{name: getattr(self, name)[entries] for name in arrays})

    def error(self, entry: int, problem: str) -> InputError:
        return self.table.error(self.rows[entry], self.column, f"in {self.name!r} {problem}")


def file_label(path: Path) -> str:
    """The name of an index that only its file's name gives."""
    while path.suffix.lower() in TABLE_SUFFIXES:
        path = path.with_suffix("")
    return re.sub(r"(?i)[ _]historical[ _]data$", "", clean(path.name))


def read_series(table: Table, path: Path) -> list[Series]:
    """Every series of a table, each with the rows on which it has a value or a blank."""
    options = table.options
    table = _merge_header_rows(table)
    date = _date_column(table)
    first, last = table.dates(date)
    others = [column for column in range(len(table.headers)) if column != date]
    value = _stated(table, options.value_column, "value_column", VALUE_HEADERS)
    name = _name_column(table, others, repeats=len(np.unique(last)) < len(last))
    numeric = [c for c in others if c != name and _may_be_series(table, c)]
    fields = {table.keys[column] for column in numeric}
    if value is None and len(numeric) == 1 and name is not None:
        value = numeric[0]
    if not numeric or (name is not None and value is None):
        remedy = options.remedy("value_column", "the header of the values", "call it close")
        raise InputError(
            f"{table.name} has no column that can be told to hold the index values: its headers "
            f"are {listing(table.headers, 15)}. {remedy}"
        )

    def series(label: str, column: int) -> Series:
        values, percent = table.marked_numbers(column, blank=True)
        coded = np.isin(values, MISSING_CODES)
        if coded.any():
            table.journal.say("-99.99 and -999 are read as missing values.")
        values = np.where(coded, np.nan, values)
        return Series(label, first, last, values, percent, table, column, np.arange(len(table)))

    dated = f"dates from {table.title(date)}"
    if name is not None and value is not None:
        names = table.labels(name)
        check_limit(table.name, len(names.labels), MAX_SERIES, "series")
        advice = "Keep one row for each date and series."
        table.refuse_repeats(last.astype(np.int64) * len(names.labels) + names.codes, date, advice)
        table.journal.say(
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
    one_index = fields <= {*VALUE_HEADERS, *_OTHER_FIELDS} or fields & {*_CLOSE_HEADERS}
    if value is not None and (one_index or options.value_column):
        label = file_label(path)
        table.journal.say(
            f"one series, {label!r} after the file; {dated}, values from {table.title(value)}."
        )
        table.report_unused([date, value])
        return [series(label, value)]

    check_limit(table.name, len(numeric), MAX_SERIES, "series")
    table.refuse_repeated_headers(numeric)
    table.journal.say(f"{len(numeric):,} series, one to a column; {dated}.")
    if left := [table.title(column) for column in others if column not in numeric]:
        table.journal.warn(f"left out, as unnamed or not holding an index: {', '.join(left[:8])}.")
    return [series(table.headers[column], column) for column in numeric]


def _may_be_series(table: Table, column: int) -> bool:
    named = table.headers[column] and table.keys[column] not in _COUNTERS
    return bool(named) and table.has_numbers(column)


def _stated(table: Table, header: str | None, setting: str, usual: tuple[str, ...]) -> int | None:
    if header is None:
        return table.find(usual)
    return table.named(header, f"{table.options.section}.{setting}")


def _date_column(table: Table) -> int:
    column = _stated(table, table.options.date_column, "date_column", DATE_HEADERS)
    if column is not None:
        return column
    dated = [c for c in range(len(table.headers)) if looks_like_date(table.cell(0, c))]
    # A level such as 2001 or 40000 also passes for a date, so only the first column may be one.
    dated = [c for c in dated if not looks_numeric(table.cell(0, c))] or dated[: 0 in dated]
    if not dated:
        remedy = table.options.remedy("date_column", "the header of the dates", "call it date")
        raise InputError(
            f"{table.name} has no column of dates: its headers are {listing(table.headers, 15)}. "
            f"An index file has a row per date. {remedy}"
        )
    if looks_like_date(table.headers[dated[0]]):
        raise InputError(
            f"{table.name} has no header: it starts with the date {table.headers[dated[0]]!r}. "
            "Add a first row that names the columns, such as date and close."
        )
    return dated[0]


def _name_column(table: Table, others: list[int], repeats: bool) -> int | None:
    """The column that says which series a row belongs to, in a long table."""
    column = _stated(table, table.options.series_column, "series_column", NAME_HEADERS)
    if table.options.series_column is not None:
        return column
    if column is not None and (repeats or len(set(table.columns[column].text.to_pylist())) == 1):
        has_value = table.options.value_column or set(table.keys) & set(VALUE_HEADERS)
        if has_value or not table.has_numbers(column) or len(others) == 2:
            return column
    text = [c for c in others if table.columns[c].filled.all() and not table.has_numbers(c)]
    return text[0] if repeats and len(text) == 1 else None


def _merge_header_rows(table: Table) -> Table:
    """Reduce a header of several rows, such as yfinance's fields, tickers and Date, to one."""
    width = range(len(table.headers))
    stack = [table.headers]
    while len(stack) <= min(4, len(table) - 1):
        cells = tuple(clean(table.cell(len(stack) - 1, column)) for column in width)
        codes = header_key(cells[0]) in ("ticker", "code", "symbol")
        if not codes and any(looks_numeric(cell) or looks_like_date(cell) for cell in cells):
            break
        stack.append(cells)
    extra = len(stack) - 1
    dated = [c for c, cell in enumerate(stack[-1]) if header_key(cell) in DATE_HEADERS]
    if extra and dated and dated[0] > 0:
        order = [dated[0], *(column for column in width if column != dated[0])]
        return _merge_header_rows(table.select(order))
    if table.above and (_is_fields(table.above) or _is_fields(table.headers)):
        stack.insert(0, table.above)
    fields = next((row for row in stack if _is_fields(row)), None)
    names = [row for row in stack if not _is_fields(row) and any(row[1:])]
    columns = list(width)[1:]
    if fields is not None and names:
        keys = [header_key(cell) for cell in _spread(fields)]
        stated = table.options.value_column
        wanted = [key for key in ([header_key(stated)] if stated else VALUE_HEADERS) if key in keys]
        if not wanted:
            raise InputError(
                f"{table.name} has no closing values among {listing(sorted(set(fields)))}. "
                + table.options.remedy("value_column", "the one to use", "call it close")
            )
        columns = [column for column in columns if keys[column] == wanted[0]]
        spread = [tuple(_spread(row)) for row in names]
        names = [row for row in spread if len({row[c] for c in columns} - {""}) == len(columns)]
    # A title above a single index's header does not name its columns.
    if not extra and not (fields is not None and names and len(columns) > 1):
        return table
    if fields is not None and names:
        table.journal.say(f"values are those under {_spread(fields)[columns[0]]!r}.")
        table = replace(
            table.select([0, *columns]),
            headers=("date", *(names[0][column] for column in columns)),
            options=table.options.model_copy(update={"value_column": None, "date_column": None}),
        )
    if extra:
        table.journal.say(f"the header takes up {counted(extra, 'more row')}.")
    return table.take(np.arange(extra, len(table)))


def _is_fields(row: tuple[str, ...]) -> bool:
    """Whether a row of headers says close, high and the like, as opposed to naming series."""
    keys = [header_key(cell) for cell in row[1:] if cell]
    return sum(key in VALUE_HEADERS or key in _OTHER_FIELDS for key in keys) > 0.6 * len(keys)


def _spread(row: tuple[str, ...]) -> list[str]:
    """A merged cell's text in each of its columns. The first column is that of the dates."""
    cells = ["", *row[1:]]
    for column in range(2, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells
