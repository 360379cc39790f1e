"""The partial-scenario algorithm as published (Gotoh et al. 2011, section 5)."""

import math
from time import perf_counter

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import UnboundedError
from creditcvar.optimize.lp.relaxation import Relaxed, solve_relaxation
from creditcvar.optimize.problem import Problem, Round

DEFAULT_INITIAL_SHARE = 0.05
_NONE = np.empty(0, np.intp)


def solve_partial(
    problem: Problem, initial_scenarios: int | None, priority: Floats | None
) -> tuple[Relaxed, Floats, list[Round]]:
    """Return the optimum, its loss in every scenario, and the rounds that it took.

    The first LP holds μ0 = `initial_scenarios` scenarios: those of highest `priority`, shape
    (scenarios,), or the first ones if that is None.
    """
    count = problem.matrix.shape[0]
    # Step 1: choose the first M.
    order = np.arange(count) if priority is None else np.argsort(-priority, kind="stable")
    size = initial_scenarios or math.ceil(DEFAULT_INITIAL_SHARE * count)
    in_m = np.zeros(count, bool)
    in_m[order[: max(size, _enough_for_the_tail(problem, order))]] = True

    rounds = []
    while True:
        # Step 2: solve P(M).
        began = perf_counter()
        try:
            relaxed = solve_relaxation(problem, np.flatnonzero(in_m), assumed=_NONE)
        except UnboundedError:  # with unbounded short sales P(M) can be, though P is not
            if in_m.all():
                raise
            in_m[order[: 2 * in_m.sum()]] = True
            continue
        solved = perf_counter()

        # Step 3: is f(z, i) ≤ α for every i outside M?
        losses = problem.matrix.product(relaxed.weights)
        violated = ~in_m & (losses > relaxed.threshold + 1e-14 * problem.scale)
        seconds = solved - began, perf_counter() - solved
        rounds.append(Round(int(in_m.sum()), relaxed.lower_bound, int(violated.sum()), *seconds))
        if not violated.any():
            return relaxed, losses, rounds

        # Step 4: add those that are not.
        in_m |= violated


def solve_full(problem: Problem) -> tuple[Relaxed, Floats, list[Round]]:
    """Solve one LP over all scenarios, which is the partial algorithm with μ0 = ν."""
    return solve_partial(problem, problem.matrix.shape[0], None)


def _enough_for_the_tail(problem: Problem, order: Integers) -> int:
    """Count the first scenarios that hold the tail's probability: with fewer P(M) is unbounded."""
    return int(np.searchsorted(np.cumsum(problem.tail.weights[order]), 1 - 1e-12)) + 1
