"""Reduces market data, as terminals export it, to tables of one header row and one date column.

Tickers and fields may be stacked in several header rows, and each series may have its own dates.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from creditcvar.core.arrays import Flags
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, counted, header_key, listing
from creditcvar.io.options import Options
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import COMPACT_DATE, looks_like_date
from creditcvar.io.tables.header import Expected, is_value
from creditcvar.io.tables.numbers import MISSING, looks_numeric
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
_DATE_WORD = re.compile(r"(?i)^(dates?|datum)([ _]|$)|[ _](dates?|datum)$|日付")
_FEWEST_DATES = 10

Block = list[int]
"""A block is the index of a column of dates, and then those of its columns of values."""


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


def _rows_below_header(table: Table) -> list[Row]:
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
    stack = [table.headers, *_rows_below_header(table)]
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
    """Find the columns under the field that the user names, or the close, or the only field."""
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


def split_at_dates(table: Table) -> list[tuple[str, Table]]:
    """Split a table into a named table per column of dates, or none if it has only one."""
    below = _rows_below_header(table)
    body = table.take(np.arange(len(below), len(table))) if below else table
    stack = [_as_exported(row) for row in (table.headers, *below)]
    headers = tuple(next(filter(None, cells[::-1]), "") for cells in zip(*stack, strict=True))
    blocks = _blocks(body, headers)
    values = [headers[column] for block in blocks for column in block[1:]]
    self_named = len(set(values) - {""}) == len(values)
    names = _names([*map(_as_exported, table.above[::-1]), *stack], blocks)
    if not blocks or (self_named and is_field(values[0]) and not names[0]):
        return []  # perhaps one index, with a second date among its fields
    if looks_like_date(headers[blocks[0][0]]) and looks_numeric(values[0]):
        return []  # the header is missing
    table.log.say(f"{len(blocks):,} columns of dates; each series is read on its own.")
    options = table.options.model_copy(update={"date_column": None})
    parts = []
    for name, block in zip(names, blocks, strict=True):
        own = [headers[column] for column in block[1:]]
        if len(own) == 1 and (is_field(own[0]) or not self_named):
            own = [options.value_column or "close"]
        part = replace(body.select(block), headers=("date", *own), above=(), options=options)
        blank = np.all([_missing(part, column) for column in range(len(block))], axis=0)
        parts.append((name, part.without(blank)))
    return parts


def _as_exported(row: Row) -> Row:
    """Undo what pandas makes of a blank header, and what it adds to a repeated one."""
    stems = [re.sub(r"(?<=\D)\.\d+$", "", cell) for cell in row]
    cells = (stem if stem in row else cell for stem, cell in zip(stems, row, strict=True))
    return tuple("" if cell.startswith("Unnamed: ") else cell for cell in cells)


def _blocks(table: Table, headers: Row) -> list[Block]:
    """Match columns of values to each column of dates: by name, or else by standing beside it."""
    dated = [column for column, header in enumerate(headers) if _holds_dates(table, column, header)]
    if len(dated) < 2:
        return []
    values = [c for c in range(len(headers)) if c not in dated and table.has_numbers(c)]
    owners = [header_key(_DATE_WORD.sub("", headers[date])) for date in dated]
    keys = {header_key(headers[column]): column for column in values}
    if sorted(owners) == sorted(keys) and len(keys) == len(values):
        return [[date, keys[owner]] for date, owner in zip(dated, owners, strict=True)]
    if values and values[-1] < dated[-1] and values[0] < dated[0]:
        spans = zip(dated, pairwise([-1, *dated]), strict=True)
    else:
        spans = zip(dated, pairwise([*dated, len(headers)]), strict=True)
    blocks = [[date, *(c for c in values if left < c < right)] for date, (left, right) in spans]
    return blocks if all(block[1:] for block in blocks) else []


def _holds_dates(table: Table, column: int, header: str) -> bool:
    """Whether a column has a different date in each row.

    Numbers are dates by their header, or if all are like 20240131 or 202401.
    """

    def is_date(cell: str) -> bool:
        number = looks_numeric(cell) and cell.count(".") < 2
        return (not number or (called_date and cell.isdecimal())) and looks_like_date(cell)

    called_date = header_key(header) in DATE_HEADERS or _DATE_WORD.search(header) is not None
    if COMPACT_DATE.fullmatch(table.cell(0, column)):
        cells = list(filter(None, table.columns[column].text[:100].to_pylist()))
        called_date |= len(cells) >= _FEWEST_DATES and all(map(COMPACT_DATE.fullmatch, cells))
    if not (called_date or table.columns[column].is_text):
        return False
    # A terminal's formula may leave an error in place of the first date.
    if not any(
        is_date(table.cell(row, column)) for row in {0, min(1, len(table) - 1), len(table) - 1}
    ):
        return False
    codes = distinct(table.columns[column].text)[1][~_missing(table, column)]
    return len(np.unique(codes)) > 0.9 * len(codes)


def _missing(table: Table, column: int) -> Flags:
    texts, codes = distinct(table.columns[column].text)
    return np.array([text.lower() in MISSING for text in texts])[codes]


def _names(stack: list[Row], blocks: list[Block]) -> list[str]:
    """Name each block from the top header row that has a different name over each."""

    def name(row: Row, block: Block) -> str:
        cells = [_DATE_WORD.sub("", row[column]) for column in block if not is_field(row[column])]
        cells = [cell for cell in cells if cell.isdecimal() or not is_value(cell)]
        return cells[-1] if cells else ""

    for row in stack:
        names = [name(row, block) for block in blocks]
        if len(set(names) - {""}) == len(blocks):
            return names
    return [""] * len(blocks)
