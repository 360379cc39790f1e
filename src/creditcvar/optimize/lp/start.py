"""A good start for the band method.

Newton steps on a subsample, which shows every side of the tail; then on the scenarios near
VaR, as the window narrows. A poor start costs the band method rounds, never exactness.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.certificate import violation
from creditcvar.optimize.lp.pool import Pool, pool_around, subsample
from creditcvar.optimize.lp.quadratic import QuadraticSolver
from creditcvar.optimize.lp.smoothing import Newton
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import Rows
from creditcvar.risk.tail import upper_quantile

# None of these comes from theory: they were tuned for speed on the matrices of `make bench`. They
# cannot change the least CVaR, but may change its last digits and which of tied optima is found.
_MOST_VARIABLES = 8000
"""Past this many variables a dense Hessian costs more than it saves."""
_MOST_STEPS = 12
"""Each subsample gets at most this many steps, and the search near VaR twice as many."""


@dataclass(frozen=True)
class _Size:
    """A number of scenarios. It grows with the positions, since about as many tie at VaR."""

    per_position: int
    extra: int

    def of(self, positions: int) -> int:
        return self.per_position * positions + self.extra


_SMALL_PROBLEM = _Size(2, 200)
"""Up to this many scenarios, the LP alone is quicker than a search."""
_BAND = _Size(3, 400)
_FIRST_SUBSAMPLE_TAIL = _Size(6, 100)
_LEAST_FIRST_WINDOW, _WIDEST_WINDOW, _LAST_WINDOW = _Size(2, 50), _Size(60, 500), _Size(6, 30)

# The coarse steps, on subsamples.
_TRIAL_SCENARIOS = 4000
"""These are enough to estimate each position's variance, and how many scenarios the tail holds."""
_SUBSAMPLE_GROWTH = 8
_LEAST_SUBSAMPLE_RATIO = 4
"""A subsample of more than one scenario in this many saves too little over the whole."""
_COARSE_WINDOW = 1.2
"""The coarse window holds this multiple of the tail's number of scenarios."""
_COARSE_CONVERGED = 0.7
"""A step that moves the losses by fewer half-windows than this is the last."""

# The fine steps, near VaR.
_FIRST_FINE_WINDOW = 0.8
"""The first fine window holds this multiple of the tail's number of scenarios."""
_FIRST_POOL = 5
"""The first pool holds this many windows, and each later pool twice as many."""
_LARGEST_POOL = 150_000
_STALE_DEVIATIONS = 3
"""A pool is stale once this many standard deviations of the losses' drift pass its radius."""
_FINE_CONVERGED, _NEARLY_LAST_WINDOW = 0.5, 1.5
"""The search ends on a move of so many half-windows, in a window so many times the last."""
_NARROWING, _FASTEST_NARROWING = 0.7, 0.15
"""The next window is the first share of this one per half-window moved, and at least the second."""
_MISLEADING_ERROR = 1e-4
"""A pool whose CVaR is off by this share of the gain that it promised calls for another pool."""
_MOST_RETREATS = 4
_CLEAR_OF_BOUND = 0.01
"""Interior points never reach a bound, so within this share of the mean weight counts as on it."""


@dataclass(frozen=True)
class Start:
    """A point of the feasible set, with its loss in every scenario and its net CVaR."""

    point: Floats
    losses: Floats
    cvar: float

    @classmethod
    def at(cls, problem: Problem, point: Floats, losses: Floats | None = None) -> "Start":
        """Measure a point on all scenarios, reusing its `losses` if they are given."""
        weights = point[: problem.feasible_set.positions]
        losses = problem.matrix.product(weights) if losses is None else losses
        margin = float(problem.margins @ weights) - problem.feasible_set.trade_cost(weights)
        return cls(point, losses, problem.tail.measure(losses)[1] - margin)


def find_start(problem: Problem, feasible: Floats, given: Floats | None) -> tuple[Start, int]:
    """Return a point near the optimum, and how many scenarios the band is likely to need."""
    scenarios, count = problem.matrix.shape
    if scenarios > _SMALL_PROBLEM.of(count) and problem.feasible_set.variables <= _MOST_VARIABLES:
        # The search only saves time. A fault that is not its own, such as a damaged block of
        # scenarios, comes up again from the plain start.
        with suppress(Exception), np.errstate(all="ignore"):
            start = _search(problem, given)
            if not _has_diverged(problem, start, feasible):
                return start, _BAND.of(_free(problem, start.point))
    point = feasible if given is None else problem.feasible_set.completed(given)
    return Start.at(problem, point), _BAND.of(count)


def start_as_given(problem: Problem, weights: Floats) -> tuple[Start, int]:
    """Return the weights as they are, and how many scenarios the band is likely to need."""
    point = problem.feasible_set.completed(weights)
    return Start.at(problem, point), _BAND.of(_free(problem, point))


def _has_diverged(problem: Problem, start: Start, feasible: Floats) -> bool:
    """Say whether a point breaches a limit by more than a whole book.

    The LP measures its answer from the start, so a distant one leaves it no digits to work with.
    """
    if not (np.isfinite(start.point).all() and np.isfinite(start.losses).all()):
        return True
    count = problem.feasible_set.positions
    size, book = (max(np.abs(point[:count]).sum(), 1) for point in (start.point, feasible))
    return bool(violation(problem.feasible_set, start.point) * size > book)


