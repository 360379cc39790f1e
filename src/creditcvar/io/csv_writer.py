"""CSV that a spreadsheet opens without running any of it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.threads import in_order
from creditcvar.io.cell_text import by_distinct, concatenated, float_text, joined
from creditcvar.io.stored.atomic import replacing

_FORMULA = re.compile(r"^ *[-=+@\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_BLOCK_ROWS = 25_000


def marked_synthetic(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with a last column that says it rests on a synthetic history."""
    marked = table.copy(deep=False)
    marked.insert(len(table.columns), "source", "synthetic index history", allow_duplicates=True)
    return marked


def write_csv(table: pd.DataFrame, path: Path, *, synthetic: bool = False) -> None:
    """Write a table atomically, with a quote before any text that looks like a formula."""
    if synthetic:
        table = marked_synthetic(table)
    starts = range(0, len(table), _BLOCK_ROWS)
    blocks = (table.iloc[start : start + _BLOCK_ROWS] for start in starts)
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(",".join(map(_field, table.columns)).encode() + b"\n")
        file.writelines(in_order(_lines, blocks))


def _lines(rows: pd.DataFrame) -> pa.Buffer:
    fields = [_fields(cells).fill_null("") for _, cells in rows.items()]
    if len(fields) == 1:  # readers skip an empty line
        fields = [pc.if_else(pc.equal(fields[0], ""), '""', fields[0])]
    return concatenated(joined([*fields[:-1], joined([fields[-1], "\n"])], ","))


def _fields(cells: pd.Series) -> pa.Array:
    if cells.dtype == np.float64:
        return float_text(cells.to_numpy())
    if isinstance(cells.dtype, pd.StringDtype):
        texts = pa.table({"cells": cells})["cells"].combine_chunks().cast(pa.string())
        is_special = pc.match_substring_regex(texts, f"{_FORMULA.pattern}|{_NEEDS_QUOTES.pattern}")
        if not pc.any(is_special).as_py():
            return texts
    return by_distinct(cells, _field)


def _field(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
