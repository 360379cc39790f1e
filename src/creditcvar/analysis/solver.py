"""Which method finds an optimum, and one seed's solve by it."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.solvers.conditional import Search
from creditcvar.analysis.solvers.lp import BAND, solve_seed
from creditcvar.config.study import LP_AS_SECOND_OPINION, SolverSettings
from creditcvar.core.case import HoldoutSettings
from creditcvar.results.outcomes import SeedOptimum
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream
from creditcvar.simulation.pilot import pilot_proposal
from creditcvar.simulation.simulator import Simulator


def solve_conditionally(
    problem: AllocationProblem, sample: HoldoutSettings, solver: SolverSettings
) -> SeedOptimum:
    """For the one seed of `sample`.

    Where few names default, CVaR has kinks that Newton's method may not get past. If it does not
    converge, `auto` asks the LP as well, and keeps the answer that does better on fresh scenarios.
    """
    began, (seed,), cap = perf_counter(), sample.seeds, problem.constraints.max_cvar
    found = Search(problem, sample.scenarios, seed).optimum(cap=cap)
    if found.converged or solver.method != "auto" or len(problem.positions) > LP_AS_SECOND_OPINION:
        return found
    proposal = pilot_proposal(problem) if sample.importance else None
    scenarios = Simulator(problem.model, sample.scenarios, seed, proposal=proposal)
    exact = solve_seed(problem, scenarios, seed, BAND)
    rivals = np.array([found.shares, exact.shares])
    ours, theirs = Holdout(problem.positions, sample).compare(problem.model, rivals, Stream.CHOICE)
    paid = [problem.constraints.costs(shares).sum() for shares in rivals]
    ours[0], theirs[0] = ours[0] + paid[0], theirs[0] + paid[1]
    if cap is None:
        better = ours[0] < theirs[0]
    else:
        earns_more = (
            problem.positions.net_margin @ (found.shares - exact.shares) > paid[0] - paid[1]
        )
        better = ours[0] <= max(theirs[0], cap) and (earns_more or theirs[0] > cap + 2 * theirs[1])
    return replace(found if better else exact, seconds=perf_counter() - began)
