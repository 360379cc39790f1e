"""Makes a table of typed columns: those of a pandas, Arrow or polars frame, or a Parquet file."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_shape
from creditcvar.io.tables.grid import Column, Grid
from creditcvar.io.tables.header import REMARK, Expected
from creditcvar.io.tables.layout import find_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import Row, is_statistic, is_total

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|__UNNAMED__\d+|__index_level_\d+__")
"""Matches what pandas, polars and Arrow call a column that has no name."""


@dataclass(frozen=True)
class Frame:
    """Columns of numbers or text, under one row of names or several."""

    headers: list[Row]
    columns: list[Column]
    lines: Integers
    """Each row's number, as its user finds it."""
    row_word: str
    """What messages call a row, before its number."""
    index_levels: int = 0
    """How many of the first columns are pandas' index, which users do not count as columns."""

    @classmethod
    def of_file(cls, headers: list[str], columns: list[Column]) -> "Frame":
        """Make the frame of a file, whose rows count from 1."""
        count = len(columns[0].cells) if columns else 0
        return cls([tuple(map(_header, headers))], columns, np.arange(1, count + 1), "row")


def frame_of(source: Any, name: str) -> Frame:
    """Convert a pandas DataFrame or Series, or any table that offers Arrow's stream interface."""
    if hasattr(source, "iloc"):
        return _of_pandas(source.to_frame() if source.ndim == 1 else source, name)
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a table of columns: {error}. Pass a whole frame."
        ) from None
    check_shape(name, table.num_rows, table.num_columns)
    frame = Frame.of_file(*arrow_columns(table))
    return replace(frame, lines=frame.lines - 1, row_word="index")


def table_of(frame: Frame, expected: Expected, options: Options, log: ReadLog) -> Table:
    """Make the table. A frame that still has a sheet's titles or totals is searched as one is."""
    if not frame.columns or not len(frame.lines):
        raise InputError(f"{log.name} has no data. Give it its rows.")
    first = 1 - frame.index_levels
    places = tuple(range(first, first + len(frame.columns)))
    if _is_tidy(frame):
        headers, columns = tuple(map(clean, frame.headers[0])), tuple(frame.columns)
        return Table(headers, columns, frame.lines, options, log, places, row_word=frame.row_word)
    above = len(frame.headers)
    cells = [
        _under([row[at] for row in frame.headers], column)
        for at, column in enumerate(frame.columns)
    ]
    lines = np.r_[np.arange(-above, 0) + frame.lines.min(), frame.lines]
    grid = Grid(cells, lines, places=places, row_word=frame.row_word)
    return find_table(grid, expected, options, log)


def _is_tidy(frame: Frame) -> bool:
    """Whether the names are one row that names most columns, and the last row is data."""
    names = frame.headers[0][frame.index_levels :]
    last = [cell for column in frame.columns if (cell := column.cell(len(frame.lines) - 1))]
    counts = names == tuple(map(str, range(len(names))))  # as with header=None
    return not (
        len(frame.headers) > 1
        or 2 * names[1:].count("") >= len(names) > 1
        or (counts and all(column.is_text for column in frame.columns))
        or len(last) < min(2, len(frame.columns))
        or REMARK.match(last[0])
        or any(is_total(cell) or is_statistic(cell) for cell in last[:3])
    )


def _under(names: list[str], column: Column) -> Column:
    """Put a column's names above its cells, as in a sheet."""
    text = pa.concat_arrays([pa.array(names, pa.string()), *pa.chunked_array(column.text).chunks])
    if column.is_text:
        return Column(text)
    numbers = np.r_[np.full(len(names), np.nan), np.array(column.cells, float)]
    return Column(text, numbers, np.zeros(len(numbers), bool))


def _header(name: object) -> str:
    text = "" if name is None or name != name else str(name).removesuffix(" 00:00:00")
    return "" if _UNNAMED.fullmatch(text) else text.strip()


def _of_pandas(frame: Any, name: str) -> Frame:
    """Convert a DataFrame. Its index comes first, unless it only numbers the rows."""
    check_shape(name, *frame.shape)
    index, depth = frame.index, frame.columns.nlevels
    columns = [_column(_arrow(cells)) for _, cells in frame.items()]
    names = [label if depth > 1 else (label,) for label in frame.columns]
    levels = [
        level
        for level in map(index.get_level_values, range(index.nlevels))
        if level.name not in list(frame.columns) and not _numbers_rows(level, columns)
    ]
    names = [*((*[""] * (depth - 1), level.name) for level in levels), *names]
    columns = [*(_column(_arrow(level.to_series())) for level in levels), *columns]
    headers = [tuple(map(_header, row)) for row in zip(*names, strict=True)]
    if depth > 1 and levels:  # laid out as pandas saves it, with each level's name at its left
        blank = [""] * (len(columns) - 1)
        corners = [_header(level) for level in frame.columns.names]
        if all(corners):
            rows = [(corner, *row[1:]) for corner, row in zip(corners, headers, strict=True)]
            headers = [*rows, (headers[-1][0], *blank)]
    by_label = index.nlevels == 1 and index.dtype.kind in "iu" and not index.hasnans
    lines = np.asarray(index, np.int64) if by_label else np.arange(len(frame))
    return Frame(headers, columns, lines, "index" if by_label else "position", len(levels))