def _search(problem: Problem, given: Floats | None) -> Start:
    scenarios, count = problem.matrix.shape
    solver = QuadraticSolver(problem.feasible_set)
    rows, weights = subsample(problem, scenarios / _TRIAL_SCENARIOS)
    point = _first_point(problem, solver, rows, weights, given)
    losses = rows @ point[:count]
    in_tail = (losses >= upper_quantile(losses, weights, 1.0)).mean() * scenarios
    newton = Newton(solver, _jumps(rows), scenarios)
    wanted = _FIRST_SUBSAMPLE_TAIL.of(count)
    while given is None:
        point = _coarse_steps(problem, newton, point, in_tail, wanted)
        # A long tail, as from importance sampling, is worth larger subsamples before the whole.
        wanted *= _SUBSAMPLE_GROWTH
        saves_little = _LEAST_SUBSAMPLE_RATIO * wanted > in_tail
        if saves_little or scenarios * wanted / in_tail > _LARGEST_POOL:
            break
    least, most = _LEAST_FIRST_WINDOW.of(count), _WIDEST_WINDOW.of(count)
    window = int(np.clip(_FIRST_FINE_WINDOW * in_tail, least, most))
    return _fine_steps(problem, newton, Start.at(problem, point), window)


def _jumps(rows: Rows) -> Floats:
    """Return the typical size of each column's non-zero entries."""
    ones = np.ones(rows.shape[0])
    jumps = ((rows * rows).T @ ones) / (abs(rows).T @ ones)
    return np.where(jumps > 0, jumps, np.max(jumps[jumps > 0], initial=1e-100))


def _first_point(
    problem: Problem, solver: QuadraticSolver, rows: Rows, weights: Floats, given: Floats | None
) -> Floats:
    """Return the feasible point nearest to the one given, or to inverse-variance weights."""
    feasible_set, weights = problem.feasible_set, weights / weights.sum()
    variance = (rows * rows).T @ weights - (rows.T @ weights) ** 2
    seen = variance > 1e-12 * variance.max()
    variance = np.where(seen, variance / (variance[seen].mean() if seen.any() else 1), 1.0)
    if given is None:
        given = (feasible_set.budget or 1.0) / variance / (1 / variance).sum()
    point = feasible_set.padded(given)
    if feasible_set.variables == feasible_set.positions and violation(feasible_set, point) < 1e-9:
        return point
    return solver.minimize(np.diag(variance), 0 * given, point)


def _coarse_steps(
    problem: Problem, newton: Newton, point: Floats, in_tail: float, wanted: int
) -> Floats:
    """Take Newton steps on a subsample with about `wanted` scenarios in its tail."""
    count = problem.feasible_set.positions
    rows, weights = subsample(problem, in_tail / wanted)
    losses = rows @ point[:count]
    excess = losses - upper_quantile(losses, weights, 1.0)
    pool = Pool(rows, weights, -problem.margins, 1.0, excess, np.inf)
    least, most = _LEAST_FIRST_WINDOW.of(count), min(wanted, _WIDEST_WINDOW.of(count))
    window = int(_COARSE_WINDOW * np.clip(in_tail, least, most))
    for _ in range(_MOST_STEPS):
        step = newton.step(pool, point, excess, window)
        point, excess = step.point, step.excess
        if not step.moved > _COARSE_CONVERGED:
            break
    return point


def _fine_steps(problem: Problem, newton: Newton, start: Start, window: int) -> Start:
    """Take Newton steps on a pool of the scenarios near VaR, in a narrowing window.

    A pool goes stale when losses drift so far that scenarios outside it may change sides. Then, and
    at the end, the point is measured on all scenarios, and drawn back if it got worse.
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
        stale = _STALE_DEVIATIONS * (excess - pool.origin).std() > pool.radius
        least = _LAST_WINDOW.of(_free(problem, point))
        converged = window <= _NEARLY_LAST_WINDOW * least and step.moved < _FINE_CONVERGED
        done = not step.moved > 0 or (converged and not stale)
        window = max(int(window * np.clip(_NARROWING * step.moved, _FASTEST_NARROWING, 1.0)), least)
        if stale or done or not remaining:
            found = Start.at(problem, point)
            weights = point[: len(pool.cost)]
            promised = pool.cvar_at(point) + problem.feasible_set.trade_cost(weights)
            allowed = _MISLEADING_ERROR * abs(start.cvar - promised) + 1e-12 * problem.scale
            misled = found.cvar - promised > allowed
            if found.cvar > start.cvar:
                newton.distrust()
                window *= 2
            start, pool = _best_between(problem, start, found), None
            if done and not (misled and step.moved > 0):
                break
    return start


def _best_between(problem: Problem, start: Start, found: Start) -> Start:
    """Return `found`, or a point short of it if that is worse than `start`. Losses are linear."""
    for _ in range(_MOST_RETREATS):
        if found.cvar <= start.cvar:
            return found
        point = (2 * start.point + found.point) / 3
        found = Start.at(problem, point, (2 * start.losses + found.losses) / 3)
    return start


def _free(problem: Problem, point: Floats) -> int:
    """Count the weights that are clear of their bounds. About as many scenarios tie at VaR."""
    feasible_set, count = problem.feasible_set, problem.feasible_set.positions
    clearance = np.minimum(point - feasible_set.lower, feasible_set.upper - point)[:count]
    clear = clearance > _CLEAR_OF_BOUND * np.abs(point[:count]).mean()
    return max(int(clear.sum()), 1)
