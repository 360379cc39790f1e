"""The band method: the partial-scenario algorithm, applied on both sides of VaR.

Only a band of scenarios around VaR enters the LP. Those below it are left out, and those above are
assumed to be in the tail. The LP's value is a lower bound, and it is the optimum as soon as no
scenario outside the band lies on the wrong side of α. Many positions are treated alike: see
pricing.py.
"""

from time import perf_counter

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import NumericalError, UnboundedError
from creditcvar.optimize.lp.guess import guess_least
from creditcvar.optimize.lp.pool import around_var
from creditcvar.optimize.lp.pricing import mispriced, repriced, shortlist, solve_restricted
from creditcvar.optimize.lp.relaxation import Relaxed, solve_relaxation
from creditcvar.optimize.lp.restriction import Restriction
from creditcvar.optimize.lp.rests import moving
from creditcvar.optimize.lp.start import start_as_given
from creditcvar.optimize.problem import Problem, Round

_BELOW, _BAND, _ABOVE = -1, 0, 1
_MANY_POSITIONS = 128
"""Up to this many positions, all enter the LP."""
_AT_REST, _RESERVES = 0.004, 0.3
"""The first LP's positions are those that the guess moves, and this share of as many again."""


def solve_band(
    problem: Problem, feasible: Floats, start: Floats | None, near: bool = False
) -> tuple[Relaxed, Floats, list[Round]]:
    """Return the optimum, its loss in every scenario, and the rounds that it took.

    A `start` that is known to be `near` the optimum is taken as it is.
    """
    matrix, tail = problem.matrix, problem.tail
    if near and start is not None:
        found, width = start_as_given(problem, start)
    else:
        found, width = guess_least(problem, feasible, start)
    guess, guessed_losses = found.point[: problem.feasible_set.positions], found.losses
    band, above, guessed_var = around_var(guessed_losses, tail.weights, width)
    side = np.full(matrix.shape[0], _BELOW, np.int8)
    side[above], side[band] = _ABOVE, _BAND

    few = _first_positions(problem, guess, guessed_losses, feasible)

    rounds, warm = [], (guess, guessed_var)
    while True:
        began = perf_counter()
        try:
            if few is None:
                relaxed = solve_relaxation(problem, band, above, warm)
            else:
                relaxed, slopes = solve_restricted(few, band, above, warm)
        except (NumericalError, UnboundedError) as error:
            if few is not None:  # the limits may need a position that was left out
                few = None
                continue
            # With unbounded short sales a narrow band can be unbounded.
            if isinstance(error, NumericalError) or len(band) == len(side):
                raise
            joining = around_var(guessed_losses, tail.weights, 4 * len(band))[0]
        else:
            solved = perf_counter()
            losses = matrix.product(relaxed.weights)
            misplaced = _misplaced(problem, losses, relaxed.threshold, side, above)
            seconds = solved - began, perf_counter() - solved
            rounds.append(Round(len(band), relaxed.lower_bound, len(misplaced), *seconds))
            if not len(misplaced) and not (few and mispriced(few, slopes)):
                return relaxed, losses, rounds
            if few:
                few = repriced(few, relaxed.weights, slopes)
            if len(misplaced) < len(band) / 8:
                warm = relaxed.weights, relaxed.threshold
            if not len(misplaced):
                continue
            joining = _next_to_join(
                guessed_losses - guessed_var, losses - relaxed.threshold, side, misplaced, len(band)
            )
        side[joining] = _BAND
        band, above = np.flatnonzero(side == _BAND), above[side[above] == _ABOVE]


def _first_positions(
    problem: Problem, guess: Floats, losses: Floats, feasible: Floats
) -> Restriction | None:
    """Choose the first LP's positions, or None for all."""
    if len(guess) <= _MANY_POSITIONS:
        return None
    # An LP's answer has few slight moves, and pinning those would lose its vertex.
    at_all, clearly = (moving(problem.feasible_set, guess, s).sum() for s in (1e-12, _AT_REST))
    at_rest = 1e-12 if at_all <= 1.1 * clearly else _AT_REST
    return shortlist(problem, guess, losses, feasible, _RESERVES, at_rest)


def _misplaced(
    problem: Problem, losses: Floats, threshold: float, side: Integers, above: Integers
) -> Integers:
    """Return the scenarios on the wrong side of α; none if together they cost only rounding."""
    risen = np.flatnonzero(losses > threshold)
    wrong = np.r_[risen[side[risen] == _BELOW], above[losses[above] < threshold]]
    cost = problem.tail.weights[wrong] * np.abs(losses[wrong] - threshold)
    negligible = cost.sum() <= 1e-6 * problem.backend.tolerance * problem.scale
    return wrong[:0] if negligible else wrong[cost > 0]


def _next_to_join(
    guessed: Floats, found: Floats, side: Integers, misplaced: Integers, band_size: int
) -> Integers:
    """Return the scenarios that cross α first, or nearly, from the guess to the LP's answer.

    An LP over too narrow a band overshoots, so its worst offenders may not matter at the optimum.
    """
    count = min(max(2 * len(misplaced), band_size // 8) + 1, band_size + 1)
    approach = side * (guessed - found)
    nearing = np.flatnonzero(approach > 0.5 * np.abs(guessed))
    first = _least(nearing, np.abs(guessed[nearing]) / approach[nearing], count)
    return np.r_[first, _least(misplaced, -np.abs(found[misplaced]), count // 4 + 1)]


def _least(scenarios: Integers, keys: Floats, count: int) -> Integers:
    return scenarios if len(scenarios) <= count else scenarios[np.argpartition(keys, count)[:count]]
