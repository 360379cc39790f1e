"""Reads a Parquet file as named columns."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from creditcvar.io.size_limits import check_bytes, check_shape
from creditcvar.io.tables.frames import arrow_columns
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
        return arrow_columns(table)
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError):
        raise damaged(name, "Parquet") from None
