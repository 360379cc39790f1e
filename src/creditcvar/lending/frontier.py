"""Expected net margin against CVaR, under a policy's limits."""

from dataclasses import dataclass

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.config.study import SolverSettings
from creditcvar.lending.allocate import frontier_of
from creditcvar.lending.holdout import Holdout
from creditcvar.lending.outcomes import Assessment
from creditcvar.lending.problem import AllocationProblem
from creditcvar.scenarios.block import Stream

_SKETCH_SCENARIOS, _SKETCH_POINTS = 20_000, 4


@dataclass(frozen=True)
class TracedFrontier:
    minimised_cvar: Floats
    points: tuple[Assessment, ...]
    """On fresh scenarios."""
    current: Assessment


def trace_frontier(
    problem: AllocationProblem, holdout: Holdout, solver: SolverSettings, points: int
) -> TracedFrontier:
    """All points share one set of scenarios, aimed at a rough sketch of the frontier."""
    model, current = problem.model, problem.positions.current
    aimed_at = current[None]
    if holdout.settings.importance:
        few = holdout.resized(_SKETCH_SCENARIOS)
        sketch = frontier_of(problem, few.shared_simulator(model, aimed_at, Stream.PILOT))
        # The last point is often a single position, whose tail says nothing about the others'.
        aimed_at = np.array([point.weights for point in sketch.points(_SKETCH_POINTS)[:-1]])
    scenarios = holdout.shared_simulator(model, aimed_at, Stream.FRONTIER)
    solutions = frontier_of(problem, scenarios, solver).points(points)
    return TracedFrontier(
        np.array([solution.cvar for solution in solutions]),
        tuple(holdout.assess(model, solution.weights) for solution in solutions),
        holdout.assess(model, current),
    )
