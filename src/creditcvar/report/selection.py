"""Picking rows and labels out of the results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.case import CASE
from creditcvar.report.results import Results
from creditcvar.results.rows import rows_of

Z_95 = 1.96
"""Standard errors on each side of a 95% interval."""


def has_rows(results: Results, table: str) -> bool:
    return table in results.tables and not results.tables[table].empty


def headline_rows(results: Results, table: str) -> pd.DataFrame:
    return rows_of(results.tables[table], results.headline)


def headline_summary(results: Results) -> pd.Series:
    return headline_rows(results, "summary").iloc[0]


def groups(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of the keys with its rows, in the table's own order."""
    for values, part in rows.groupby(keys, sort=False, observed=True):
        yield dict(zip(keys, values, strict=True)), part


def floats(column: pd.Series, scale: float = 1.0) -> Floats:
    """A column as an array, with NaN for every kind of empty cell."""
    return scale * column.to_numpy(dtype=float, na_value=np.nan)


def sector_name(results: Results, sector: str) -> str:
    return results.sector_names.get(sector, sector)


def rating_order(results: Results) -> list[str]:
    return list(results.tables["allocations_by_rating"].columns[len(CASE) + 1 :])


def has_exposures(results: Results) -> bool:
    return bool(results.tables["summary"]["exposure"].notna().any())


def current_name(results: Results) -> str:
    """What the recommendation is compared with, for the middle of a sentence."""
    if "summary" not in results.tables:
        return "current book"
    return "today’s book" if has_exposures(results) else "equal lending"