def _numbers_rows(level: Any, columns: list[Column]) -> bool:
    """Whether an index is what is left of 0, 1, 2, as opposed to years, or codes for the rows."""
    if level.name is not None or level.dtype.kind not in "iu":
        return False
    if np.array_equal(level, np.arange(len(level))):
        return True
    are_years = bool(np.all((level >= 1800) & (level <= 2200))) and len(level) > 1
    return not are_years and any(column.is_text for column in columns)


def _arrow(cells: Any) -> Any:
    """Convert a Series to Arrow. One that mixes kinds of value, or holds periods, becomes text."""
    kind = str(cells.dtype)
    if kind.startswith(("period", "interval", "Sparse")):
        cells = cells.astype(object)
    elif kind == "category":
        cells = cells.astype(object).infer_objects()
    try:
        if not kind.startswith("period"):
            return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    texts = [_period_or_text(cell) for cell in cells.astype(object).where(cells.notna(), "")]
    return pa.array(texts, pa.string())


def _period_or_text(cell: Any) -> str:
    """Spell a cell. A week, which pandas writes as first/last, stands for its last day."""
    return str(cell).split("/")[-1] if hasattr(cell, "freqstr") else str(cell)


def arrow_columns(table: Any) -> tuple[list[str], list[Column]]:
    """Return an Arrow table's headers and columns. An index that pandas stored comes first."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    table = _spell_periods(table)
    named = sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda c: c[0] not in index
    )
    return [header for header, _ in named], [_column(cells) for _, cells in named]


def _spell_periods(table: Any) -> Any:
    """Write pandas' periods, which are stored as numbers counted from 1970, as text."""
    for about in (table.schema.pandas_metadata or {}).get("columns", []):
        kind, name = str(about.get("numpy_type")), about.get("field_name")
        if kind.startswith("period[") and name in table.column_names:
            import pandas as pd

            ordinals = table[name].combine_chunks()
            ordinals = getattr(ordinals, "storage", ordinals).fill_null(-(2**63))
            periods = pd.PeriodIndex.from_ordinals(ordinals.to_numpy(), freq=kind[7:-1])
            text = pa.array(list(map(_period_or_text, periods)))
            table = table.set_column(table.column_names.index(name), name, text)
    return table


def _column(cells: Any) -> Column:
    plain = _plain(cells)
    if pa.types.is_decimal(cells.type) and (pc.max(pc.abs(plain)).as_py() or 0) >= 1e15:
        # As labels, such numbers need more digits than a float has.
        text = pc.replace_substring_regex(cells.cast(pa.string()), r"\.0+$", "")
        return Column(pc.fill_null(text, ""), np.array(plain, float), np.zeros(len(plain), bool))
    return Column(plain)


def _plain(cells: Any) -> Any:
    """Convert an Arrow column of any type to numbers or to trimmed text."""
    if pa.types.is_dictionary(cells.type):
        is_view = pa.types.is_string_view(cells.type.value_type)  # which cannot be looked up
        cells = cells.cast(pa.dictionary(pa.int64(), pa.string())) if is_view else cells
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_integer(kind):
        return cells
    if pa.types.is_float32(kind):  # through its digits, so that 0.01 stays 0.01
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(kind):
        return cells.cast(pa.float64())
    if pa.types.is_decimal(kind):
        return cells.cast(pa.string()).cast(pa.float64())
    if isinstance(kind, pa.ExtensionType) or pa.types.is_nested(kind):
        cells = pa.array([str(cell) for cell in cells.to_pylist()], pa.string())
    elif pa.types.is_duration(kind):
        days = pc.divide(cells.cast(pa.duration("s"), safe=False).cast(pa.int64()), 86_400)
        cells = pc.binary_join_element_wise(days.cast(pa.string()), "days", " ")
    elif pa.types.is_timestamp(kind):
        cells = pc.local_timestamp(cells).cast(pa.date32(), safe=False)
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([str(cell) for cell in cells.to_pylist()], pa.string())
    return pc.fill_null(pc.utf8_trim_whitespace(text), "")
