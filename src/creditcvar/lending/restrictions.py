"""A policy as linear limits on the positions, each known by its key in the study file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.optimize.limits import Limit, Limits, Turnover

Side = Literal["min", "max"]


@dataclass(frozen=True)
class Restriction:
    """One number of the policy. What `coefficients` holds depends on `kind`:

    rows: a row per selection, whose product with the shares is bounded;
    bounds: one row, which times `bound` is each position's own bound;
    turnover: one row, today's shares.
    """

    key: str
    kind: Literal["rows", "bounds", "turnover"]
    side: Side
    bound: float
    selections: tuple[str, ...]
    coefficients: Floats

    def row_names(self) -> list[str]:
        return [f"{self.key} {row}" for row in range(len(self.selections))]

    def use(self, shares: Floats) -> Floats:
        """Per selection, the value that the bound applies to."""
        if self.kind == "rows":
            return self.coefficients @ shares
        unit = self.coefficients[0]
        if self.kind == "turnover":
            return np.array([np.abs(shares - unit).sum() / 2])
        ratios = shares[unit > 0] / unit[unit > 0]
        return np.array([ratios.max() if self.side == "max" else ratios.min()])


@dataclass(frozen=True)
class Terms:
    """A policy on one book's positions."""

    name: str
    max_cvar: float | None
    restrictions: tuple[Restriction, ...]


def limits_of(restrictions: Sequence[Restriction], positions: int) -> Limits:
    lower, upper = np.zeros(positions), np.full(positions, np.inf)
    turnover = None
    for restriction in restrictions:
        first_row = restriction.coefficients[0]
        if restriction.kind == "turnover":
            turnover = Turnover(first_row, restriction.bound, restriction.row_names()[0])
        elif restriction.kind == "bounds" and restriction.side == "min":
            lower = np.maximum(lower, restriction.bound * first_row)
        elif restriction.kind == "bounds":
            upper = np.minimum(upper, restriction.bound * first_row)
    # Bounds that meet exactly on paper can cross by a rounding error.
    lower = np.where((lower > upper) & (lower <= upper * (1 + 1e-12)), upper, lower)
    return Limits(lower, upper, tuple(_rows(restrictions)), turnover)


def _rows(restrictions: Sequence[Restriction]) -> Iterator[Limit]:
    for restriction in restrictions:
        if restriction.kind == "rows":
            side = "minimum" if restriction.side == "min" else "maximum"
            for name, row in zip(restriction.row_names(), restriction.coefficients, strict=True):
                yield Limit(name, row, **{side: restriction.bound})
