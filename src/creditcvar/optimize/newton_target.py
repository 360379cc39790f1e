"""Where a quadratic model of the objective is least, within the limits. PIQP solves for it."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from creditcvar.arrays import Flags, Floats
from creditcvar.errors import NumericalError
from creditcvar.optimize.trades import Trades

_WORKING_VARIABLES = 3000
"""How many of the least settled variables a large program starts with."""
_DUST = 1e-11
"""Of the budget: an interior-point answer is moved onto its bounds by no more than this in all."""


@dataclass(frozen=True)
class Curvature:
    """The Hessian is diag(`diagonal`) + BᵀB, where B = `root` · `sums` has only a few rows."""

    diagonal: Floats
    sums: sparse.csr_array
    root: Floats

    def times(self, move: Floats) -> Floats:
        return self.diagonal * move + self.sums.T @ (self.root.T @ (self.root @ (self.sums @ move)))


def newton_target(
    trades: Trades,
    weights: Floats,
    gradient: Floats,
    curvature: Curvature,
    row_prices: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The least of the quadratic model within the limits, and the rows' prices there.

    Given prices near those, the variables that they hold firmly to a bound are left out at first.
    """
    region, x = trades.region, trades.variables(weights)
    free = region.lower < region.upper
    if not free.any():
        return trades.weights(region.lower), np.zeros(len(region.row_lower))
    if row_prices is not None and free.sum() > 2 * _WORKING_VARIABLES:
        pull = _pull(trades, x, gradient, row_prices)
        free &= pull >= min(np.partition(pull[free], -_WORKING_VARIABLES)[-_WORKING_VARIABLES], 0)
    else:
        x = np.clip(x, region.lower, region.upper)
    while True:
        found, row_prices = _solve(trades, weights, gradient, curvature, x, free)
        target = trades.weights(found)
        pull = _pull(trades, found, gradient + curvature.times(target - weights), row_prices)
        missed = ~free & (region.lower < region.upper) & (pull > 0)
        if not missed.any():
            return target, row_prices
        count = min(2 * missed.sum() + _WORKING_VARIABLES // 4, (~free).sum())
        free |= pull >= np.partition(pull[~free], -count)[-count]
        free &= region.lower < region.upper


def _pull(trades: Trades, x: Floats, gradient: Floats, row_prices: Floats) -> Floats:
    """How much each variable wants to leave its bound; infinite for one that is on none."""
    region = trades.region
    reduced = trades.slope(gradient) - region.rows.T @ row_prices
    at_lower, at_upper = x <= region.lower + 1e-7, x >= region.upper - 1e-7
    return np.where(at_lower, -reduced, np.where(at_upper, reduced, np.inf))


def _solve(
    trades: Trades, weights: Floats, gradient: Floats, curvature: Curvature, x: Floats, free: Flags
) -> tuple[Floats, Floats]:
    """Variables: the free trades; the move's `sums`; and `root` times those."""
    region, unit, columns = trades.region, trades.unit, np.flatnonzero(free)
    position, held = trades.position[columns], np.where(free, 0.0, x)
    price_unit = float(np.abs(gradient).mean()) or 1.0
    offset = (trades.reference - weights) / unit
    offset += np.bincount(trades.position, trades.sign * held, len(weights))
    # A position is never both bought and sold, so the square of its move splits in two.
    diagonal = curvature.diagonal * unit / price_unit
    cost = trades.per_variable(gradient / price_unit + diagonal * offset)
    cost = (cost + region.cost / price_unit)[columns]

    size = (
        np.maximum(abs(curvature.sums).max(axis=1).toarray().ravel(), 1e-100)
        if curvature.root.size
        else np.ones(0)
    )
    sums = sparse.csr_array(curvature.sums / size[:, None])
    root = curvature.root * size * np.sqrt(unit / price_unit)
    rows, used = region.rows[:, columns], region.rows @ held
    extra = sum(root.shape)
    rows.resize((rows.shape[0], len(columns) + extra))
    links = sparse.block_array(
        [
            [sums[:, position] * trades.sign[columns], -sparse.eye_array(len(size)), None],
            [None, sparse.csr_array(root), -sparse.eye_array(len(root))],
        ]
    )
    equal = region.row_lower == region.row_upper
    limited = ~equal & (np.isfinite(region.row_lower) | np.isfinite(region.row_upper))
    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-9, 1e-12
    solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-9, 1e-11
    solver.setup(
        P=sparse.csc_matrix(
            sparse.diags(np.r_[diagonal[position], np.zeros(len(size)), np.ones(len(root))])
        ),
        c=np.r_[cost, np.zeros(extra)],
        A=sparse.csc_matrix(sparse.vstack([rows[equal], links])),
        b=np.r_[(region.row_lower - used)[equal], -(sums @ offset), np.zeros(len(root))],
        G=sparse.csc_matrix(rows[limited]),
        h_l=(region.row_lower - used)[limited],
        h_u=(region.row_upper - used)[limited],
        x_l=np.r_[region.lower[columns], np.full(extra, -np.inf)],
        x_u=np.r_[region.upper[columns], np.full(extra, np.inf)],
    )
    status, result = solver.solve(), solver.result
    held[columns] = result.x[: len(columns)]
    found = _on_bounds(trades, held)
    if not trades.allows(trades.weights(found)):
        raise NumericalError(f"PIQP found no step within the limits ({status.name}).")
    prices = np.zeros(len(equal))
    prices[equal], prices[limited] = -result.y[: equal.sum()], result.z_l - result.z_u
    use = region.rows @ found
    slack = np.minimum(use - region.row_lower, region.row_upper - use) * unit > 1e-7
    return found, np.where(slack, 0.0, prices * price_unit)


def _on_bounds(trades: Trades, x: Floats) -> Floats:
    region = trades.region
    x = np.clip(x, region.lower, region.upper)
    nearest = np.where(x - region.lower < region.upper - x, region.lower, region.upper)
    distance = np.abs(x - nearest) * trades.unit
    close = np.sort(distance[distance < _DUST])
    largest = close[np.cumsum(close) <= _DUST].max(initial=0.0)
    return np.where(distance <= largest, nearest, x)
