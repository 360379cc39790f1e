"""Expected net margin against CVaR, under a policy's limits."""

from dataclasses import dataclass

import numpy as np

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.solvers.conditional import Search
from creditcvar.analysis.solvers.lp import frontier_of
from creditcvar.config.study import SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.results.outcomes import Assessment
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream

_SKETCH_SCENARIOS, _SKETCH_POINTS = 20_000, 4


@dataclass(frozen=True)
class TracedFrontier:
    minimised_cvar: Floats
    converged: tuple[bool, ...]
    points: tuple[Assessment, ...]
    """On fresh scenarios."""
    current: Assessment


def trace_frontier(
    problem: AllocationProblem, holdout: Holdout, solver: SolverSettings, points: int
) -> TracedFrontier:
    positions, model = problem.positions, problem.model
    if solver.method_for(positions.level, len(positions)) == "conditional":
        found = _by_conditional_method(problem, holdout, points)
    else:
        found = _by_lp(problem, holdout, solver, points)
    shares, cvar, converged = zip(*found, strict=True)
    measured = tuple(
        holdout.measure(model, z).charged(positions, problem.constraints.costs(z)) for z in shares
    )
    return TracedFrontier(
        np.array(cvar), converged, measured, holdout.measure(model, positions.current)
    )


def _by_lp(
    problem: AllocationProblem, holdout: Holdout, solver: SolverSettings, points: int
) -> list[tuple[Floats, float, bool]]:
    """All points share one set of scenarios, aimed at a rough sketch of the frontier."""
    model, fitted_to = problem.model, problem.positions.current[None]
    if holdout.settings.importance:
        few = holdout.resized(_SKETCH_SCENARIOS)
        sketch = frontier_of(problem, few.shared_simulator(model, fitted_to, Stream.PILOT))
        # The last point is often a single position, whose tail says nothing about the others'.
        fitted_to = np.array([point.weights for point in sketch.points(_SKETCH_POINTS)[:-1]])
    scenarios = holdout.shared_simulator(model, fitted_to, Stream.FRONTIER)
    return [
        (s.weights, s.cvar, True) for s in frontier_of(problem, scenarios, solver).points(points)
    ]


def _by_conditional_method(
    problem: AllocationProblem, holdout: Holdout, points: int
) -> list[tuple[Floats, float, bool]]:
    """Each point starts from its neighbour, and has scenarios aimed at its own tail."""
    search = Search(problem, holdout.settings.scenarios, holdout.settings.seeds)
    found = [search.optimum()]
    lowest = min(search.net_margin(found[0].shares), search.highest_return)
    for target in np.linspace(lowest, search.highest_return, points)[1:]:
        found.append(search.optimum(target=target, start=found[-1].shares))
    return [(optimum.shares, optimum.cvar, optimum.converged) for optimum in found]
