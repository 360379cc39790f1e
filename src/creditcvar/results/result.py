"""What `assess` and `recommend` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.results.flags import Flag


@dataclass(frozen=True, eq=False)
class Result:
    """The workflow's tables, and the figures of the allocation that was given or recommended.

    With several models, the figures are for the last: the most factors and the highest γ.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        The tables by name. Each is also an attribute, as in ``result.summary``.
    shares : float array, shape (positions,)
        Fractions of the book, in the order of a case's rows in `contributions`.
    cvar, cvar_se, var : float
        CVaR (expected shortfall), its standard error and VaR, as fractions of the book. They are
        out of sample, and net of margin.
    expected_loss, margin : float
        The year's expected loss from defaults and its margin, as fractions of the book.
    warnings : tuple of str
        What limits the trust that the figures deserve.
    flags : tuple
        The report's "Before you act". Each has a `title`, a `finding` and a `remedy`.
    hedged : mapping of str to float
        The protection that is bought beside `shares`, as a fraction of the book for each obligor.
    """

    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    shares: Floats = field(repr=False)
    cvar: float
    cvar_se: float
    var: float
    expected_loss: float
    margin: float
    warnings: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    hedged: Mapping[str, float] = field(default_factory=dict, repr=False)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})  # absent while unpickling
        if name not in tables:
            raise AttributeError(f"This result has no {name!r}. Its tables: {', '.join(tables)}.")
        table: pd.DataFrame = tables[name]
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]
