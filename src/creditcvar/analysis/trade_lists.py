"""Whole decisions: at most so many trades, and none below a size.

A mixed-integer program proposes which trades to make. With those fixed, their sizes are an ordinary
problem, whose answer improves the next proposal. The best on one sample is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from creditcvar.analysis.objective import SampledCvar
from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.solvers.conditional import Search
from creditcvar.config.study import SolverSettings, sample_size
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InfeasibleError, NumericalError
from creditcvar.optimize.lp.frontier import Frontier, UnreachableCvarError
from creditcvar.optimize.lp.solve import minimize_cvar
from creditcvar.optimize.mip.choice import Cap, LocalModel
from creditcvar.optimize.problem import Solution
from creditcvar.policy.conflicts import NET_MARGIN, chooser_of, is_feasible
from creditcvar.policy.constraints import Constraints
from creditcvar.results.outcomes import TradeList
from creditcvar.risk.conditional.gradient import GradientEstimator
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import BlockSource, Stream

_PATIENCE_FOR_FEW, _PATIENCE_FOR_MANY, _MOST_PROPOSALS = 12, 2, 60
"""Proposals in a row that may bring no gain. Few positions are lumpy, and the model fits worse."""
_SOFTNESS = (1, 0.4, 0.1)
"""Proposals that bring no gain trust the curvature less in turn, and so look further."""
_GAIN = 1e-3
"""Of the gain so far: less is none."""
_SEARCH_PART, _LEAST_SEARCH_SAMPLE = 4, 4096
_ROUNDING = 1e-9


class Candidate(NamedTuple):
    constraints: Constraints
    """The policy's, with every position but those chosen held where it is."""
    shares: Floats
    cvar: float
    solution: Solution | None = None


class TradeListSearch:
    """On one sample. `solver` is for the LP; without one, sizes are found by Newton steps."""

    def __init__(
        self, problem: AllocationProblem, source: BlockSource, solver: SolverSettings | None
    ) -> None:
        self._problem, self._solver, positions = problem, solver, problem.positions
        estimator = GradientEstimator(problem.model, positions.state_losses)
        self._sample = SampledCvar(estimator, positions, source, problem.confidence)
        self._arguments = problem.on(source) if solver else {}

    def best(self, constraints: Constraints, unrestricted: Floats) -> Candidate:
        positions, cap = self._problem.positions, constraints.max_cvar
        chooser = chooser_of(constraints, positions.current, positions.net_margin)
        goal = None if cap is None else Cap(cap, positions.net_margin, NET_MARGIN)
        tried: list[Integers] = []
        best, cuts = None, [self._model_at(positions.current).gradient]

        def solved(choice: Integers, start: Floats) -> Candidate | None:
            tried.append(choice)
            return self._sized(constraints.held_within(*chooser.bounds(choice)), start)

        if chooser.feasible is not None:
            best = solved(chooser.feasible, positions.current)
        model, first, idle = self._model_at(unrestricted), best, 0
        patience = _PATIENCE_FOR_FEW if self._solver else _PATIENCE_FOR_MANY
        while best and first and idle < patience and len(tried) < _MOST_PROPOSALS:
            bold = model.softened(_SOFTNESS[idle % len(_SOFTNESS)])
            if (proposal := chooser.propose(bold, np.array(cuts), tried, goal)) is None:
                break
            idle += 1
            if (found := solved(*proposal)) is None:
                continue
            there = self._model_at(found.shares)
            cuts.append(there.gradient)
            if (gain := self._merit(best) - self._merit(found)) > 0:
                idle *= gain < _GAIN * (self._merit(first) - self._merit(found))
                best, model = found, there
        if best is None or (cap is not None and best.cvar > cap + _ROUNDING):
            within = (
                "" if best is None else f" within max_cvar {cap:g}: the least is {best.cvar:.4g}"
            )
            raise InfeasibleError(
                f"Policy {constraints.name!r}: no set of trades was found that meets max_trades "
                f"and min_trade{within}. Relax one of these."
            )
        return best

    def _merit(self, candidate: Candidate) -> float:
        """Lower is better. No margin makes up for passing a cap."""
        constraints, shares = candidate.constraints, candidate.shares
        if constraints.max_cvar is None:
            return candidate.cvar
        if candidate.cvar > constraints.max_cvar + _ROUNDING:
            return 10 + candidate.cvar
        return float(constraints.costs(shares).sum() - self._problem.positions.net_margin @ shares)

    def _model_at(self, shares: Floats) -> LocalModel:
        point = self._sample.at(shares)
        gradient = point.gradient
        if self._solver:  # the LP answers to this sample's own losses, luck and all
            losses, tail = self._arguments["losses"], self._sample.tail
            rows, parts = tail.shares(point.excess, tail.value_at_risk(point.excess))
            gradient = losses.weighted_sum(rows, parts) - self._problem.positions.margin
        value = float(gradient @ shares)
        return LocalModel(shares, value, gradient, self._sample.hessian(point), point.scale)

    def _sized(self, constraints: Constraints, start: Floats) -> Candidate | None:
        """SCIP's tolerance is wider than ours, so its proposal may just miss a limit."""
        problem = replace(self._problem, constraints=constraints)
        if not is_feasible(constraints, len(start)):
            return None
        try:
            if self._solver is None:
                return Candidate(
                    constraints, *Search(problem, 0, 0).optimum_on(self._sample, start)
                )
            solution = self._by_lp(problem, self._solver, start)
        except (InfeasibleError, NumericalError):
            return None
        return Candidate(constraints, solution.weights, solution.cvar, solution)

    def _by_lp(self, problem: AllocationProblem, solver: SolverSettings, start: Floats) -> Solution:
        arguments: dict[str, Any] = {
            **self._arguments,
            "limits": problem.limits,
            "backend": solver.backend,
        }
        if (cap := problem.constraints.max_cvar) is None:
            return minimize_cvar(**arguments, start=start)
        try:
            return Frontier(returns=problem.positions.net_margin, **arguments).highest_return(cap)
        except UnreachableCvarError as error:
            return error.least


def deciding(
    problem: AllocationProblem, holdout: Holdout, solver: SolverSettings, unrestricted: Floats
) -> Callable[[Constraints], TradeList]:
    """A function from the policy, or one with another `max_trades`, to its whole decision."""
    positions, settings = problem.positions, holdout.settings
    by_lp = solver.method_for(positions.level, len(positions)) != "conditional"
    if not by_lp:
        size = sample_size(settings.scenarios, problem.model.expected_events) // _SEARCH_PART
        smaller = {"scenarios": max(size, _LEAST_SEARCH_SAMPLE), "importance": True}
        holdout = Holdout(positions, settings.model_copy(update=smaller))
    ends = np.array([positions.current, unrestricted])
    source = holdout.shared_simulator(problem.model, ends, Stream.TRADE_LIST)
    search = TradeListSearch(problem, source, solver if by_lp else None)

    def decide(constraints: Constraints) -> TradeList:
        best = search.best(constraints, unrestricted)
        if best.solution is not None:
            return TradeList(best.shares, best.constraints.shadow_prices(best.solution.prices))
        finer = Search(
            replace(problem, constraints=best.constraints), settings.scenarios, settings.seeds
        )
        found = finer.optimum(cap=constraints.max_cvar, start=best.shares)
        return TradeList(found.shares, found.shadow_prices)

    return decide
