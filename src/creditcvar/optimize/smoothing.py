"""One Newton step on a smoothed CVaR.

The kink of max(loss - α, 0) is rounded off across a window around VaR. The objective then has a
Hessian: the covariance of the window's scenarios, times their density.
"""

from dataclasses import dataclass

import numpy as np

from creditcvar.arrays import Floats, Integers
from creditcvar.optimize.quadratic import QuadraticSolver
from creditcvar.optimize.pool import Pool, distance_of
from creditcvar.risk.matrix import sum_rows

_ROWS_PER_POSITION = 10
"""Enough of the window to estimate its covariance."""
_RIDGE = 0.02


@dataclass(frozen=True)
class Step:
    point: Floats
    excess: Floats
    """Each pooled row's loss less α."""
    moved: float
    """How far the window's losses moved, or would have, in half-widths of the window."""


def newton_step(
    solver: QuadraticSolver, pool: Pool, point: Floats, excess: Floats, window: int
) -> Step:
    """`window` is a number of scenarios."""
    count = len(pool.cost)
    half = distance_of(excess, min(window, len(excess) // 2))
    inside = np.flatnonzero(np.abs(excess) < half)
    if not pool.weights[inside].sum() > 0:  # the whole window is tied at VaR
        return Step(point, excess, 0.0)
    density = pool.weights[inside].sum() / (2 * half)
    mean, covariance = _moments(
        pool, inside[:: max(len(inside) // (_ROWS_PER_POSITION * count), 1)]
    )

    # α is eliminated: it follows the window's mean loss, and restores the tail's mass.
    shares = pool.weights * _ramp(excess, half)
    counted, unfilled = np.flatnonzero(shares > 0), pool.room - shares.sum()
    gradient = pool.cost + sum_rows(pool.rows, counted, shares[counted]) + unfilled * mean
    move = solver.minimize(density * covariance, gradient, point) - point
    shift = mean @ move[:count] - unfilled / density
    change = pool.rows @ move[:count] - shift

    length = _line_search(pool, excess, change, half, pool.cost @ move[:count] + pool.room * shift)
    # A step cut very short met a side of the tail that the window had not seen: it is not the last.
    moved = float(change[inside].std()) / half * (length if length > 0.5 else length > 0)
    return Step(point + length * move, excess + length * change, moved)


def _ramp(excess: Floats, half: float) -> Floats:
    return np.clip(excess * (0.5 / half) + 0.5, 0, 1)


def _moments(pool: Pool, chosen: Integers) -> tuple[Floats, Floats]:
    """The chosen rows' mean and covariance, with a ridge for positions that they barely show."""
    rows, weights = pool.dense(chosen), pool.weights[chosen]
    weights = weights / weights.sum()
    mean = weights @ rows
    rows -= mean
    unit = max(rows.max(), -rows.min()) or 1.0
    scaled = np.multiply(rows, np.sqrt(weights)[:, None] / unit, dtype=np.float32)
    covariance = (scaled.T @ scaled).astype(float) * unit**2
    diagonal = covariance.reshape(-1)[:: len(mean) + 1]
    diagonal += _RIDGE * diagonal + (diagonal <= 1e-12 * diagonal.max()) * diagonal.mean()
    return mean, covariance


def _line_search(pool: Pool, excess: Floats, change: Floats, half: float, linear: float) -> float:
    """The step in [0, 1] at which the smoothed objective, which is convex, about stops falling."""
    felt = np.flatnonzero(np.maximum(excess, excess + change) > -half)
    excess, change = excess[felt], change[felt]
    weighted = pool.weights[felt] * change

    def slope(length: float) -> float:
        return linear + float(weighted @ _ramp(excess + length * change, half))

    low, high, at_low, at_high = 0.0, 1.0, slope(0.0), slope(1.0)
    if at_high <= 0 or not at_low < 0:
        return 1.0 if at_high <= 0 else 0.0
    for _ in range(4):
        length = low + (high - low) * max(at_low / (at_low - at_high), 0.1)
        if (value := slope(length)) < 0:
            low, at_low = length, value
        else:
            high, at_high = length, value
    return length
