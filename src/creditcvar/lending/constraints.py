"""A policy on one book's positions: linear constraints, each known by its key in the study file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.optimize.limits import Limit, Limits, Turnover
from creditcvar.optimize.problem import Prices

Kind = Literal["rows", "bounds", "turnover"]
Side = Literal["min", "max"]
CVAR_CAP = "max_cvar"


@dataclass(frozen=True)
class Constraint:
    """One number of the policy. What `coefficients` holds depends on `kind`:

    rows: a row per selection, whose product with the shares is bounded;
    bounds: one row, which times `bound` is each position's own bound;
    turnover: one row, today's shares.
    """

    key: str
    kind: Kind
    side: Side
    bound: float
    selections: tuple[str, ...]
    coefficients: Floats

    @property
    def names(self) -> list[str]:
        """One per selection. Its row in the optimiser and its shadow price go by this name."""
        return [f"{self.key} ({selection})" for selection in self.selections]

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
class Constraints:
    name: str
    """The policy's."""
    max_cvar: float | None
    items: tuple[Constraint, ...]

    def limits(self, positions: int) -> Limits:
        lower, upper = np.zeros(positions), np.full(positions, np.inf)
        turnover = None
        for constraint in self.items:
            first_row = constraint.coefficients[0]
            if constraint.kind == "turnover":
                turnover = Turnover(first_row, constraint.bound, constraint.names[0])
            elif constraint.kind == "bounds" and constraint.side == "min":
                lower = np.maximum(lower, constraint.bound * first_row)
            elif constraint.kind == "bounds":
                upper = np.minimum(upper, constraint.bound * first_row)
        # Bounds that meet exactly on paper can cross by a rounding error.
        lower = np.where((lower > upper) & (lower <= upper * (1 + 1e-12)), upper, lower)
        return Limits(lower, upper, tuple(self._rows()), turnover)

    def _rows(self) -> Iterator[Limit]:
        for constraint in self.items:
            if constraint.kind == "rows":
                side = "minimum" if constraint.side == "min" else "maximum"
                for name, row in zip(constraint.names, constraint.coefficients, strict=True):
                    yield Limit(name, row, **{side: constraint.bound})

    def shadow_prices(self, prices: Prices) -> dict[str, float]:
        """The objective's change per unit of each bound, by name."""
        limits, named = self.limits(len(prices.lower)), dict(prices.limits)
        # Where two limits put the same bound on a position, relaxing one alone gains nothing; the
        # price goes to the first, which is what tightening it would cost.
        unclaimed = {"min": prices.lower.copy(), "max": prices.upper.copy()}
        for constraint in self.items:
            if constraint.kind == "bounds":
                unit, price = constraint.coefficients[0], unclaimed[constraint.side]
                in_force = limits.lower if constraint.side == "min" else limits.upper
                decides = np.isclose(constraint.bound * unit, in_force, rtol=1e-12, atol=0)
                named[constraint.names[0]] = float(price[decides] @ unit[decides])
                price[decides] = 0
        return named if self.max_cvar is None else named | {CVAR_CAP: prices.max_cvar}
