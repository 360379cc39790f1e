"""Picking rows and labels out of the results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.case import CASE
from creditcvar.io.book.money import scale_in
from creditcvar.report.results import Results
from creditcvar.results.rows import rows_of

Z_95 = 1.96
"""A 95% interval has this many standard errors on each side."""


def has_rows(results: Results, table: str) -> bool:
    """Say whether the study made this table, with at least one row."""
    return table in results.tables and not results.tables[table].empty


def headline_rows(results: Results, table: str) -> pd.DataFrame:
    """Return a table's rows for the headline case."""
    return rows_of(results.tables[table], results.headline)


def headline_summary(results: Results) -> pd.Series:
    """Return the headline case's row of the table `summary`."""
    return headline_rows(results, "summary").iloc[0]


def groups(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each combination of the keys with its rows, in the table's own order."""
    for values, part in rows.groupby(keys, sort=False, observed=True):
        yield dict(zip(keys, values, strict=True)), part


def floats(column: pd.Series, scale: float = 1.0) -> Floats:
    """Return a column times `scale` as an array, with NaN for every kind of empty cell."""
    return scale * column.to_numpy(dtype=float, na_value=np.nan)


def sector_name(results: Results, sector: str) -> str:
    """Return a sector's full name, or its code where it has none."""
    return results.sector_names.get(sector, sector)


def rating_order(results: Results) -> list[str]:
    """List the ratings in the order of the scale."""
    return list(results.tables["allocations_by_rating"].columns[len(CASE) + 1 :])


def has_exposures(results: Results) -> bool:
    """Say whether the book has amounts, so that results can be given in money."""
    return bool(results.tables["summary"]["exposure"].notna().any())


def currency(results: Results) -> str:
    """Name what amounts are in."""
    book = results.manifest.get("study", {}).get("book", {})
    name, scale = book.get("currency"), results.manifest.get("scale")
    if not name:
        return "the unit of the loan tape"
    return str(name) if scale in (None, "units") or states_scale(name) else f"{scale} of {name}"


def states_scale(name: str) -> bool:
    """Say whether a currency's name has a scale of its own, as "EUR k" does."""
    return bool(scale_in(name) or scale_in(name.replace(" ", "_")))


def has_parents(results: Results) -> bool:
    """Say whether any parent joins several obligors."""
    return has_rows(results, "parents") and bool((results.tables["parents"]["obligors"] > 1).any())


def current_name(results: Results) -> str:
    """Name what the recommendation is compared with, for the middle of a sentence."""
    if "summary" not in results.tables:
        return "current book"
    return "today’s book" if has_exposures(results) else "equal lending"


def current_title(results: Results) -> str:
    """Name what the recommendation is compared with, for a header or a legend."""
    return current_name(results).capitalize()


def other_title(results: Results) -> str:
    """Name the book that is set beside today's: the recommended one, or one that a caller gave."""
    is_given = "summary" in results.tables and "policy" not in results.tables["summary"]
    return "Given allocation" if is_given else "Recommended"
