"""Small pieces that several tables share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.case import CASE
from creditcvar.results.outcomes import Assessment

Key = Mapping[str, Any]
"""The columns that identify some rows."""


def stacked(parts: Iterable[tuple[Key, pd.DataFrame]]) -> pd.DataFrame:
    """The tables one below another, each behind the columns that identify it."""
    keys, tables = zip(*parts, strict=True)
    rows = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    identity = pd.DataFrame(list(keys))
    identity = identity[sorted(identity, key=lambda c: CASE.index(c) if c in CASE else len(CASE))]
    repeated = identity.loc[identity.index.repeat([len(table) for table in tables])]
    return pd.concat([repeated.reset_index(drop=True), rows], axis=1)


def stacked_by_name(
    parts: Sequence[tuple[Key, Mapping[str, pd.DataFrame]]],
) -> dict[str, pd.DataFrame]:
    return {name: stacked((key, tables[name]) for key, tables in parts) for name in parts[0][1]}


def rows_of(table: pd.DataFrame, key: Key) -> pd.DataFrame:
    """Those that agree with `key` in each of its columns that the table has."""
    for column in key.keys() & set(table.columns):
        table = table[table[column] == key[column]]
    return table


def marked_synthetic(table: pd.DataFrame) -> pd.DataFrame:
    marked = table.copy(deep=False)
    marked.insert(len(table.columns), "source", "synthetic index history", allow_duplicates=True)
    return marked


def spread(by_seed: Floats) -> Floats:
    """The sample standard deviation over the first axis; NaN with one seed."""
    if len(by_seed) < 2:
        return np.full(by_seed.shape[1:], np.nan)
    return np.asarray(by_seed.std(axis=0, ddof=1))


def tail_rows(risk: Assessment) -> pd.DataFrame:
    return pd.DataFrame({"exceedance": risk.exceedance, "loss": risk.tail_losses})
