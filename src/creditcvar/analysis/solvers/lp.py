"""The optimal allocation on a set of scenarios, by linear programming."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from creditcvar.analysis.solver import AllocationProblem, Candidate, Solver
from creditcvar.config.study import LP_METHODS, SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.optimize.lp.frontier import Frontier, UnreachableCvarError
from creditcvar.optimize.lp.solve import minimize_cvar
from creditcvar.optimize.problem import Solution
from creditcvar.policy.constraints import Constraints
from creditcvar.results.outcomes import SeedOptimum, TradeList
from creditcvar.simulation.block import BlockSource, Stream, blocks_of
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.samplers import pilot_proposal
from creditcvar.simulation.simulator import Simulator

if TYPE_CHECKING:  # slow imports, which most jobs do without
    from creditcvar.analysis.objective import Point, SampledCvar
    from creditcvar.risk.holdout import Holdout

BAND = SolverSettings(method="band")
_SKETCH_SCENARIOS, _SKETCH_POINTS = 20_000, 4
_LEAST_SEVERITY, _BROAD_PLAIN_SHARE = 0.05, 0.15


class LinearSolver(Solver):
    """The LP of Rockafellar and Uryasev, solved exactly on its sample."""

    methods = LP_METHODS

    def __init__(self, problem: AllocationProblem, settings: SolverSettings = BAND) -> None:
        super().__init__(problem, settings)
        self._arguments_on: Callable[..., dict[str, Any]] = lru_cache(1)(problem.on)

    @cached_property
    def proposal(self) -> Proposal:
        """The importance sampling that a pilot fits to the optimum. All seeds share it."""
        problem, positions = self.problem, self.problem.positions

        def rough(scenarios: BlockSource, confidence: float) -> Floats:
            arguments = replace(problem, confidence=confidence).on(scenarios)
            return self._nearest(problem.constraints, arguments).weights

        return pilot_proposal(
            problem.model, problem.confidence, len(positions), rough, positions.event_losses
        )

    def allocate(self, scenarios: BlockSource) -> Solution:
        """Solve on the given scenarios. Raises UnreachableCvarError if they allow no cap so low."""
        settings, cap = self.settings, self.problem.constraints.max_cvar
        if cap is not None:
            return self._frontier(scenarios, settings).highest_return(cap)
        by_count = settings.method == "partial" and settings.ordering == "default_count"
        return minimize_cvar(
            **self.problem.on(scenarios),
            method=settings.lp_method,
            backend=settings.backend,
            initial_scenarios=settings.initial_scenarios,
            ordering=default_counts(scenarios) if by_count else "generated",
        )

    def optimum(self, sample: HoldoutSettings, scenarios: BlockSource | None = None) -> SeedOptimum:
        """Solve on the seed's scenarios, which are drawn here unless they are given."""
        (seed,) = sample.seeds
        if scenarios is None:
            proposal = self.proposal if sample.importance else None
            scenarios = Simulator(self.problem.model, sample.scenarios, seed, proposal=proposal)
        began = perf_counter()
        try:
            solution = self.allocate(scenarios)
            prices = self.problem.constraints.shadow_prices(solution.prices)
        except UnreachableCvarError as error:
            solution, prices = error.least, {}
        return SeedOptimum(
            seed=seed,
            shares=solution.weights,
            cvar=solution.cvar,
            var=solution.var,
            lower_bound=solution.lower_bound,
            rounds=len(solution.rounds),
            seconds=perf_counter() - began,
            effective_tail_scenarios=solution.effective_tail_scenarios,
            shadow_prices=prices,
            method=self.settings.lp_method,
            sample_size=sum(scenarios.block_sizes),
        )

    def frontier(self, holdout: "Holdout", points: int) -> list[tuple[Floats, float, bool]]:
        """Solve all points on one set of scenarios, fitted to a rough sketch of the frontier."""
        model, fitted_to = self.problem.model, self.problem.positions.current[None]
        if holdout.settings.importance:
            few = holdout.changed(scenarios=_SKETCH_SCENARIOS)
            sketch = self._frontier(few.shared_simulator(model, fitted_to, Stream.PILOT), BAND)
            # The last point is often a single position, whose tail says nothing about the others'.
            fitted_to = np.array([point.weights for point in sketch.points(_SKETCH_POINTS)[:-1]])
        scenarios = holdout.shared_simulator(model, fitted_to, Stream.FRONTIER)
        found = self._frontier(scenarios, self.settings).points(points)
        return [(solution.weights, solution.cvar, True) for solution in found]

    def gradient(self, sample: "SampledCvar", point: "Point") -> Floats:
        """The gradient on the sample's own losses, sampling noise and all, as the LP sees them."""
        rows, parts = sample.tail.shares(point.excess, sample.tail.value_at_risk(point.excess))
        losses = self._arguments_on(sample.source)["losses"]
        return np.asarray(losses.weighted_sum(rows, parts) - self.problem.positions.margin)

    def size_trades(
        self, sample: "SampledCvar", constraints: Constraints, start: Floats
    ) -> Candidate:
        """Solve the LP on the sample's losses, from `start`."""
        own = {"limits": constraints.limits(len(start)), "backend": self.settings.backend}
        solution = self._nearest(constraints, self._arguments_on(sample.source) | own, start)
        return Candidate(constraints, solution.weights, solution.cvar, solution)

    def trade_list(self, best: Candidate, sample: HoldoutSettings) -> TradeList:
        """Keep the sizes, which are exact on the search's sample."""
        assert best.solution is not None
        return TradeList(best.shares, best.constraints.shadow_prices(best.solution.prices))

    def _frontier(self, scenarios: BlockSource, settings: SolverSettings) -> Frontier:
        return Frontier(
            returns=self.problem.positions.net_margin,
            method=settings.lp_method,
            backend=settings.backend,
            **self.problem.on(scenarios),
        )

    def _nearest(
        self, constraints: Constraints, arguments: Mapping[str, Any], start: Floats | None = None
    ) -> Solution:
        """The optimum or, where a cap on CVaR is out of reach on this sample, the least CVaR."""
        if constraints.max_cvar is None:
            return minimize_cvar(**arguments, start=start)
        try:
            frontier = Frontier(returns=self.problem.positions.net_margin, **arguments)
            return frontier.highest_return(constraints.max_cvar)
        except UnreachableCvarError as error:
            return error.least


