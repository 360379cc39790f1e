"""A good start for the band method.

Newton steps on a thinned sample, which shows every side of the tail; then on the scenarios near
VaR, as the window narrows. A poor start costs the band method rounds, never exactness.
"""

from dataclasses import dataclass

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.optimize.certificate import violation
from creditcvar.optimize.pool import Pool, pool_around, thinned
from creditcvar.optimize.problem import Problem
from creditcvar.optimize.quadratic import QuadraticSolver
from creditcvar.optimize.smoothing import Newton
from creditcvar.risk.matrix import Rows
from creditcvar.risk.tail import upper_quantile

_MOST_VARIABLES = 8000
"""Past this a dense Hessian costs more than it saves."""
_MOST_STEPS = 12

# Sizes in scenarios per position, tuned on the benchmarks' matrices.
_THINNED_TAIL, _WIDEST_WINDOW, _NARROWEST_WINDOW, _BAND = 6, 60, 6, 3
_BAND_MARGIN = 400
_FIRST_POOL = 5
"""In windows. It doubles each time that a pool is chosen."""
_LARGEST_POOL = 150_000


@dataclass(frozen=True)
class Start:
    point: Floats
    losses: Floats
    """In every scenario."""
    cvar: float

    @classmethod
    def at(cls, problem: Problem, point: Floats, losses: Floats | None = None) -> "Start":
        weights = point[: problem.region.positions]
        losses = problem.matrix.product(weights) if losses is None else losses
        margin = float(problem.margins @ weights)
        return cls(point, losses, problem.tail.measure(losses)[1] - margin)


def find_start(problem: Problem, feasible: Floats, given: Floats | None) -> tuple[Start, int]:
    """A point near the optimum, and how wide a band around its VaR is likely to do."""
    scenarios, count = problem.matrix.shape
    if scenarios <= 2 * count + 200 or problem.region.variables > _MOST_VARIABLES:
        start = Start.at(problem, feasible if given is None else problem.region.completed(given))
        return start, _BAND * count + _BAND_MARGIN
    with np.errstate(all="ignore"):
        start = _search(problem, given)
    return start, _BAND * _free(problem, start.point) + _BAND_MARGIN


def _search(problem: Problem, given: Floats | None) -> Start:
    scenarios, count = problem.matrix.shape
    solver = QuadraticSolver(problem.region)
    rows, weights = thinned(problem, scenarios / 4000)
    point = _first_point(problem, solver, rows, weights, given)
    losses = rows @ point[:count]
    in_tail = (losses >= upper_quantile(losses, weights, 1.0)).mean() * scenarios
    newton = Newton(solver, _jumps(rows), scenarios)
    wanted = _THINNED_TAIL * count + 100
    while given is None:
        point = _coarse_steps(problem, newton, point, in_tail, wanted)
        # A long tail, as from importance sampling, is worth larger samples before the whole.
        wanted *= 8
        if 4 * wanted > in_tail or scenarios * wanted / in_tail > _LARGEST_POOL:
            break
    window = int(np.clip(0.8 * in_tail, 2 * count + 50, _WIDEST_WINDOW * count + 500))
    return _fine_steps(problem, newton, Start.at(problem, point), window)


def _jumps(rows: Rows) -> Floats:
    """The typical size of each column's non-zero entries."""
    ones = np.ones(rows.shape[0])
    jumps = ((rows * rows).T @ ones) / (abs(rows).T @ ones)
    return np.where(jumps > 0, jumps, np.max(jumps[jumps > 0], initial=1e-100))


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
    problem: Problem, newton: Newton, point: Floats, in_tail: float, wanted: int
) -> Floats:
    """On a sample with about `wanted` scenarios in its tail."""
    count = problem.region.positions
    rows, weights = thinned(problem, in_tail / wanted)
    losses = rows @ point[:count]
    excess = losses - upper_quantile(losses, weights, 1.0)
    pool = Pool(rows, weights, -problem.margins, 1.0, excess, np.inf)
    window = int(1.2 * np.clip(in_tail, 2 * count + 50, min(wanted, _WIDEST_WINDOW * count + 500)))
    for _ in range(_MOST_STEPS):
        step = newton.step(pool, point, excess, window)
        point, excess = step.point, step.excess
        if not step.moved > 0.7:
            break
    return point


def _fine_steps(problem: Problem, newton: Newton, start: Start, window: int) -> Start:
    """A pool goes stale when losses drift so far that scenarios outside it may change sides.

    Then, and at the end, the point is measured on all scenarios, and drawn back if it got worse.
    """
    breadth, pool = _FIRST_POOL, None
    for remaining in reversed(range(2 * _MOST_STEPS)):
        if pool is None:
            pool = pool_around(problem, start.losses, min(breadth * window, _LARGEST_POOL))
            point, excess, breadth = start.point, pool.origin, 2 * breadth
        elif len(excess) > 2 * breadth * window:
            pool = pool.narrowed(excess, breadth * window)
            excess = pool.origin
        step = newton.step(pool, point, excess, window)
        point, excess = step.point, step.excess
        stale = 3 * (excess - pool.origin).std() > pool.reach
        least = _NARROWEST_WINDOW * _free(problem, point) + 30
        done = not step.moved > 0 or (window <= 1.5 * least and step.moved < 0.5 and not stale)
        window = max(int(window * np.clip(0.7 * step.moved, 0.15, 1.0)), least)
        if stale or done or not remaining:
            found = Start.at(problem, point)
            promised = pool.cvar_at(point)
            misled = (
                found.cvar - promised > 1e-4 * abs(start.cvar - promised) + 1e-12 * problem.scale
            )
            if found.cvar > start.cvar:
                newton.distrust()
                window *= 2
            start, pool = _best_between(problem, start, found), None
            if done and not (misled and step.moved > 0):
                break
    return start


def _best_between(problem: Problem, start: Start, found: Start) -> Start:
    """`found`, or a point short of it if that is worse than `start`. Losses are linear."""
    for _ in range(4):
        if found.cvar <= start.cvar:
            return found
        point = (2 * start.point + found.point) / 3
        found = Start.at(problem, point, (2 * start.losses + found.losses) / 3)
    return start


def _free(problem: Problem, point: Floats) -> int:
    """How many weights are clear of their bounds. About as many scenarios will tie at VaR."""
    region = problem.region
    clearance = np.minimum(point - region.lower, region.upper - point)[: region.positions]
    return max(int((clearance > 0.01 * np.abs(point[: region.positions]).mean()).sum()), 1)
