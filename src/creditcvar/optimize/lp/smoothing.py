"""Newton steps on a smoothed CVaR.

The kink of max(loss - α, 0) is rounded off across a window around VaR. The objective then has a
Hessian: the covariance of the window's scenarios, times their density.
"""

from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.lp.pool import Pool, distance_of
from creditcvar.optimize.lp.quadratic import QuadraticSolver
from creditcvar.risk.matrix import sum_rows

# The scheme is Levenberg and Marquardt's. The values were tuned for speed on the matrices of
# `make bench`, as those of start.py were.
_ROWS_PER_POSITION = 10
"""This many of the window's scenarios per position are enough to estimate its covariance."""
_SCENARIOS_PER_ROW = 1000
"""A large matrix earns more rows: the dearer a pass, the more a good Hessian saves."""
_RIDGE = 0.02
"""This share of each variance is added to it, so that the covariance can be inverted."""
_LEAST_DAMPING, _MOST_DAMPING = 0.01, 100.0
_DAMPING_RISE, _DAMPING_FALL = 4, 3
_SHORT_STEP, _FULL_STEP = 0.5, 0.9
"""Damping rises after a step cut below the first share, and falls after one above the second."""
_LINE_SEARCH_TRIALS = 4
_LEAST_ADVANCE = 0.1
"""A trial advances by at least this share of the bracket, or false position can creep."""


@dataclass(frozen=True)
class NewtonStep:
    """The point that a Newton step reached."""

    point: Floats
    excess: Floats
    """This is each pooled scenario's loss less α."""
    moved: float
    """The window's losses moved this far, or would have, in half-widths of the window."""


class Newton:
    """Steps with Levenberg-Marquardt damping, which grows while steps are cut short.

    A position that rarely defaults shows little curvature in the window, yet moves a loss far
    when it does. So damping goes by `jumps`, the typical size of each position's non-zero losses.
    """

    def __init__(self, solver: QuadraticSolver, jumps: Floats, scenarios: int) -> None:
        self._rows = scenarios // _SCENARIOS_PER_ROW
        self._solver, self._jumps, self._damping = solver, jumps, _LEAST_DAMPING

    def distrust(self) -> None:
        """Raise the damping, after a step that was cut short or made CVaR worse."""
        self._damping = min(_DAMPING_RISE * self._damping, _MOST_DAMPING)

    def step(self, pool: Pool, point: Floats, excess: Floats, window: int) -> NewtonStep:
        """Take one step, smoothing over the `window` scenarios whose `excess` over α is least."""
        count = len(pool.cost)
        half = distance_of(excess, min(window, len(excess) // 2))
        inside = np.flatnonzero(np.abs(excess) < half)
        if not pool.weights[inside].sum() > 0:  # the whole window is tied at VaR
            return NewtonStep(point, excess, 0.0)
        density = pool.weights[inside].sum() / (2 * half)
        stride = max(len(inside) // max(_ROWS_PER_POSITION * count, self._rows), 1)
        mean, covariance = _moments(pool, inside[::stride])
        diagonal, squares = covariance.reshape(-1)[:: count + 1], self._jumps**2
        diagonal += _RIDGE * diagonal + self._damping * (diagonal / squares).mean() * squares

        # α is eliminated: it follows the window's mean loss, and restores the tail's mass.
        shares = pool.weights * _ramp(excess, half)
        counted, unfilled = np.flatnonzero(shares > 0), pool.mass_left - shares.sum()
        gradient = pool.cost + sum_rows(pool.rows, counted, shares[counted]) + unfilled * mean
        move = self._solver.minimize(density * covariance, gradient, point) - point
        shift = mean @ move[:count] - unfilled / density
        if not np.isfinite(shift + move.sum()):
            return NewtonStep(point, excess, 0.0)
        change = pool.rows @ move[:count] - shift

        linear = pool.cost @ move[:count] + pool.mass_left * shift + self._solver.cost @ move
        length = _line_search(pool, excess, change, half, linear)
        if length < _SHORT_STEP:
            self.distrust()
        elif length > _FULL_STEP:
            self._damping = max(self._damping / _DAMPING_FALL, _LEAST_DAMPING)
        # A step cut short met a side of the tail that the window had not seen: it is not the last.
        moved = (
            float(change[inside].std()) / half * (length if length > _SHORT_STEP else length > 0)
        )
        return NewtonStep(point + length * move, excess + length * change, moved)


def _ramp(excess: Floats, half: float) -> Floats:
    return np.clip(excess * (0.5 / half) + 0.5, 0, 1)


def _moments(pool: Pool, chosen: Integers) -> tuple[Floats, Floats]:
    """Return the chosen rows' weighted mean and covariance."""
    rows, weights = pool.dense(chosen), pool.weights[chosen]
    weights = weights / weights.sum()
    mean = weights @ rows
    rows -= mean
    unit = max(rows.max(), -rows.min()) or 1.0
    scaled = np.multiply(rows, np.sqrt(weights)[:, None] / unit, dtype=np.float32)
    return mean, (scaled.T @ scaled).astype(float) * unit**2


def _line_search(pool: Pool, excess: Floats, change: Floats, half: float, linear: float) -> float:
    """Find the step in [0, 1] at which the smoothed objective about stops falling."""
    felt = np.flatnonzero(np.maximum(excess, excess + change) > -half)
    excess, change = excess[felt], change[felt]
    weighted = pool.weights[felt] * change

    def slope(length: float) -> float:
        return linear + float(weighted @ _ramp(excess + length * change, half))

    low, high, at_low, at_high = 0.0, 1.0, slope(0.0), slope(1.0)
    if at_high <= 0 or not at_low < 0:
        return 1.0 if at_high <= 0 else 0.0
    for _ in range(_LINE_SEARCH_TRIALS):
        length = low + (high - low) * max(at_low / (at_low - at_high), _LEAST_ADVANCE)
        if (value := slope(length)) < 0:
            low, at_low = length, value
        else:
            high, at_high = length, value
    return length
