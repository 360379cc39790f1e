"""A policy on one book's positions: linear constraints, each known by its key in the study file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.limits import Limit, LimitRows, Limits, TradeCost, Turnover
from creditcvar.optimize.problem import Duals
from creditcvar.policy.limit import CARDINALITY, Kind, Side
from creditcvar.policy.policy import MOST_SIZE, MaxCvar
from creditcvar.portfolio.positions import NO_TRADE

BUDGET = "(size)"


@dataclass(frozen=True)
class SparseRows:
    """A compressed sparse row matrix, in a form that can be stored."""

    values: Floats
    columns: Integers
    starts: Integers
    width: int

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "SparseRows":
        """Take a matrix apart."""
        return cls(matrix.data, matrix.indices, matrix.indptr, int(matrix.shape[1]))

    @property
    def matrix(self) -> sparse.csr_array:
        """The matrix."""
        parts = self.values.copy(), self.columns.copy(), self.starts.copy()
        return sparse.csr_array(parts, shape=(len(self.starts) - 1, self.width))

    @property
    def singles(self) -> tuple[Integers, Integers, Floats]:
        """The rows that have only one entry, and its column and value."""
        rows = np.flatnonzero(np.diff(self.starts) == 1)
        return rows, self.columns[self.starts[rows]], self.values[self.starts[rows]]


@dataclass(frozen=True)
class Constraint:
    """One limit on one book's positions.

    What `coefficients` holds depends on `kind`:
    rows: a row per selection, whose product with the shares is bounded, unless `many` has them;
    budget: one such row, which takes the place of the rule that the shares add up to 1;
    freeze: today's shares, and a row of values past `bound` of which a position may not grow;
    bounds: one row, which times `bound` is each position's own bound, or NaN for none;
    turnover: today's shares, and a row of 1 for each position that counts;
    the count of trades: one row, today's shares;
    the size of trades: today's shares, and a row of the book's size in money.
    """

    key: str
    kind: Kind
    side: Side
    bound: float
    selections: tuple[str, ...]
    coefficients: Floats
    many: SparseRows | None = None
    """The rows of a cap on each of many labels."""

    @property
    def names(self) -> list[str]:
        """A name for each selection, by which its row and its shadow price are known."""
        return [f"{self.key} ({selection})" for selection in self.selections]

    @property
    def is_cardinality(self) -> bool:
        """Whether it makes the problem cardinality-constrained, which `Limits` cannot state."""
        return self.kind in CARDINALITY

    @property
    def has_bounds(self) -> bool:
        """Whether it bounds single positions."""
        return self.kind in ("bounds", "freeze") or self.many is not None

    @property
    def counts(self) -> Floats | float:
        """Which positions' changes are turnover. Stored limits of formats 1 and 2 count all."""
        return self.coefficients[1] if len(self.coefficients) > 1 else 1.0

    @property
    def per_position(self) -> tuple[Floats, Floats]:
        """Each position's own bound or NaN, and how fast that rises as the limit is eased.

        A freeze is eased by letting the position grow, so its price is per multiple of today's.
        """
        if self.many:
            _, columns, values = self.many.singles
            largest = np.zeros(self.many.width)
            np.maximum.at(largest, columns, values)
            unit = 1 / np.where(largest > 0, largest, np.nan)
        elif self.kind == "freeze":
            today, ratio = self.coefficients
            today = np.where(ratio > self.bound * (1 + 1e-12), today, np.nan)
            return today, today
        else:
            unit = self.coefficients[0]
        return self.bound * unit, unit

    def priced(self, per_position: Floats) -> dict[str, float]:
        """Give the prices of the positions' own bounds to the selections that set them."""
        if self.many is None:
            return {self.names[0]: float(per_position.sum())}
        (rows, columns, values), names = self.many.singles, self.names
        order = np.argsort(values)  # the largest part of a position sets its bound
        setter = dict(zip(columns[order].tolist(), rows[order].tolist(), strict=True))
        return {names[setter[p]]: float(per_position[p]) for p in np.flatnonzero(per_position)}

    def utilisation(self, shares: Floats) -> Floats:
        """For each selection, the value that the bound applies to under an allocation."""
        if self.kind in ("rows", "budget"):
            return np.asarray((self.many.matrix if self.many else self.coefficients) @ shares)
        unit = self.coefficients[0]
        if self.kind == "turnover":
            return np.array([(np.abs(shares - unit) * self.counts).sum() / 2])
        if self.kind == "freeze":
            grown = self.coefficients[1, shares > unit + NO_TRADE]
            return np.array([max(grown[grown > 0], default=np.nan)])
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
class Structure:
    """What holds whatever the limits, for a book with protection or whose size may change."""

    lends: Floats
    """1 for each position that counts in the book's size."""
    is_resizable: bool
    lower: Floats
    upper: Floats
    cover: SparseRows
    """For some obligors, a row of the protection bought less what is lent."""
    held: Floats
    """For each of those, the protection held, by which that row must stay below 0."""


