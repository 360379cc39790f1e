"""Newton steps on a smoothed CVaR.

The kink of max(loss - α, 0) is rounded off across a window around VaR. The objective then has a
Hessian: the covariance of the window's scenarios, times their density.
"""

from dataclasses import dataclass

import numpy as np

from creditcvar.arrays import Floats, Integers
from creditcvar.optimize.pool import Pool, distance_of
from creditcvar.optimize.quadratic import QuadraticSolver
from creditcvar.risk.matrix import sum_rows

_ROWS_PER_POSITION = 10
"""Enough of the window to estimate its covariance."""
_RIDGE, _LEAST_DAMPING = 0.02, 0.01


@dataclass(frozen=True)
class Step:
    point: Floats
    excess: Floats
    """Each pooled row's loss less α."""
    moved: float
    """How far the window's losses moved, or would have, in half-widths of the window."""


class Newton:
    """Steps with Levenberg-Marquardt damping, which grows while steps are cut short.

    A position that rarely defaults shows little curvature in the window, yet moves a loss far
    when it does. So damping goes by `jumps`, the typical size of each position's non-zero losses.
    """

    def __init__(self, solver: QuadraticSolver, jumps: Floats, scenarios: int) -> None:
        self._rows = scenarios // 1000  # the dearer a pass, the more a good Hessian saves
        self._solver, self._jumps, self._damping = solver, jumps, _LEAST_DAMPING

    def distrust(self) -> None:
        self._damping = min(4 * self._damping, 100.0)

    def step(self, pool: Pool, point: Floats, excess: Floats, window: int) -> Step:
        """`window` is a number of scenarios."""
        count = len(pool.cost)
        half = distance_of(excess, min(window, len(excess) // 2))
        inside = np.flatnonzero(np.abs(excess) < half)
        if not pool.weights[inside].sum() > 0:  # the whole window is tied at VaR
            return Step(point, excess, 0.0)
        density = pool.weights[inside].sum() / (2 * half)
        stride = max(len(inside) // max(_ROWS_PER_POSITION * count, self._rows), 1)
        mean, covariance = _moments(pool, inside[::stride])
        diagonal, squares = covariance.reshape(-1)[:: count + 1], self._jumps**2
        diagonal += _RIDGE * diagonal + self._damping * (diagonal / squares).mean() * squares

        # α is eliminated: it follows the window's mean loss, and restores the tail's mass.
        shares = pool.weights * _ramp(excess, half)
        counted, unfilled = np.flatnonzero(shares > 0), pool.room - shares.sum()
        gradient = pool.cost + sum_rows(pool.rows, counted, shares[counted]) + unfilled * mean
        move = self._solver.minimize(density * covariance, gradient, point) - point
        shift = mean @ move[:count] - unfilled / density
        if not np.isfinite(shift + move.sum()):
            return Step(point, excess, 0.0)
        change = pool.rows @ move[:count] - shift

        linear = pool.cost @ move[:count] + pool.room * shift
        length = _line_search(pool, excess, change, half, linear)
        if length < 0.5:
            self.distrust()
        elif length > 0.9:
            self._damping = max(self._damping / 3, _LEAST_DAMPING)
        # A step cut short met a side of the tail that the window had not seen: it is not the last.
        moved = float(change[inside].std()) / half * (length if length > 0.5 else length > 0)
        return Step(point + length * move, excess + length * change, moved)


def _ramp(excess: Floats, half: float) -> Floats:
    return np.clip(excess * (0.5 / half) + 0.5, 0, 1)


def _moments(pool: Pool, chosen: Integers) -> tuple[Floats, Floats]:
    """The chosen rows' mean and covariance."""
    rows, weights = pool.dense(chosen), pool.weights[chosen]
    weights = weights / weights.sum()
    mean = weights @ rows
    rows -= mean
    unit = max(rows.max(), -rows.min()) or 1.0
    scaled = np.multiply(rows, np.sqrt(weights)[:, None] / unit, dtype=np.float32)
    return mean, (scaled.T @ scaled).astype(float) * unit**2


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
