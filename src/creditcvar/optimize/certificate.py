"""Checks that rest on arithmetic alone, and on nothing a solver reports about itself."""

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.optimize.region import Region


def violation(region: Region, point: Floats) -> float:
    """How far the point passes its worst limit, relative to the size of the book."""
    weights = point[: region.positions]
    point = region.completed(weights)
    use = region.rows @ point
    excesses = [
        region.lower - point,
        point - region.upper,
        region.row_lower - use,
        use - region.row_upper,
    ]
    return float(np.concatenate(excesses).max(initial=0.0) / max(np.abs(weights).sum(), 1))


def least_cost(
    region: Region, cost: Floats, row_prices: Floats, negligible: float
) -> tuple[float, Floats, Floats]:
    """A lower bound on cost · x over the region, by weak duality: valid for *any* row prices.

    Also returns the prices used and the reduced costs. On a variable that nothing bounds, a
    `negligible` reduced cost counts as zero.
    """
    side = np.where(row_prices > 0, region.row_lower, region.row_upper)
    prices = np.where(np.isfinite(side), row_prices, 0.0)
    reduced = cost - region.rows.T @ prices
    count = region.positions
    if region.budget is not None and np.isfinite(region.lower[:count]).all():
        # The budget's best price is known: the cost of the last position filled, cheapest first.
        order = np.argsort(reduced[:count])
        filled = np.cumsum((region.upper - region.lower)[order])
        spare = region.budget - region.lower[:count].sum()
        change = reduced[order[min(int(np.searchsorted(filled, spare)), count - 1)]]
        prices[0] += change
        reduced[:count] -= change
    bound_used = np.where(reduced > 0, region.lower, region.upper)
    open_ended = ~np.isfinite(bound_used)
    if (np.abs(reduced[open_ended]) > negligible).any():
        return -np.inf, prices, reduced
    reduced[open_ended] = 0.0
    priced = prices != 0
    bound = side[priced] @ prices[priced] + reduced[~open_ended] @ bound_used[~open_ended]
    return float(bound), prices, reduced
