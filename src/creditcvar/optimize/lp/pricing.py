"""Choosing which positions enter the LP, as the band chooses which scenarios do.

An optimum leaves most positions of a wide problem at *rest*: on a bound, or untraded. Those are
pinned, and priced by the duals of the LP over the others. If none would gain by moving, those duals
prove the optimum of the whole problem. Otherwise the best are freed.
"""

from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import CreditCvarError
from creditcvar.optimize.backend import UNSCALED
from creditcvar.optimize.certificate import least_cost, violation
from creditcvar.optimize.feasible_set import FeasibleSet
from creditcvar.optimize.linear import minimize_linear
from creditcvar.optimize.lp.pool import distance_of
from creditcvar.optimize.lp.relaxation import Relaxed, solve_relaxation
from creditcvar.optimize.lp.restriction import Restriction
from creditcvar.optimize.lp.rests import AT_REST, moving, nearest_rest
from creditcvar.optimize.problem import Problem

_LEAST_RESERVES, _MOST_RESERVES = 60, 400
_MOST_FREE = 0.75
"""If more than this share of the positions must be free, pinning the others saves too little."""


def shortlist(
    problem: Problem,
    weights: Floats,
    losses: Floats,
    feasible: Floats,
    reserves: float,
    at_rest: float = AT_REST,
) -> Restriction | None:
    """Free the positions that a guess moves off their rests, and the best-priced of the others.

    `at_rest` is as in `moving`. Of the others, `reserves` are taken for each that moves. The prices
    come from a short step down CVaR's gradient within the limits, which a `feasible` point makes
    sure is possible. The result is None if most positions would be free.
    """
    feasible_set, count = problem.feasible_set, len(weights)
    rest = nearest_rest(feasible_set, weights)
    away, moved = np.abs(weights - rest), moving(feasible_set, weights, at_rest)
    finite = away[np.isfinite(away)]
    extra = int(np.clip(reserves * moved.sum(), _LEAST_RESERVES, _MOST_RESERVES))
    if moved.sum() + extra > _MOST_FREE * count:
        return None

    # A step moves a quarter of what is held, or all of it if that is only a handful of positions.
    share = 1 if 6 * moved.sum() < extra else 0.25
    reach = share * (finite.sum() or np.abs(weights).sum() or 1.0) / extra
    reach = np.where(moved & np.isfinite(away), np.maximum(2 * share * away, reach), reach)
    ends = [weights - reach, weights + reach]
    if violation(feasible_set, weights) > 1e-10:
        ends.append(feasible[:count])
    lower, upper = feasible_set.lower.copy(), feasible_set.upper.copy()
    lower[:count] = np.clip(np.min(ends, axis=0), lower[:count], upper[:count])
    upper[:count] = np.clip(np.max(ends, axis=0), lower[:count], upper[:count])
    cost = feasible_set.with_cost(_gradient(problem, losses, 4 * int(moved.sum()) + 100))
    limits = problem.limits_at(weights)
    try:
        step = minimize_linear(replace(limits, lower=lower, upper=upper), cost, UNSCALED)
    except CreditCvarError:
        return None
    rest = np.where(moved, weights, rest)
    slopes = _priced(feasible_set, cost, step.row_prices, rest)[0]
    free = _with_best(np.flatnonzero(moved), slopes, extra)
    return Restriction(problem, free, rest)


def solve_restricted(
    few: Restriction, chosen: Integers, assumed: Integers, guess: tuple[Floats, float]
) -> tuple[Relaxed, Floats]:
    """Solve the relaxation over the free positions, with a lower bound on the whole problem.

    Each position's slope is returned too: its cost per unit moved in its cheaper direction.
    """
    problem = few.whole
    guess = few.narrowed(guess[0]), guess[1]
    found = solve_relaxation(few.problem, chosen, assumed, guess)
    weights, matrix = few.widened(found.weights), problem.matrix
    feasible_set = problem.limits_at(weights)
    tail = matrix.weighted_sum(assumed, problem.tail.weights[assumed])
    cost = feasible_set.with_cost(
        tail + matrix.weighted_sum(chosen, found.shares) - problem.margins
    )

    prices = np.zeros(len(feasible_set.row_lower))
    prices[few.kept_rows] = found.row_prices[: len(few.kept_rows)]
    slopes, filled = _priced(feasible_set, cost, prices, weights)
    filled[few.kept_rows] = prices[few.kept_rows]
    negligible = problem.backend.tolerance * problem.scale
    bound, prices, reduced = least_cost(feasible_set, cost, filled, negligible)
    bound += feasible_set.cost_offset
    return Relaxed(weights, found.threshold, bound, prices, reduced, found.shares), slopes


def mispriced(few: Restriction, slopes: Floats) -> int:
    """Count the pinned positions that would gain by moving, given each position's slope."""
    rounding = 1e-4 * few.whole.backend.tolerance * few.whole.scale
    return int(np.count_nonzero(np.delete(slopes, few.free) < -rounding))


def repriced(few: Restriction, weights: Floats, slopes: Floats) -> Restriction:
    """Free the pinned positions that would gain by moving, or the best of them, and a few more."""
    joining = min(2 * mispriced(few, slopes), len(few.free)) + _LEAST_RESERVES // 4
    return Restriction(few.whole, _with_best(few.free, slopes, joining), weights)


def _gradient(problem: Problem, losses: Floats, window: int) -> Floats:
    """Return the gradient of CVaR less margins, smoothed over `window` scenarios around VaR."""
    tail = problem.tail
    var = tail.value_at_risk(losses)
    if (half := distance_of(losses - var, min(window, len(losses) // 2))) > 0:
        ramp = np.clip((losses - tail.smoothed_var(losses, var, half)) / (2 * half) + 0.5, 0, 1)
        rows = np.flatnonzero(ramp)
        return problem.matrix.weighted_sum(rows, tail.weights[rows] * ramp[rows]) - problem.margins
    return problem.matrix.weighted_sum(*tail.shares(losses, var)) - problem.margins


def _priced(
    feasible_set: FeasibleSet, cost: Floats, row_prices: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Return each position's cost per unit moved in its cheaper direction, given the limits' duals.

    The rows' duals are returned too, with the best for the rows that define growth.
    """
    count, prices = feasible_set.positions, row_prices.copy()
    if trading := feasible_set.variables > count:
        prices[-count:] = 0
    reduced = cost - feasible_set.rows.T @ prices
    up = down = reduced[:count]
    if trading:
        reference, growth = feasible_set.row_upper[-count:], np.maximum(reduced[count:], 0)
        least, most = growth * (weights > reference), growth * (weights >= reference)
        prices[-count:] = -np.clip(-up, least, most)
        up, down = up + most, down + least
    up = np.where(weights < feasible_set.upper[:count], up, np.inf)
    return np.minimum(up, np.where(weights > feasible_set.lower[:count], -down, np.inf)), prices


def _with_best(free: Integers, slopes: Floats, count: int) -> Integers:
    """Add to the free positions the `count` others of lowest slope."""
    others = np.delete(np.arange(len(slopes)), free)
    return np.union1d(free, others[np.argsort(slopes[others], kind="stable")[:count]])
