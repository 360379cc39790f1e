"""A table in which each series has its own column of dates, as terminals export them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from creditcvar.core.arrays import Flags
from creditcvar.core.labels import header_key
from creditcvar.io.market.headers import DATE_HEADERS, is_field, rows_below_header
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import COMPACT_DATE, looks_like_date
from creditcvar.io.tables.header import is_value
from creditcvar.io.tables.numbers import MISSING, looks_numeric
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import Row

_DATE_WORD = re.compile(r"(?i)^(dates?|datum)([ _]|$)|[ _](dates?|datum)$|日付")
_FEWEST_DATES = 10

Block = list[int]
"""A block is the index of a column of dates, and then those of its columns of values."""


def split_at_dates(table: Table) -> list[tuple[str, Table]]:
    """Split a table into a named table per column of dates, or none if it has only one."""
    below = rows_below_header(table)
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
    """The values that go with each column of dates: by name, or else by standing beside it."""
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
