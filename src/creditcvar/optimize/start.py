"""A good start for the band method.

Newton steps on a thinned sample, which shows every side of the tail; then more on the scenarios near
VaR, as the window narrows. A poor start costs the band method rounds, never exactness.
"""

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.optimize.certificate import violation
from creditcvar.optimize.quadratic import QuadraticSolver
from creditcvar.optimize.pool import Pool, pool_around, thinned
from creditcvar.optimize.problem import Problem
from creditcvar.optimize.smoothing import newton_step
from creditcvar.risk.matrix import Rows
from creditcvar.risk.tail import upper_quantile

_MOST_VARIABLES = 8000
"""Past this a dense Hessian costs more than it saves."""
_MOST_STEPS = 12

# Sizes in scenarios per position, tuned on the benchmarks' matrices.
_THINNED_TAIL, _WIDEST_WINDOW, _NARROWEST_WINDOW, _BAND = 6, 60, 4, 3
_BAND_MARGIN = 600
# Sizes of pools, in windows.
_FIRST_POOL, _NARROW_POOL = 4, 8


def find_start(problem: Problem, feasible: Floats, given: Floats | None) -> tuple[Floats, int]:
    """Weights near the optimum, and how wide a band around their VaR is likely to do."""
    scenarios, count = problem.matrix.shape
    if scenarios > 2 * count + 200 and problem.region.variables <= _MOST_VARIABLES:
        with np.errstate(all="ignore"):
            point, width = _search(problem, given)
        if np.isfinite(point).all():
            return point[:count], width
    return feasible[:count] if given is None else given, _BAND * count + _BAND_MARGIN


def _search(problem: Problem, given: Floats | None) -> tuple[Floats, int]:
    scenarios, count = problem.matrix.shape
    solver = QuadraticSolver(problem.region)
    rows, weights = thinned(problem, scenarios / 4000)
    point = _first_point(problem, solver, rows, weights, given)
    losses = rows @ point[:count]
    in_tail = (losses >= upper_quantile(losses, weights, 1.0)).mean() * scenarios
    if given is None:
        point = _coarse_steps(problem, solver, point, in_tail)
    window = int(np.clip(0.8 * in_tail, 2 * count + 50, _WIDEST_WINDOW * count + 500))
    point = _fine_steps(problem, solver, point, window)
    return point, _BAND * _free(problem, point) + _BAND_MARGIN


def _first_point(
    problem: Problem, solver: QuadraticSolver, rows: Rows, weights: Floats, given: Floats | None
) -> Floats:
    """The point of the region nearest to the one given or else to inverse-variance weights."""
    region, weights = problem.region, weights / weights.sum()
    variance = (rows * rows).T @ weights - (rows.T @ weights) ** 2
    seen = variance > 1e-12 * variance.max()
    variance = np.where(seen, variance / (variance[seen].mean() if seen.any() else 1), 1.0)
    if given is None:
        given = (region.budget or 1.0) / variance / (1 / variance).sum()
    point = region.padded(given)
    if region.variables == region.positions and violation(region, point) < 1e-9:
        return point
    return solver.minimize(np.diag(variance), 0 * given, point)


def _coarse_steps(
    problem: Problem, solver: QuadraticSolver, point: Floats, in_tail: float
) -> Floats:
    count = problem.region.positions
    wanted = _THINNED_TAIL * count + 100
    rows, weights = thinned(problem, in_tail / wanted)
    losses = rows @ point[:count]
    excess = losses - upper_quantile(losses, weights, 1.0)
    pool = Pool(rows, weights, -problem.margins, 1.0, excess, np.inf)
    window = int(1.2 * np.clip(in_tail, 2 * count + 50, wanted))
    for _ in range(_MOST_STEPS):
        step = newton_step(solver, pool, point, excess, window)
        point, excess = step.point, step.excess
        if not step.moved > 0.7:
            break
    return point


def _fine_steps(problem: Problem, solver: QuadraticSolver, point: Floats, window: int) -> Floats:
    """A pool goes stale when losses drift so far that scenarios outside it may change sides."""
    breadth, stale = _FIRST_POOL, True
    for _ in range(_MOST_STEPS):
        if stale:
            pool = pool_around(problem, point[: problem.region.positions], breadth * window)
            excess, breadth = pool.origin, 2 * breadth
        elif len(excess) > 2 * _NARROW_POOL * window:
            pool = pool.narrowed(excess, _NARROW_POOL * window)
            excess = pool.origin
        step = newton_step(solver, pool, point, excess, window)
        point, excess = step.point, step.excess
        stale = 3 * (excess - pool.origin).std() > pool.reach
        least = _NARROWEST_WINDOW * _free(problem, point) + 30
        if not step.moved > 0 or (window <= 1.5 * least and step.moved < 0.5 and not stale):
            break
        window = max(int(window * np.clip(0.7 * step.moved, 0.15, 1.0)), least)
    return point


def _free(problem: Problem, point: Floats) -> int:
    """How many weights are clear of their bounds. About as many scenarios tie at the optimum's VaR."""
    region = problem.region
    clearance = np.minimum(point - region.lower, region.upper - point)[: region.positions]
    return max(int((clearance > 0.01 * np.abs(point[: region.positions]).mean()).sum()), 1)