@dataclass(frozen=True)
class Constraints:
    """The policy of this `name`, on one book's positions."""

    name: str
    max_cvar: float | None
    items: tuple[Constraint, ...]
    frictions: Frictions | None = None
    structure: Structure | None = None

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
        lower, upper, turnover = np.zeros(positions), np.full(positions, np.inf), None
        budget: float | Limit = 1.0
        if structure := self.structure:
            budget = self._budget(structure)
            lower, upper = (
                structure.lower,
                np.minimum(structure.upper, budget.maximum + structure.lower),
            )
        for one in self.items:
            if one.kind == "turnover":
                turnover = Turnover(one.coefficients[0], one.bound, one.names[0], one.counts)
            elif one.has_bounds and one.side == "min":
                lower = np.fmax(lower, one.per_position[0])
            elif one.has_bounds:
                upper = np.fmin(upper, one.per_position[0])
        # Bounds that meet exactly on paper can cross by a rounding error.
        lower = np.where((lower > upper) & (lower <= upper * (1 + 1e-12)), upper, lower)
        cost = (
            TradeCost(given.current, given.buy, given.sell) if (given := self.frictions) else None
        )
        return Limits(lower, upper, tuple(self._rows(upper)), turnover, budget, cost)

    def _budget(self, structure: Structure) -> Limit:
        least, most = (0.0, float(MOST_SIZE)) if structure.is_resizable else (1.0, 1.0)
        stated = {one.side: one.bound for one in self.items if one.kind == "budget"}
        return Limit(BUDGET, structure.lends, stated.get("min", least), stated.get("max", most))

    def _rows(self, upper: Floats) -> Iterator[Limit | LimitRows]:
        for one in self.items:
            if one.many:  # without those that the positions' own bounds already keep
                matrix, names = one.many.matrix, one.names
                may_bind = (np.diff(one.many.starts) > 1) & (matrix @ upper > one.bound)
                rows = np.flatnonzero(may_bind)
                yield LimitRows([names[row] for row in rows], matrix[rows], one.bound)
            elif one.kind == "rows":
                side = "minimum" if one.side == "min" else "maximum"
                for name, row in zip(one.names, one.coefficients, strict=True):
                    yield Limit(name, row, **{side: one.bound})
        if given := self.structure:
            names = [f"(cover {row})" for row in range(len(given.held))]
            yield LimitRows(names, given.cover.matrix, -given.held)

    def shadow_prices(self, prices: Duals) -> dict[str, float]:
        """The objective's change per unit of each bound, by name. One that is left out is 0."""
        limits = self.limits(len(prices.lower))
        named = {name: x for name, x in prices.limits.items() if not name.startswith("(")}
        # Where two limits put the same bound on a position, relaxing one alone gains nothing; the
        # price goes to the first, which is what tightening it would cost.
        unclaimed = {"min": prices.lower.copy(), "max": prices.upper.copy()}
        if self.structure:
            for price in unclaimed.values():
                price[self.structure.lower == self.structure.upper] = 0
        for one in self.items:
            if one.kind == "budget":
                # A minimum can only raise CVaR or lower the net margin, and a maximum the reverse.
                dual = prices.limits[BUDGET]
                is_of_minimum = (dual > 0) == (self.max_cvar is None)
                named[one.names[0]] = dual if is_of_minimum == (one.side == "min") else 0.0
            elif one.has_bounds:
                (own, unit), price = one.per_position, unclaimed[one.side]
                in_force = limits.lower if one.side == "min" else limits.upper
                decides = np.isclose(own, in_force, rtol=1e-12, atol=0)
                named |= one.priced(np.where(decides, price * unit, 0.0))
                price[decides] = 0
        return named if self.max_cvar is None else named | {MaxCvar.key: prices.max_cvar}
