"""What `assess` and `recommend` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.results.flags import Flag


@dataclass(frozen=True, eq=False)
class Result:
    """The workflow's tables, and the figures of the allocation that was given or recommended.

    With several models, the figures are for the last: the most factors and the highest γ. Each
    table is also an attribute, as in `result.summary`.
    """

    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    shares: Floats = field(repr=False)
    """One per position, in the order of a case's rows in `contributions`."""
    cvar: float
    """On fresh scenarios and net of margin, as a fraction of the book. So is `var`."""
    cvar_se: float
    var: float
    expected_loss: float
    margin: float
    warnings: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    """The report's "Before you act": each has a `title`, a `finding` and a `remedy`."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})  # absent while unpickling
        if name not in tables:
            raise AttributeError(f"This result has no {name!r}. Its tables: {', '.join(tables)}.")
        table: pd.DataFrame = tables[name]
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]
