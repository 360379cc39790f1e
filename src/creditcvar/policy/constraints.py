"""A policy on one book's positions: linear constraints, each known by its key in the study file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.limits import Limit, Limits, TradeCost, Turnover
from creditcvar.optimize.problem import Duals
from creditcvar.policy.limit import CARDINALITY, Kind, Side
from creditcvar.policy.policy import MaxCvar
from creditcvar.portfolio.positions import NO_TRADE


@dataclass(frozen=True)
class Constraint:
    """One limit on one book's positions.

    What `coefficients` holds depends on `kind`:
    rows: a row per selection, whose product with the shares is bounded;
    bounds: one row, which times `bound` is each position's own bound, or NaN for none;
    turnover, and the count of trades: one row, today's shares;
    the size of trades: today's shares, and a row of the book's size in money.
    """

    key: str
    kind: Kind
    side: Side
    bound: float
    selections: tuple[str, ...]
    coefficients: Floats

    @property
    def names(self) -> list[str]:
        """A name for each selection, by which its row and its shadow price are known."""
        return [f"{self.key} ({selection})" for selection in self.selections]

    @property
    def is_cardinality(self) -> bool:
        """Whether it makes the problem cardinality-constrained, which `Limits` cannot state."""
        return self.kind in CARDINALITY

    def utilisation(self, shares: Floats) -> Floats:
        """For each selection, the value that the bound applies to under an allocation."""
        if self.kind == "rows":
            return self.coefficients @ shares
        unit = self.coefficients[0]
        if self.kind == "turnover":
            return np.array([np.abs(shares - unit).sum() / 2])
        if self.is_cardinality:
            sizes = (change := np.abs(shares - unit))[change > NO_TRADE] * self.coefficients[-1, 0]
            return np.array([len(sizes) if self.kind == "count" else min(sizes, default=np.nan)])
        if not len(ratios := shares[unit > 0] / unit[unit > 0]):
            return np.array([np.nan])
        return np.array([ratios.max() if self.side == "max" else ratios.min()])


@dataclass(frozen=True)
class Frictions:
    """Each position's share today, and its costs of buying and of selling a unit."""

    current: Floats
    buy: Floats
    sell: Floats


@dataclass(frozen=True)
class Constraints:
    """The policy of this `name`, on one book's positions."""

    name: str
    max_cvar: float | None
    items: tuple[Constraint, ...]
    frictions: Frictions | None = None

    @property
    def is_cardinality(self) -> bool:
        """Whether the number or the size of trades is limited."""
        return any(constraint.is_cardinality for constraint in self.items)

    @property
    def objective(self) -> str:
        """The policy's objective, as the study file names it."""
        return "min_cvar" if self.max_cvar is None else "max_margin"

    def bound_of(self, key: str) -> float | None:
        """The bound with this key, if the policy has it."""
        return next((constraint.bound for constraint in self.items if constraint.key == key), None)

    def with_bound(self, key: str, bound: float) -> "Constraints":
        """The same constraints, with another bound for one key."""
        items = (replace(one, bound=bound) if one.key == key else one for one in self.items)
        return replace(self, items=tuple(items))

    def held_within(self, lower: Floats, upper: Floats) -> "Constraints":
        """Put bounds in place of the cardinality limits, and first, to take their own duals."""
        held = (
            Constraint("held.min", "bounds", "min", 1, ("every position",), lower[None]),
            Constraint("held.max", "bounds", "max", 1, ("every position",), upper[None]),
        )
        return replace(self, items=(*held, *(one for one in self.items if not one.is_cardinality)))

    def costs(self, shares: Floats) -> Floats:
        """The cost of trading each position from today's share, as a fraction of the book."""
        if self.frictions is None:
            return np.zeros(len(shares))
        change = shares - self.frictions.current
        return np.where(change > 0, self.frictions.buy, -self.frictions.sell) * change + 0.0

    def limits(self, positions: int) -> Limits:
        """The constraints in the optimiser's terms, but for those on cardinality and CVaR."""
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
        return named if self.max_cvar is None else named | {MaxCvar.key: prices.max_cvar}
