"""The optimal allocation on one set of scenarios, by linear programming."""

from time import perf_counter

import numpy as np

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.config.study import SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError
from creditcvar.optimize.lp.frontier import Frontier, UnreachableCvarError
from creditcvar.optimize.lp.solve import minimize_cvar
from creditcvar.optimize.problem import Solution
from creditcvar.results.outcomes import SeedOptimum
from creditcvar.simulation.block import BlockSource, blocks_of

BAND = SolverSettings(method="band")


def allocate(
    problem: AllocationProblem, scenarios: BlockSource, solver: SolverSettings = BAND
) -> Solution:
    if (cap := problem.constraints.max_cvar) is not None:
        try:
            return frontier_of(problem, scenarios, solver).highest_return(cap)
        except UnreachableCvarError as error:
            raise InfeasibleError(
                f"Policy {problem.constraints.name!r}: {error} "
                "Raise max_cvar, or relax another limit."
            ) from error
    by_count = solver.method == "partial" and solver.ordering == "default_count"
    return minimize_cvar(
        **problem.on(scenarios),
        method=solver.lp_method,
        backend=solver.backend,
        initial_scenarios=solver.initial_scenarios,
        ordering=default_counts(scenarios) if by_count else "generated",
    )


def solve_seed(
    problem: AllocationProblem, scenarios: BlockSource, seed: int, solver: SolverSettings
) -> SeedOptimum:
    began = perf_counter()
    solution = allocate(problem, scenarios, solver)
    return SeedOptimum(
        seed=seed,
        shares=solution.weights,
        cvar=solution.cvar,
        var=solution.var,
        lower_bound=solution.lower_bound,
        rounds=len(solution.rounds),
        seconds=perf_counter() - began,
        effective_tail_scenarios=solution.effective_tail_scenarios,
        shadow_prices=problem.constraints.shadow_prices(solution.prices),
        method=solver.lp_method,
        sample_size=sum(scenarios.block_sizes),
    )


def frontier_of(
    problem: AllocationProblem, scenarios: BlockSource, solver: SolverSettings = BAND
) -> Frontier:
    return Frontier(
        returns=problem.positions.net_margin,
        method=solver.lp_method,
        backend=solver.backend,
        **problem.on(scenarios),
    )


def default_counts(scenarios: BlockSource) -> Floats:
    return np.concatenate([np.diff(block.offsets) for block in blocks_of(scenarios)], dtype=float)
