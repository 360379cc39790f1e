"""A table in which each series has its own column of dates, as terminals export them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from creditcvar.inputs.market.headers import DATE_HEADERS, is_field, rows_below_header
from creditcvar.inputs.tables.coded import distinct
from creditcvar.inputs.tables.dates import looks_like_date
from creditcvar.inputs.tables.header import is_value
from creditcvar.inputs.tables.numbers import MISSING, looks_numeric
from creditcvar.inputs.tables.table import Table
from creditcvar.inputs.tables.words import Row
from creditcvar.labels import header_key

_DATE_WORD = re.compile(r"(?i)^dates?[ _]|[ _]dates?$")


def split_at_dates(table: Table) -> list[tuple[str, Table]]:
    """A table for each column of dates, with its name or "". None at all if there is only one."""
    below = rows_below_header(table)
    stack = [*table.above[::-1], table.headers, *below]
    body = table.take(np.arange(len(below), len(table)))
    width = len(table.headers)
    headers = [
        next((r[c] for r in stack[::-1][: len(below) + 1] if r[c]), "") for c in range(width)
    ]
    dated = [column for column in range(width) if _holds_dates(body, column, headers[column])]
    if len(dated) < 2:
        return []
    if dated[-1] == width - 1 and dated[0] > 0:  # each value stands before its date
        spans = [[stop, *range(start + 1, stop)] for start, stop in pairwise([-1, *dated])]
    else:
        spans = [list(range(start, stop)) for start, stop in pairwise([*dated, width])]
    values = [[column for column in span[1:] if body.has_numbers(column)] for span in spans]
    if not all(values):
        return []

    names = _names(stack, spans)
    by_header = [headers[column] for columns in values for column in columns]
    by_header_alone = len(set(by_header) - {""}) == len(by_header)
    if by_header_alone and is_field(by_header[0]) and len(set(map(len, values))) > 1:
        return []  # one index, with a second date among its fields
    table.journal.say(f"{len(spans):,} columns of dates; each series is read on its own.")
    options = table.options.model_copy(update={"date_column": None})
    blocks = []
    for name, span, columns in zip(names, spans, values, strict=True):
        own = tuple(headers[column] for column in columns)
        if len(own) == 1 and not (by_header_alone and not is_field(own[0])):
            own = (options.value_column or "close",)
        block = replace(body.select([span[0], *columns]), above=(), options=options)
        blank = np.all([np.isin(_lower(block, c), MISSING) for c in range(len(own) + 1)], axis=0)
        blocks.append((name, replace(block, headers=("date", *own)).without(blank)))
    return blocks


def _lower(table: Table, column: int) -> list[str]:
    return [cell.lower() for cell in table.columns[column].text.to_pylist()]


def _holds_dates(table: Table, column: int, header: str) -> bool:
    """Whether a column has a different date in each row. A number is one only by its header."""
    cells = table.columns[column]
    called_date = header_key(header).rstrip("0123456789").endswith(DATE_HEADERS[:7])
    if not (called_date or cells.is_text):
        return False
    first = table.cell(int(cells.filled.argmax()), column)
    if not looks_like_date(first) or (
        looks_numeric(first) and first.count(".") < 2 and not called_date
    ):
        return False
    texts, codes = distinct(cells.text)
    counts = [
        n for text, n in zip(texts, np.bincount(codes), strict=True) if text.lower() not in MISSING
    ]
    return bool(len(counts) > 0.9 * sum(counts))


def _names(stack: list[Row], spans: list[list[int]]) -> list[str]:
    """From the top row that has a different name over each span of columns."""

    def name(row: Row, span: list[int]) -> str:
        cells = [
            row[column] for column in sorted(span) if row[column] and not is_field(row[column])
        ]
        cells = [
            cell for cell in cells if header_key(cell).rstrip("0123456789") not in DATE_HEADERS
        ]
        cells = [cell for cell in cells if cell.isdecimal() or not is_value(cell)]
        return _DATE_WORD.sub("", cells[-1]) if cells else ""

    rows = ([name(row, span) for span in spans] for row in stack)
    return next(
        (names for names in rows if len(set(names) - {""}) == len(spans)), [""] * len(spans)
    )
