"""Reads a Parquet file as named columns."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from creditcvar.io.size_limits import check_bytes, check_shape
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.unpack import damaged


def read_parquet(data: bytes, name: str) -> tuple[list[str], list[Column]]:
    """Read the headers and columns. An index that pandas stored comes first, as in CSV."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_bytes(name, sum(group.total_byte_size for group in groups))
        table = file.read(use_threads=False)
        table.validate(full=True)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        table = _spell_periods(table)
        named = sorted(
            zip(table.column_names, table.columns, strict=True), key=lambda c: c[0] not in index
        )
        headers = ["" if header.startswith("__index_level_") else header for header, _ in named]
        return headers, [_column(cells) for _, cells in named]
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError):
        raise damaged(name, "Parquet") from None


def _spell_periods(table: Any) -> Any:
    """Write pandas' periods, which are stored as numbers counted from 1970, as text."""
    for about in (table.schema.pandas_metadata or {}).get("columns", []):
        kind, name = str(about.get("numpy_type")), about.get("field_name")
        if kind.startswith("period[") and name in table.column_names:
            import pandas as pd

            ordinals = table[name].combine_chunks()
            ordinals = getattr(ordinals, "storage", ordinals).fill_null(-(2**63))
            periods = pd.PeriodIndex.from_ordinals(ordinals.to_numpy(), freq=kind[7:-1])
            text = pa.array([str(period).split("/")[-1] for period in periods])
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
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_integer(kind):
        return cells
    if pa.types.is_floating(kind):
        return cells.cast(pa.float64())
    if pa.types.is_decimal(kind):
        return cells.cast(pa.string()).cast(pa.float64())
    if isinstance(kind, pa.ExtensionType) or pa.types.is_nested(kind):
        cells = pa.array([str(cell) for cell in cells.to_pylist()], pa.string())
    elif pa.types.is_timestamp(kind):
        cells = pc.local_timestamp(cells).cast(pa.date32(), safe=False)
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([str(cell) for cell in cells.to_pylist()], pa.string())
    return pc.fill_null(pc.utf8_trim_whitespace(text), "")
