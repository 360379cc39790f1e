"""Stacking and picking the rows of result tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from creditcvar.core.case import CASE
from creditcvar.core.lazy import np, pd

Key = Mapping[str, Any]
"""The columns that identify some rows."""


def stacked(parts: Iterable[tuple[Key, pd.DataFrame]]) -> pd.DataFrame:
    """Put tables one below another, each behind the columns that identify it."""
    keys, tables = zip(*parts, strict=True)
    rows = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    identity = pd.DataFrame(list(keys))
    identity = identity[sorted(identity, key=lambda c: CASE.index(c) if c in CASE else len(CASE))]
    repeated = identity.loc[identity.index.repeat([len(table) for table in tables])]
    return pd.concat([repeated.reset_index(drop=True), rows], axis=1)


def rows_of(table: pd.DataFrame, key: Key) -> pd.DataFrame:
    """The rows that agree with `key` in each of its columns that the table has."""
    for column in key.keys() & set(table.columns):
        table = table[table[column] == key[column]]
    return table


def spread(by_seed: np.ndarray) -> np.ndarray:
    """The sample standard deviation over the first axis, or NaN with one seed."""
    if len(by_seed) < 2:
        return np.full(by_seed.shape[1:], np.nan)
    return np.asarray(by_seed.std(axis=0, ddof=1))


def mean_loss(rows: pd.DataFrame | pd.Series, prefix: str = "") -> Any:
    """The mean loss from defaults and migrations in a table or a row, by its columns' `prefix`."""
    return rows[f"{prefix}expected_loss"] + rows.get(f"{prefix}migration_loss", 0)