class BroadLinearSolver(LinearSolver):
    """The LP on scenarios in which every position often defaults.

    A pilot's proposal tilts only the names that the pilot holds. Where defaults are rare, the
    others hardly default in the sample, look safe, and are bought. This proposal tilts them all.
    """

    @cached_property
    def proposal(self) -> Proposal:
        """The importance sampling for a book that loses the same on the default of any position."""
        problem, positions = self.problem, self.problem.positions
        severity = positions.mean(positions.facilities.state_losses[:, 0])
        shares = np.where(severity > 0, 1 / severity.clip(_LEAST_SEVERITY), 0) + 1e-12
        losses = positions.event_losses(shares / shares.sum())
        return fit_proposal(
            problem.model, losses, problem.confidence, plain_share=_BROAD_PLAIN_SHARE
        ).unthinned()

    def optimum(self, sample: HoldoutSettings, scenarios: BlockSource | None = None) -> SeedOptimum:
        """Solve on the seed's scenarios, which are importance-sampled whatever the study says."""
        return super().optimum(sample.model_copy(update={"importance": True}))


def default_counts(scenarios: BlockSource) -> Floats:
    """The number of defaults and migrations in each scenario."""
    blocks = blocks_of(scenarios, threads=1)  # a file is read on one thread
    return np.concatenate([np.diff(block.offsets) for block in blocks], dtype=float)
