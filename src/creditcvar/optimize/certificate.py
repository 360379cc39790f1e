"""Checks that rest on arithmetic alone, and on nothing a solver reports about itself."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.feasible_set import FeasibleSet


def violation(feasible_set: FeasibleSet, point: Floats) -> float:
    """Return the point's worst breach of a limit, relative to the size of the book."""
    weights = point[: feasible_set.positions]
    point = feasible_set.completed(weights)
    outside = np.r_[feasible_set.lower - point, point - feasible_set.upper]
    worst = np.r_[outside, feasible_set.row_excess(point)].max(initial=0.0)
    return float(worst / max(np.abs(weights).sum(), 1))


def least_cost(
    feasible_set: FeasibleSet, cost: Floats, row_prices: Floats, negligible: float
) -> tuple[float, Floats, Floats]:
    """Bound cost · x from below over the feasible set, by weak duality.

    The bound is valid for *any* duals `row_prices`, shape (rows,). It is returned with the duals
    used and the reduced costs, shape (variables,). On a variable that nothing bounds, a
    `negligible` reduced cost counts as zero.
    """
    side = np.where(row_prices > 0, feasible_set.row_lower, feasible_set.row_upper)
    duals = np.where(np.isfinite(side), row_prices, 0.0)
    reduced = cost - feasible_set.rows.T @ duals
    count = feasible_set.positions
    if feasible_set.budget is not None and np.isfinite(feasible_set.lower[:count]).all():
        # The budget's best dual is known: the cost of the last position filled, cheapest first.
        order = np.argsort(reduced[:count])
        filled = np.cumsum((feasible_set.upper - feasible_set.lower)[order])
        spare = feasible_set.budget - feasible_set.lower[:count].sum()
        change = reduced[order[min(int(np.searchsorted(filled, spare)), count - 1)]]
        duals[0] += change
        reduced[:count] -= change
    bound_used = np.where(reduced > 0, feasible_set.lower, feasible_set.upper)
    open_ended = ~np.isfinite(bound_used)
    if (np.abs(reduced[open_ended]) > negligible).any():
        return -np.inf, duals, reduced
    reduced[open_ended] = 0.0
    active = duals != 0
    bound = side[active] @ duals[active] + reduced[~open_ended] @ bound_used[~open_ended]
    return float(bound), duals, reduced
