"""CSV that a spreadsheet opens without running any of it."""

from pathlib import Path

import pandas as pd

from creditcvar.io.stored.atomic import replacing
from creditcvar.results.rows import marked_synthetic

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def write_csv(table: pd.DataFrame, path: Path, *, synthetic: bool = False) -> None:
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        if changed := {v: text for v in safe[column].unique() if (text := _as_text(v)) is not v}:
            safe[column] = safe[column].replace(changed)
    safe = safe.rename(columns=_as_text)
    if synthetic:
        safe = marked_synthetic(safe)
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n", compression=None)
