"""The headers of market data, and a stack of header rows reduced to one."""

from collections import Counter
from dataclasses import replace

import numpy as np

from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, counted, header_key, listing
from creditcvar.io.options import Options
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import Row, spread

DATE_HEADERS = (
    *("date", "dates", "datetime", "tradedate", "observationdate", "timestamp", "datum"),
    *("日付", "年月日", "データ日付", "年月", "period", "month", "quarter", "time"),
    *("fecha", "日期", "交易日期", "날짜", "일자", "дата", "tarih"),
)
NAME_HEADERS = (
    *("series", "code", "symbol", "ticker", "name", "indexname", "index", "sector", "industry"),
    *("variable", "コード", "指数名", "銘柄", "業種"),
)
CLOSE_HEADERS = (
    *("adjclose", "adjustedclose", "close", "closelast", "closeprice", "closingprice", "price"),
    *("last", "pxlast", "終値", "schluss", "schlusskurs", "indexvalue", "indexlevel"),
    *("lastprice", "pxclose", "priceclose", "tradeclose", "trdprc1", "zuletzt", "letzter"),
    *("clôture", "cloture", "dernier", "cierre", "último", "ultimo", "chiusura", "fechamento"),
    *("slotkoers", "laatste", "slutkurs", "stängningskurs", "senaste", "zamknięcie", "zamkniecie"),
    *("ostatnio", "kapanış", "şimdi", "закрытие", "цена"),
    *("收盘", "收盘价", "收盤", "收盤價", "종가"),
)
VALUE_HEADERS = (*CLOSE_HEADERS, "level", "value", "return", "returns")
OTHER_FIELDS = (
    *("open", "high", "low", "volume", "vol", "change", "dividends", "stocksplits"),
    *("始値", "高値", "安値", "出来高", "前日比", "eröffnung", "hoch", "tief", "volumen"),
    *("pxopen", "pxhigh", "pxlow", "pxvolume", "openprice", "highprice", "lowprice"),
)
_MOST_ROWS = 8
"""A header has at most this many rows below its first."""


def expected_history(options: Options) -> Expected:
    """Describe a file of index history, with any headers that the user names."""
    stated = (options.date_column, options.series_column, options.value_column)
    named = (header_key(header) for header in stated if header and not header.isdecimal())
    headers = {*DATE_HEADERS, *NAME_HEADERS, *VALUE_HEADERS, *named}
    return Expected(headers, DATE_HEADERS, first_of_many=True, dated=True)


def is_field(header: str) -> bool:
    """Whether a header says close, high or the like, as opposed to naming a series."""
    key = header_key(header)
    return key in VALUE_HEADERS or key in OTHER_FIELDS


def rows_below_header(table: Table) -> list[Row]:
    """Return the first rows of a table, for as long as they are still part of its header."""
    rows = []
    for row in range(min(_MOST_ROWS, len(table) - 1)):
        cells = tuple(map(clean, table.row(row)))
        codes = header_key(cells[0]) in ("ticker", "code", "symbol")
        if not codes and any(looks_numeric(cell) or looks_like_date(cell) for cell in cells):
            break
        rows.append(cells)
    return rows


def merge_header_rows(table: Table) -> Table:
    """Reduce tickers above fields, or fields above tickers, to one column for each series.

    A table with a plain header comes back as it is.
    """
    stack = [table.headers, *rows_below_header(table)]
    extra, columns = len(stack) - 1, list(range(1, len(table.headers)))
    dated = [c for c, cell in enumerate(stack[-1]) if header_key(cell) in DATE_HEADERS]
    if extra and dated and dated[0] > 0:
        order = [dated[0], *(column for column in (0, *columns) if column != dated[0])]
        return merge_header_rows(table.select(order))
    if table.above and (_is_fields(table.above[0]) or _is_fields(table.headers)):
        stack.insert(0, table.above[0])
    fields = next((row for row in stack if _is_fields(row)), None)
    if fields is None and len(set(table.headers[1:])) < len(columns):
        # A terminal's own name for a field is known by standing over several columns.
        stated = header_key(table.options.value_column or "")
        rows = [row for row in stack[::-1] if _repeats(row)]
        fields = max(rows, key=lambda row: stated in map(header_key, row[1:]), default=None)
    names = [row for row in (*stack, *table.above) if any(row[1:]) and not _is_fields(row)]
    names = [row for row in names if row is not fields]
    if fields is not None and names:
        columns = _value_columns(table, _spread(fields))
        names = [tuple(_spread(row)) for row in names]
        names = [row for row in names if len({row[c] for c in columns} - {""}) == len(columns)]
    # A title above a single index's header does not name its columns.
    if not extra and not (fields is not None and names and len(columns) > 1):
        return table
    if fields is not None and names:
        table.log.say(f"values are those under {_spread(fields)[columns[0]]!r}.")
        table = replace(
            table.select([0, *columns]),
            headers=("date", *(names[0][column] for column in columns)),
            options=table.options.model_copy(update={"value_column": None, "date_column": None}),
        )
    if extra:
        table.log.say(f"the header takes up {counted(extra, 'more row')}.")
    return table.take(np.arange(extra, len(table)))


def _value_columns(table: Table, fields: list[str]) -> list[int]:
    """The columns under the field that the user names, or the close, or the only one."""
    keys, stated = [header_key(cell) for cell in fields], table.options.value_column
    only = set(keys[1:]) if len(set(keys[1:])) == 1 else ()
    for wanted in [header_key(stated)] if stated else (*VALUE_HEADERS, *only):
        if wanted in keys[1:]:
            return [column for column, key in enumerate(keys) if column and key == wanted]
    if stated and len(set(keys)) == len(keys):
        return [table.named(stated, table.options.key("value_column"))]
    raise InputError(
        f"{table.name} has no closing values among {listing(sorted(set(fields[1:])))}. "
        + table.options.remedy("value_column", "the one to use", "call it close")
    )


def _is_fields(row: Row) -> bool:
    cells = [cell for cell in row[1:] if cell]
    return sum(map(is_field, cells)) > 0.6 * len(cells)


def _repeats(row: Row) -> bool:
    """Whether a row is full, and has each of its headers equally often and more than once."""
    cells = row[1:]
    counts = set(Counter(cells).values())
    return all(cells) and len(counts) == 1 and counts != {1}


def _spread(row: Row) -> list[str]:
    """Repeat a merged cell's text in each of its columns, but for the first, of dates."""
    return spread(["", *row[1:]])
