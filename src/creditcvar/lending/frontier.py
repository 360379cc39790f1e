"""Expected net margin against CVaR, under a policy's limits."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.lending.allocate import Lending, Solver
from creditcvar.lending.holdout import Holdout
from creditcvar.lending.recommendation import Assessment
from creditcvar.scenarios.block import Stream
from creditcvar.scenarios.model import DefaultModel

_SKETCH_SCENARIOS, _SKETCH_POINTS = 20_000, 4


@dataclass(frozen=True)
class TracedFrontier:
    minimised_cvar: Floats
    points: tuple[Assessment, ...]
    """On fresh scenarios."""
    current: Assessment


def trace_frontier(
    model: DefaultModel, lending: Lending, holdout: Holdout, solver: Solver, points: int
) -> TracedFrontier:
    """All points share one set of scenarios, aimed at a rough sketch of the frontier."""
    current = lending.positions.current
    aimed_at = current[None]
    if holdout.importance:
        few = replace(holdout, scenarios=_SKETCH_SCENARIOS)
        sketch = lending.frontier(few.shared_simulator(model, aimed_at, Stream.PILOT), Solver())
        # The last point is often a single position, whose tail says nothing about the others'.
        aimed_at = np.array([point.weights for point in sketch.points(_SKETCH_POINTS)[:-1]])
    scenarios = holdout.shared_simulator(model, aimed_at, Stream.FRONTIER)
    solutions = lending.frontier(scenarios, solver).points(points)
    return TracedFrontier(
        np.array([solution.cvar for solution in solutions]),
        tuple(holdout.assess(model, solution.weights) for solution in solutions),
        holdout.assess(model, current),
    )
