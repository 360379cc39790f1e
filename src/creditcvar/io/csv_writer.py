"""CSV that a spreadsheet opens without running any of it."""

from pathlib import Path

import pandas as pd

from creditcvar.io.stored.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def marked_synthetic(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with a last column that says it rests on a synthetic history."""
    marked = table.copy(deep=False)
    marked.insert(len(table.columns), "source", "synthetic index history", allow_duplicates=True)
    return marked


def write_csv(table: pd.DataFrame, path: Path, *, synthetic: bool = False) -> None:
    """Write a table atomically, with a quote before any text that looks like a formula."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        if changed := {v: text for v in safe[column].unique() if (text := _as_text(v)) is not v}:
            safe[column] = safe[column].replace(changed)
    safe = safe.rename(columns=_as_text)
    if synthetic:
        safe = marked_synthetic(safe)
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n", compression=None)
