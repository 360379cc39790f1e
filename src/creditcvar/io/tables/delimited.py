"""Splits delimited text, such as CSV, into a grid of cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from creditcvar.core.errors import InputError
from creditcvar.io.options import Options
from creditcvar.io.size_limits import check_shape
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.grid import Column, Grid
from creditcvar.io.tables.numbers import looks_numeric

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
"""The delimiters in order of preference. A comma is last, as numbers and names have one."""

_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_MOST_IRREGULAR = 5_000


def split_text(data: bytes, name: str, options: Options) -> Grid:
    """Split UTF-8 text into cells. Lines may differ in their number of fields."""
    delimiter = options.delimiter
    if declared := _DECLARED.match(data):
        delimiter = delimiter or declared[1].decode(errors="replace")
        data = data[declared.end() :]
    if unfinished := not data.endswith(b"\n"):
        data += b"\n"
    line_count = data.count(b"\n")
    check_shape(name, line_count - 1, 1)
    delimiter = delimiter or _detect_delimiter(_sample(data))
    if delimiter == " ":
        data = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", data))
    elif b'"' in data:
        mark = delimiter.encode()
        data = re.sub(re.escape(mark) + rb' +"', lambda _: mark + b'"', data)
    width = _usual_width(_records(_sample(data), delimiter))
    check_shape(name, line_count - 1, width)
    grid = _split_quickly(data, name, delimiter, width, line_count)
    return replace(grid or _split_exactly(data, name, delimiter), unfinished=unfinished)


def _sample(data: bytes) -> list[str]:
    lines = [line for line in data[: 2**20].decode(errors="ignore").split("\n", 300)[:300] if line]
    return [line for line in lines if line.strip() and not line.startswith(("#", "```"))] or lines


def _records(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter))
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _usual_width(records: list[list[str]]) -> int:
    counts = Counter(len(record) for record in records if len(record) > 1)
    return max(counts, key=lambda width: (counts[width], width), default=1)


def _detect_delimiter(lines: list[str]) -> str:
    """Find the delimiter that splits most lines into the same number of sensible cells."""

    def sensible(cell: str) -> bool:
        if not re.search("[\t;|,]", cell) or looks_numeric(cell):
            return True
        return len(cell) < 50 and looks_like_date(cell)

    def score(delimiter: str) -> tuple[bool, int]:
        """Whether most lines are wholly sensible, and how many cells are."""
        records = _records(lines, delimiter)
        width = _usual_width(records)
        counts = [sum(map(sensible, record)) for record in records if len(record) == width > 1]
        return counts.count(width) > len(lines) / 2, sum(counts)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    words = lines[len(lines) // 2].split() if lines else []
    if scores[best][1] < len(lines) and len(words) > 1 and all(map(looks_numeric, words[1:])):
        return " "
    return best if scores[best][1] else ","


def _split_quickly(data: bytes, name: str, delimiter: str, width: int, lines: int) -> Grid | None:
    """Split with Arrow, provided that each line is a row and nearly all have `width` fields."""
    irregular: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        irregular[row.number - 1] = row.text
        return "skip" if len(irregular) <= _MOST_IRREGULAR else "error"

    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        others = [next(csv.reader([text], delimiter=delimiter)) for text in irregular.values()]
    except (pa.ArrowInvalid, csv.Error):
        return None
    if table.num_rows + len(others) != lines:
        return None
    widths = np.full(lines, width)
    widths[list(irregular)] = [len(record) for record in others]
    check_shape(name, lines - 1, int(widths.max()))
    columns = table.columns
    if others:
        source = np.concatenate([np.delete(np.arange(lines), list(irregular)), list(irregular)])
        order = np.argsort(source)
        blank = pa.chunked_array([pa.repeat("", table.num_rows)])
        columns += [blank] * (widths.max() - width)
        columns = [
            pa.chunked_array([*column.chunks, extra]).take(order)
            for column, extra in zip(columns, _transposed(others, len(columns)), strict=True)
        ]
    return _grid(columns, np.arange(1, lines + 1), widths, delimiter)


def _split_exactly(data: bytes, name: str, delimiter: str) -> Grid:
    """Split any text, such as one with line breaks inside quotes."""
    reader = csv.reader(io.StringIO(data.decode()), delimiter=delimiter, strict=True)
    records, lines = [], [1]
    try:
        for record in reader:
            records.append(tuple(record))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"{name}, line {lines[-1]}: a quotation mark opens a cell and is not properly closed. "
            'Close it, and write a quotation mark inside a cell as "".'
        ) from None
    widths = np.array([len(record) for record in records])
    check_shape(name, len(records) - 1, int(widths.max()))
    return _grid(_transposed(records, int(widths.max())), np.array(lines[:-1]), widths, delimiter)


def _transposed(records: list[Any], width: int) -> list[Any]:
    columns = [pa.array(cells, pa.string()) for cells in zip_longest(*records, fillvalue="")]
    return columns + [pa.repeat("", len(records))] * (width - len(columns))


def _grid(columns: list[Any], lines: Any, widths: Any, delimiter: str) -> Grid:
    return Grid([Column(pc.utf8_trim_whitespace(c)) for c in columns], lines, widths, delimiter)
