"""The limits with buys and sells as variables, which leaves a few rows however many positions.

`feasible_set_of` spends a row per position on turnover, which suits an LP over scenarios and
nothing larger.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InfeasibleError
from creditcvar.optimize.feasible_set import (
    FeasibleSet,
    feasible_set_of,
    frictions,
    less_in_row,
    turnover_counts,
)
from creditcvar.optimize.limits import Limits
from creditcvar.optimize.problem import Duals

_ROUNDING = 1e-9
"""A limit may be breached by this much, as a share of its largest coefficient."""
_MET_EXACTLY = 1e-12
"""The reference meets a limit exactly if it is this near. Trades of fixed sizes could not make up
for the rounding in its sum."""


@dataclass(frozen=True)
class TradeSpace:
    """Weights as `reference` + Σ sign · x · unit, over each position's buy and sell variables x.

    `position` and `sign` have shape (variables,), and `unit` is the mean weight. `feasible_set` is
    in x. Its rows are the budget and the named limits, of which `net_row` is net of trade costs.
    """

    reference: Floats
    position: Integers
    sign: Floats
    unit: float
    feasible_set: FeasibleSet
    bounds: tuple[Floats, Floats]
    """The weights have these lower and upper bounds, as stated, each of shape (positions,)."""
    costs: tuple[Floats, Floats]
    """A unit of each position costs this to buy and to sell, each of shape (positions,)."""
    net_row: int | None
    turnover_counts: Floats

    @classmethod
    def of(cls, limits: Limits, count: int, net_row: str | None = None) -> "TradeSpace":
        """Restate long-only limits with a budget. The limit `net_row` is net of trade costs.

        Where the budget is a range, every weight needs an upper bound.
        """
        plain = feasible_set_of(replace(limits, turnover=None, trade_cost=None), range(count))
        assert limits.budget is not None and plain.lower.min() >= 0
        lower, upper = plain.lower, np.minimum(plain.upper, plain.budget or np.inf)
        if (lower > upper).any():
            raise InfeasibleError("A position's lower bound is more than the budget.")
        start, buy, sell = frictions(limits, range(count))
        reference, turnover = np.zeros(count) if start is None else start, limits.turnover
        low = np.r_[lower - reference, reference - upper].clip(0)
        high = np.r_[upper - reference, reference - lower].clip(0)
        kept = np.flatnonzero(high > 0) if high.any() else np.arange(1)  # solvers need a variable
        position, sign, unit = (
            kept % count,
            np.where(kept < count, 1.0, -1.0),
            (plain.budget or 1) / count,
        )

        rows, used = plain.rows[:, position] * sign, plain.rows @ reference
        sides = np.array([plain.row_lower - used, plain.row_upper - used, plain.row_unit * unit])
        sides[:2][np.abs(sides[:2]) < _MET_EXACTLY] = 0
        named, cost = dict(plain.named_rows), np.r_[buy, sell][kept]
        if net_row and cost.any():
            rows = less_in_row(rows, named[net_row], cost / plain.row_unit[named[net_row]])
        counts = turnover_counts(limits, range(count))
        if turnover:
            rows = sparse.vstack([rows, sparse.csr_array(0.5 * counts[None, position])])
            sides = np.c_[sides, [-np.inf, turnover.maximum, unit]]
            named[turnover.name] = len(used)
        low, high, (least, most, row_unit) = low[kept] / unit, high[kept] / unit, sides / unit
        rest = row_unit, named, None, len(used) if turnover else None, cost
        feasible_set = FeasibleSet(len(kept), low, high, sparse.csr_array(rows), least, most, *rest)
        bounds, net = (plain.lower, plain.upper), named[net_row] if net_row else None
        return cls(reference, position, sign, unit, feasible_set, bounds, (buy, sell), net, counts)

    def weights(self, x: Floats) -> Floats:
        """Return the weights, shape (positions,), that the trades x lead to."""
        change = np.bincount(self.position, self.sign * x, len(self.reference))
        return np.clip(self.reference + self.unit * change, *self.bounds)

    def variables(self, weights: Floats) -> Floats:
        """Return the least trades x, shape (variables,), that lead to these weights."""
        return np.maximum(self.sign * (weights - self.reference)[self.position], 0) / self.unit

    def per_variable(self, per_position: Floats) -> Floats:
        """Spread a value per position over its variables, negated for a sale."""
        return self.sign * per_position[self.position]

    def slope(self, gradient: Floats) -> Floats:
        """Turn a gradient in the weights into one in the trades, adding the cost of trading."""
        return self.per_variable(gradient) + self.feasible_set.cost

    def cost(self, weights: Floats) -> float:
        """Return the cost of trading from the reference to these weights."""
        change, (buy, sell) = weights - self.reference, self.costs
        return float(buy @ change.clip(0) - sell @ change.clip(None, 0))

    def allows(self, weights: Floats) -> bool:
        """Say whether the weights meet every limit, by arithmetic alone."""
        excess = self.feasible_set.row_excess(self.variables(weights)).max() * self.unit
        outside = np.r_[self.bounds[0] - weights, weights - self.bounds[1]].max()
        return bool(max(excess, outside) <= _ROUNDING)

    def with_minimum(self, name: str, coefficients: Floats, minimum: float) -> "TradeSpace":
        """Return a copy in which the limit `name`, with these coefficients, has this minimum."""
        moved = (minimum - coefficients @ self.reference) / self.unit
        return replace(self, feasible_set=self.feasible_set.with_row_minimum(name, moved))

    def prices(self, weights: Floats, gradient: Floats, row_prices: Floats) -> Duals:
        """Return the limits' duals, given optimal weights and the gradient and row duals there."""
        feasible_set, (lower, upper) = self.feasible_set, self.bounds
        reduced = np.zeros((2, len(weights)))
        side = (self.sign < 0).astype(int)
        reduced[side, self.position] = self.slope(gradient) - feasible_set.rows.T @ row_prices
        # The cost of one unit more: a buy at or above the reference, and a smaller sale below it.
        named, turnover = row_prices / feasible_set.row_unit, feasible_set.turnover_row
        friction = 0.0 if turnover is None else -row_prices[turnover] / 2 * self.turnover_counts
        worth = 1.0 if self.net_row is None else 1 + named[self.net_row]
        buy, sell = (friction + worth * cost for cost in self.costs)
        can_buy = np.bincount(self.position, self.sign > 0, len(weights)) > 0
        bare = np.where(can_buy, reduced[0] - buy, sell - reduced[1])
        tolerance = 1e-6 * self.unit
        rising = bare + np.where(weights >= self.reference - tolerance, buy, -sell)
        falling = bare + np.where(weights > self.reference + tolerance, buy, -sell)
        return Duals(
            {name: float(named[row]) for name, row in feasible_set.named_rows.items()},
            lower=np.where(weights <= lower + tolerance, rising.clip(0), 0.0),
            upper=np.where(weights >= upper - tolerance, falling.clip(None, 0), 0.0),
        )
