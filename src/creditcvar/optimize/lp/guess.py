"""Guesses for the band method where positions are many: of the least CVaR, and at a cap on it.

Both repeat the search of start.py: among a few positions at a time, and at a few returns. A poor
guess costs the band method rounds, never exactness.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.lp.pricing import shortlist
from creditcvar.optimize.lp.rests import moving
from creditcvar.optimize.lp.start import Start, find_start
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import is_dense

_WIDE = 128
"""Past this many positions, a search among a few at a time is the quicker from given weights."""
_VERY_WIDE = 700
"""Past this many it is the quicker from nothing, too."""
_MOST_SEARCHES = 12
_RESERVES, _RESERVES_IF_FULL = 0.5, 2.0
"""A search frees so many more positions for each that moves, and more if the last used them all."""
_CONVERGED, _NEAR_CAP = 0.3, 0.03
"""A search that gains this share of CVaR less VaR is the last, as is a guess so near to the cap."""


def is_wide(problem: Problem) -> bool:
    """Say whether positions are many and losses dense, so that a few at a time can be searched.

    A few positions with rare losses tie most scenarios at VaR, which leaves nothing to steer by.
    """
    scenarios, count = problem.matrix.shape
    return count > _WIDE and is_dense(problem.matrix.take(np.arange(min(scenarios, 50))))


def guess_least(problem: Problem, feasible: Floats, given: Floats | None) -> tuple[Start, int]:
    """Return a point near the least CVaR, and how many scenarios the band is likely to need."""
    if not is_wide(problem) or (given is None and problem.feasible_set.positions <= _VERY_WIDE):
        return find_start(problem, feasible, given)
    point = feasible if given is None else problem.feasible_set.completed(given)
    return _among_few(problem, feasible, Start.at(problem, point), cold=given is None)


def _among_few(
    problem: Problem, feasible: Floats, start: Start, cold: bool = False
) -> tuple[Start, int]:
    """Search among a few positions, price the others, and repeat while that gains much."""
    feasible_set, count, reserves = problem.feasible_set, problem.feasible_set.positions, _RESERVES
    for search in range(_MOST_SEARCHES):
        weights = start.point[:count]
        if (few := shortlist(problem, weights, start.losses, feasible, reserves)) is None:
            return find_start(problem, feasible, None if cold and not search else weights)
        narrow, weights = few.copied(), few.narrowed(weights)
        found, width = find_start(narrow, narrow.feasible_set.completed(weights), weights)
        point = feasible_set.completed(few.widened(found.point[: len(weights)]))
        gain, start = start.cvar - found.cvar, replace(found, point=point)
        full = moving(feasible_set, point[:count]).sum() > 0.75 * len(weights)
        if not full and gain <= _CONVERGED * _depth(problem, start):
            break
        reserves = _RESERVES_IF_FULL if full else _RESERVES
    return start, width


def guess_capped(
    returning: Callable[[float], Problem], cap: float, top: Floats, highest: float, span: float
) -> tuple[float, Floats, bool]:
    """Guess the return at the cap and its weights, and say whether the cap seems within reach.

    `returning` makes the problem for a return. The point `top` has the `highest`, and the first
    guess lies `span` below it. The search comes down from there, where few positions are held.
    It is the secant method, on the root of the return given up.
    """
    problem = returning(highest)
    count, start = problem.feasible_set.positions, Start.at(problem, top)
    if start.cvar <= cap or not span > 0:
        return highest, top[:count], start.cvar <= cap
    root, low, high = math.sqrt(span), 0.0, math.inf
    before, missed = 0.0, (start.cvar - cap) / _depth(problem, start)
    for _ in range(_MOST_SEARCHES):
        target, last = highest - root**2, start
        start = _among_few(returning(target), top, start)[0]
        miss = (start.cvar - cap) / _depth(problem, start)
        if abs(miss) <= _NEAR_CAP or (miss > 0 and high == math.inf and start.cvar >= last.cvar):
            break
        low, high = (root, high) if miss > 0 else (low, root)
        secant = root - miss * (root - before) / ((miss - missed) or math.inf)
        before, missed = root, miss
        root = min(secant if low < secant < high else (low + high) / 2, 1.6 * root)
    return target, start.point[:count], miss <= _NEAR_CAP or high < math.inf


def _depth(problem: Problem, start: Start) -> float:
    """Return CVaR less VaR, the scale on which scenarios change sides, or a little if that is 0."""
    var, cvar = problem.tail.measure(start.losses)
    return max(cvar - var, 1e-3 * float(np.abs(start.losses).max()), 1e-12 * problem.scale)
