"""Cardinality-constrained allocations: at most so many trades, and none below a size.

A mixed-integer program proposes which trades to make. With those fixed, their sizes are an ordinary
problem, whose answer improves the next proposal. The best on one sample is kept.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from creditcvar.analysis.objective import SampledCvar
from creditcvar.analysis.solver import Candidate, Solver
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InfeasibleError, NumericalError
from creditcvar.optimize.mip.choice import Cap, LocalModel
from creditcvar.policy.conflicts import NET_MARGIN, chooser_of, is_feasible
from creditcvar.policy.constraints import Constraints
from creditcvar.policy.policy import MOST_TRADES
from creditcvar.results.outcomes import Recommendation, TradeList
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.conditional.gradient import GradientEstimator
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.losses import LossModel
from creditcvar.simulation.block import BlockSource, Stream

_MOST_PROPOSALS = 60
_SOFTNESS = (1, 0.4, 0.1)
"""Proposals that bring no gain trust the Hessian less in turn, and so look further."""
_GAIN = 1e-3
"""A gain below this part of the gain so far counts as none."""
_ROUNDING = 1e-9
_CURVE_MULTIPLES, _CURVE_SCENARIOS = (0.2, 0.5, 2, 4), 20_000
"""The trade curve tries these multiples of the policy's `max_trades`, on so many scenarios."""


class TradeListSearch:
    """The search on one sample, on which `solver` sizes each proposed list."""

    def __init__(self, solver: Solver, source: BlockSource) -> None:
        self._solver, self._problem = solver, solver.problem
        estimator = GradientEstimator(LossModel(self._problem.model, self._problem.positions))
        self._sample = SampledCvar(estimator, source, self._problem.confidence)

    def best(self, constraints: Constraints, unrestricted: Floats) -> Candidate:
        """Find the best trade list, starting from the optimum with any number of trades."""
        positions, cap = self._problem.positions, constraints.max_cvar
        chooser = chooser_of(constraints, positions.current, positions.net_margin)
        goal = None if cap is None else Cap(cap, positions.net_margin, NET_MARGIN)
        tried: list[Integers] = []
        best, gradients = None, [self._model_at(positions.current).gradient]

        def solved(choice: Integers, start: Floats) -> Candidate | None:
            tried.append(choice)
            return self._sized(constraints.held_within(*chooser.bounds(choice)), start)

        if chooser.feasible is not None:
            best = solved(chooser.feasible, positions.current)
        model, first, idle = self._model_at(unrestricted), best, 0
        patience = self._solver.patience
        while best and first and idle < patience and len(tried) < _MOST_PROPOSALS:
            bold = model.softened(_SOFTNESS[idle % len(_SOFTNESS)])
            if (proposal := chooser.propose(bold, np.array(gradients), tried, goal)) is None:
                break
            idle += 1
            if (found := solved(*proposal)) is None:
                continue
            there = self._model_at(found.shares)
            gradients.append(there.gradient)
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
        """A candidate's objective, to be minimised. No margin makes up for passing a cap."""
        constraints, shares = candidate.constraints, candidate.shares
        if constraints.max_cvar is None:
            return candidate.cvar
        if candidate.cvar > constraints.max_cvar + _ROUNDING:
            return 10 + candidate.cvar
        return float(constraints.costs(shares).sum() - self._problem.positions.net_margin @ shares)

    def _model_at(self, shares: Floats) -> LocalModel:
        point = self._sample.at(shares)
        gradient, hessian = self._solver.gradient(self._sample, point), self._sample.hessian(point)
        return LocalModel(shares, float(gradient @ shares), gradient, hessian, point.scale)

    def _sized(self, constraints: Constraints, start: Floats) -> Candidate | None:
        """Size a proposal, unless it misses a limit within SCIP's wider tolerance."""
        if is_feasible(constraints, len(start)):
            with suppress(InfeasibleError, NumericalError):
                return self._solver.size_trades(self._sample, constraints, start)
        return None


def trade_lists(
    solver: Solver, holdout: Holdout, unrestricted: Floats
) -> Callable[[Constraints], TradeList]:
    """A function from the policy, or one with another `max_trades`, to its best trade list."""
    ends, model = np.array([holdout.positions.current, unrestricted]), solver.problem.model
    source = solver.search_holdout(holdout).shared_simulator(model, ends, Stream.TRADE_LIST)
    search = TradeListSearch(solver, source)
    return lambda policy: solver.trade_list(search.best(policy, unrestricted), holdout.settings)


def books_by_trade_count(
    solver: Solver, holdout: Holdout, found: Recommendation
) -> dict[float, Assessment]:
    """Measure the best trade list for several values of `max_trades`, from 0 to infinity."""
    constraints, positions, best = solver.problem.constraints, holdout.positions, found.unrestricted
    allowed = constraints.bound_of("max_trades")
    assert allowed is not None and best is not None
    most = min(positions.traded(best.shares).sum(), MOST_TRADES)
    counts = {max(math.ceil(allowed * multiple), 2) for multiple in _CURVE_MULTIPLES}
    smaller = holdout.changed(scenarios=min(holdout.settings.scenarios, _CURVE_SCENARIOS))
    choose = trade_lists(solver, smaller, best.shares)
    books = {0.0: found.current, allowed: found.recommended, math.inf: best}
    for count in sorted(counts - {allowed}):
        with suppress(InfeasibleError):
            if count < most:
                shares = choose(constraints.with_bound("max_trades", count)).shares
                risk = holdout.measure(solver.problem.model, shares)
                books[count] = risk.charged(positions, constraints.costs(shares))
    return books
