"""The conditional method: Newton steps on each facility's PD given the systematic factors."""

from dataclasses import replace

import numpy as np

from creditcvar.analysis.newton_search import Search
from creditcvar.analysis.objective import SampledCvar
from creditcvar.analysis.solver import Candidate, Solver
from creditcvar.config.study import sample_size
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.policy.constraints import Constraints
from creditcvar.results.outcomes import SeedOptimum, TradeList
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import BlockSource

_SEARCH_PART, _LEAST_SEARCH_SAMPLE = 4, 4096


class ConditionalSolver(Solver):
    """The method for many positions. It draws its own scenarios; `newton_search` has the steps."""

    methods = ("conditional",)

    def optimum(self, sample: HoldoutSettings, scenarios: BlockSource | None = None) -> SeedOptimum:
        """Solve for one seed, on scenarios that are drawn as the search goes."""
        (seed,), cap = sample.seeds, self.problem.constraints.max_cvar
        return Search(self.problem, sample.scenarios, seed).optimum(cap=cap)

    def frontier(self, holdout: Holdout, points: int) -> list[tuple[Floats, float, bool]]:
        """Solve each point from its neighbour, on scenarios fitted to its own tail."""
        search = Search(self.problem, holdout.settings.scenarios, holdout.settings.seeds)
        found = [search.optimum()]
        lowest = min(search.net_margin(found[0].shares), search.highest_return)
        for target in np.linspace(lowest, search.highest_return, points)[1:]:
            found.append(search.optimum(target=target, start=found[-1].shares))
        return [(optimum.shares, optimum.cvar, optimum.converged) for optimum in found]

    def search_holdout(self, holdout: Holdout) -> Holdout:
        """A smaller sample will do, since every position learns from every scenario."""
        size = sample_size(holdout.settings.scenarios, self.problem.model.expected_events)
        smaller = max(size // _SEARCH_PART, _LEAST_SEARCH_SAMPLE)
        return holdout.changed(scenarios=smaller, importance=True)

    def size_trades(
        self, sample: SampledCvar, constraints: Constraints, start: Floats
    ) -> Candidate:
        """Take Newton steps on the given sample, from `start`."""
        search = Search(replace(self.problem, constraints=constraints), 0, 0)
        return Candidate(constraints, *search.optimum_on(sample, start))

    def trade_list(self, best: Candidate, sample: HoldoutSettings) -> TradeList:
        """Size the chosen trades again, on a sample of full size."""
        problem = replace(self.problem, constraints=best.constraints)
        search = Search(problem, sample.scenarios, sample.seeds)
        found = search.optimum(cap=best.constraints.max_cvar, start=best.shares)
        return TradeList(found.shares, found.shadow_prices)
