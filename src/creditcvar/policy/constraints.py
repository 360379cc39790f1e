"""A policy on one book's positions: linear constraints, each known by its key in the study file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.limits import Limit, Limits, TradeCost, Turnover
from creditcvar.optimize.problem import Duals

Kind = Literal["rows", "bounds", "turnover", "count", "size"]
Side = Literal["min", "max"]
CVAR_CAP = "max_cvar"
NO_TRADE = 1e-10
"""Of the book: a smaller change is the solver's rounding."""


@dataclass(frozen=True)
class Constraint:
    """One number of the policy. What `coefficients` holds depends on `kind`:

    rows: a row per selection, whose product with the shares is bounded;
    bounds: one row, which times `bound` is each position's own bound, or NaN for none;
    turnover, and the count of trades: one row, today's shares;
    the size of trades: likewise, and a row of the book's size in money.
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

    @property
    def is_whole(self) -> bool:
        """Whether it makes the problem one of whole decisions, which `Limits` cannot state."""
        return self.kind in ("count", "size")

    def use(self, shares: Floats) -> Floats:
        """Per selection, the value that the bound applies to."""
        if self.kind == "rows":
            return self.coefficients @ shares
        unit = self.coefficients[0]
        if self.kind == "turnover":
            return np.array([np.abs(shares - unit).sum() / 2])
        if self.is_whole:
            sizes = (change := np.abs(shares - unit))[change > NO_TRADE] * self.coefficients[-1, 0]
            return np.array([len(sizes) if self.kind == "count" else min(sizes, default=np.nan)])
        if not len(ratios := shares[unit > 0] / unit[unit > 0]):
            return np.array([np.nan])
        return np.array([ratios.max() if self.side == "max" else ratios.min()])


@dataclass(frozen=True)
class Frictions:
    """Per position: today's share, and the costs of buying and of selling a unit."""

    current: Floats
    buy: Floats
    sell: Floats


@dataclass(frozen=True)
class Constraints:
    name: str
    """The policy's."""
    max_cvar: float | None
    items: tuple[Constraint, ...]
    frictions: Frictions | None = None

    @property
    def is_whole(self) -> bool:
        return any(constraint.is_whole for constraint in self.items)

    def bound_of(self, key: str) -> float | None:
        return next((constraint.bound for constraint in self.items if constraint.key == key), None)

    def with_bound(self, key: str, bound: float) -> "Constraints":
        items = (replace(one, bound=bound) if one.key == key else one for one in self.items)
        return replace(self, items=tuple(items))

    def held_within(self, lower: Floats, upper: Floats) -> "Constraints":
        """With bounds in place of the whole decisions. Coming first, they take their own prices."""
        held = (
            Constraint("held.min", "bounds", "min", 1, ("every position",), lower[None]),
            Constraint("held.max", "bounds", "max", 1, ("every position",), upper[None]),
        )
        return replace(self, items=(*held, *(one for one in self.items if not one.is_whole)))

    def costs(self, shares: Floats) -> Floats:
        """Of moving each position from today's."""
        if self.frictions is None:
            return np.zeros(len(shares))
        change = shares - self.frictions.current
        return np.where(change > 0, self.frictions.buy, -self.frictions.sell) * change + 0.0

    def limits(self, positions: int) -> Limits:
        lower, upper = np.zeros(positions), np.full(positions, np.inf)
        turnover = None
        for constraint in self.items:
            first_row = constraint.coefficients[0]
            if constraint.kind == "turnover":
                turnover = Turnover(first_row, constraint.bound, constraint.names[0])
            elif constraint.kind == "bounds" and constraint.side == "min":
                lower = np.fmax(lower, constraint.bound * first_row)
            elif constraint.kind == "bounds":
                upper = np.fmin(upper, constraint.bound * first_row)
        # Bounds that meet exactly on paper can cross by a rounding error.
        lower = np.where((lower > upper) & (lower <= upper * (1 + 1e-12)), upper, lower)
        cost = (
            TradeCost(given.current, given.buy, given.sell) if (given := self.frictions) else None
        )
        return Limits(lower, upper, tuple(self._rows()), turnover, trade_cost=cost)

    def _rows(self) -> Iterator[Limit]:
        for constraint in self.items:
            if constraint.kind == "rows":
                side = "minimum" if constraint.side == "min" else "maximum"
                for name, row in zip(constraint.names, constraint.coefficients, strict=True):
                    yield Limit(name, row, **{side: constraint.bound})

    def shadow_prices(self, prices: Duals) -> dict[str, float]:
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
