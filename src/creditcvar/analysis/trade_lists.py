"""Cardinality-constrained allocations: at most so many trades, and none below a size.

A mixed-integer program proposes which trades to make. With those fixed, their sizes are an ordinary
problem, whose answer improves the next proposal. The best on one sample is kept.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from creditcvar.analysis.common_risks import measured_together
from creditcvar.analysis.objective import Point, SampledCvar
from creditcvar.analysis.referee import Referee
from creditcvar.analysis.solver import Candidate, Solver
from creditcvar.analysis.worst_case import WorstCase
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InfeasibleError, NothingFoundError, NumericalError
from creditcvar.model.credit import CreditModel
from creditcvar.optimize.mip.choice import Cap, LocalModel
from creditcvar.optimize.newton.target import Hessian
from creditcvar.policy.conflicts import NET_MARGIN, chooser_of, is_feasible
from creditcvar.policy.constraints import Constraints
from creditcvar.policy.policy import MOST_TRADES
from creditcvar.results.outcomes import Recommendation, TradeList
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.conditional.gradient import GradientEstimator
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.losses import LossModel
from creditcvar.simulation.block import BlockSource, Stream
from creditcvar.simulation.samplers import FEW_ENTITIES

Measure = Callable[[CreditModel, Floats], Assessment]
_MOST_PROPOSALS, _TIGHTENINGS = 60, 2
_FEW_POSITIONS, _PATIENCE_FOR_FEW, _PATIENCE_FOR_MANY = 200, 12, 2
"""So many proposals in a row may bring no gain. A quadratic model fits few positions poorly."""
_SOFTNESS = (1, 0.4, 0.1)
"""Proposals that bring no gain trust the Hessian less in turn, and so look further."""
_GAIN = 1e-3
"""A gain below this part of the gain so far counts as none."""
_REMEMBERED = 16
"""The search keeps so many evaluations of its sample."""
_ROUNDING, _WORSE_THAN_ANY_MARGIN = 1e-9, 10
_CURVE_MULTIPLES, _CURVE_SCENARIOS = (0.2, 0.5, 2, 4), 20_000
"""The trade curve tries these multiples of the policy's `max_trades`, on so many scenarios."""
_PATIENCE_ALONG_CURVE = 1
"""A point of the curve starts from its neighbour's list, and so needs less patience."""


def is_within_cap_in_sample(candidate: Candidate) -> bool:
    """Whether a list is within any cap on CVaR, on the sample that sized it."""
    cap = candidate.constraints.max_cvar
    return cap is None or candidate.cvar <= cap + _ROUNDING


def no_list_found(constraints: Constraints, least_cvar: float | None = None) -> NothingFoundError:
    """The error of a search that found no list within the limits, or none within the cap."""
    keys, within = " and ".join(one.key for one in constraints.items if one.is_cardinality), ""
    if least_cvar is not None:
        within = f" within max_cvar {constraints.max_cvar:g} (the best has {least_cvar:.4g})"
    return NothingFoundError(
        f"Policy {constraints.name!r}: no set of trades was found that meets {keys}"
        f"{within}. The search is not exhaustive, so one may exist. Relax one of these."
    )


class _Remembered(SampledCvar):
    """A sample that keeps its last few evaluations, since the search comes back to them."""

    def __init__(self, sample: SampledCvar) -> None:
        self._inner = sample
        self._at = lru_cache(_REMEMBERED)(lambda key: sample.at(np.frombuffer(key).copy()))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def at(self, shares: Floats) -> Point:
        """Evaluate CVaR and its gradient, unless that was done lately for the same shares."""
        return self._at(np.asarray(shares, float).tobytes())

    def hessian(self, point: Point) -> Hessian:
        """Return the Hessian at an evaluated point."""
        return self._inner.hessian(point)


class TradeListSearch:
    """The search on one sample, on which `solver` sizes each proposed list.

    Among many positions, it ends once `patience` proposals in a row have brought no gain.
    """

    def __init__(
        self, solver: Solver, sample: BlockSource | SampledCvar, patience: int = _PATIENCE_FOR_MANY
    ) -> None:
        self._solver, self._problem, self._patience = solver, solver.problem, patience
        self._is_one_model = not isinstance(sample, WorstCase)
        if not isinstance(sample, SampledCvar):
            estimator = GradientEstimator(LossModel(self._problem.model, self._problem.positions))
            sample = SampledCvar(estimator, sample, self._problem.confidence)
        self._sample = _Remembered(sample)

    def best(self, constraints: Constraints, start: Floats) -> Candidate:
        """Find the best trade list, from the unrestricted optimum or a list of another length.

        If no list is found within a cap on CVaR, this is the one that comes nearest.
        """
        found = self._search(constraints, start)
        if not is_within_cap_in_sample(found):
            # The proposals sought margin, so now they seek only safety.
            safest = self._search(replace(constraints, max_cvar=None), found.shares)
            again = self._search(constraints, safest.shares)
            found = min(found, again, key=self._merit)
        return found

    def _search(self, constraints: Constraints, start: Floats) -> Candidate:
        positions, cap = self._problem.positions, constraints.max_cvar
        chooser = chooser_of(constraints, positions.current, positions.net_margin)
        goal = None if cap is None else Cap(cap, positions.net_margin, NET_MARGIN)
        tried: list[Integers] = []
        gradients = [self._gradient_at(positions.current)]

        def solved(choice: Integers, start: Floats) -> Candidate | None:
            tried.append(choice)
            return self._sized(constraints.held_within(*chooser.bounds(choice)), start)

        first = None if chooser.feasible is None else solved(chooser.feasible, positions.current)
        best, own = first, chooser.choice_of(start)
        if len(own) and len(own) <= chooser.max_trades and (found := solved(own, start)):
            best = min(found, first or found, key=self._merit)
        model, idle = self._model_at(start), 0
        patience = _PATIENCE_FOR_FEW if best is None or self._is_few(best) else self._patience
        while chooser.feasible is not None and idle < patience and len(tried) < _MOST_PROPOSALS:
            bold = model.softened(_SOFTNESS[idle % len(_SOFTNESS)])
            if (proposal := chooser.propose(bold, np.array(gradients), tried, goal)) is None:
                break
            idle += 1
            if (found := solved(*proposal)) is None:
                continue
            gradients.append(self._gradient_at(found.shares))
            first, best = first or found, best or found
            if (gain := self._gain(best, found)) > 0:
                if gain >= _GAIN * (self._merit(first) - self._merit(found)):
                    idle = 0
                best, model = found, self._model_at(found.shares)
        if best is None:
            raise no_list_found(constraints)
        return best

    def _gain(self, before: Candidate, after: Candidate) -> float:
        """How much lower one list's objective is than another's.

        Between two lists in a large book, the sample's CVaR differs mostly by which names happened
        to default. The conditional gradient has little of that noise, so the trapezoid rule
        integrates it from one list to the other.
        """
        constraints, old, new = after.constraints, before.shares, after.shares
        if not self._is_one_model or self._is_few(after) or constraints.max_cvar is not None:
            return self._merit(before) - self._merit(after)
        gradient = (self._gradient_at(old) + self._gradient_at(new)) / 2
        saved = constraints.costs(old) - constraints.costs(new)
        return float(gradient @ (old - new) + saved.sum())

    def _is_few(self, candidate: Candidate) -> bool:
        """Whether a quadratic model fits poorly, as for few positions or an LP's kinks."""
        return len(candidate.shares) <= _FEW_POSITIONS or candidate.solution is not None

    def _merit(self, candidate: Candidate) -> float:
        """A candidate's objective, to be minimised. No margin makes up for passing a cap."""
        constraints, shares = candidate.constraints, candidate.shares
        if constraints.max_cvar is None:
            return candidate.cvar
        if not is_within_cap_in_sample(candidate):
            return _WORSE_THAN_ANY_MARGIN + candidate.cvar
        return float(constraints.costs(shares).sum() - self._problem.positions.net_margin @ shares)

    def _gradient_at(self, shares: Floats) -> Floats:
        return self._solver.gradient(self._sample, self._sample.at(shares))

    def _model_at(self, shares: Floats) -> LocalModel:
        point, gradient = self._sample.at(shares), self._gradient_at(shares)
        hessian = self._sample.hessian(point).without_blocks()
        return LocalModel(shares, float(gradient @ shares), gradient, hessian, point.scale)

    def _sized(self, constraints: Constraints, start: Floats) -> Candidate | None:
        """Size a proposal, unless it misses a limit within SCIP's wider tolerance."""
        if is_feasible(constraints, len(start)):
            with suppress(InfeasibleError, NumericalError):
                return self._solver.size_trades(self._sample, constraints, start)
        return None


def search_between(
    solver: Solver, holdout: Holdout, unrestricted: Floats, patience: int = _PATIENCE_FOR_MANY
) -> TradeListSearch:
    """The search on a sample that serves today's book and the unrestricted optimum."""
    ends, model = np.array([holdout.positions.current, unrestricted]), solver.problem.model
    source = solver.search_holdout(holdout).shared_simulator(model, ends, Stream.TRADE_LIST)
    return TradeListSearch(solver, source, patience)


def vetted_lists(
    solver: Solver, referee: Referee, searched_on: Holdout, unrestricted: Floats
) -> Callable[[Constraints, Measure], tuple[TradeList, Assessment]]:
    """A function from the policy, or one with another `max_trades`, to its best trade list.

    Each list is measured out of sample, and gives way to today's book if it is no better.
    """
    model, today = solver.problem.model, referee.current
    search = search_between(solver, searched_on, unrestricted)

    def within_cap(constraints: Constraints, measure: Measure) -> tuple[TradeList, Assessment]:
        cap = target = constraints.max_cvar
        for _ in range(1 + _TIGHTENINGS):
            best = search.best(replace(constraints, max_cvar=target), unrestricted)
            found = solver.trade_list(best, searched_on.settings)
            risk = referee.charged(measure(model, found.shares))
            if cap is None or target is None or referee.meets_cap(risk):
                return found, risk
            target = min(target, best.cvar) - (risk.cvar - cap)  # by what the sample missed
        raise no_list_found(constraints, risk.cvar)

    def choose(constraints: Constraints, measure: Measure) -> tuple[TradeList, Assessment]:
        try:
            found, risk = within_cap(constraints, measure)
            if referee.or_today(risk) is risk:
                return found, risk
        except NothingFoundError:
            if not referee.today_is_allowed:
                raise
        return TradeList(today.shares, None), today

    return choose


def books_by_trade_count(
    solver: Solver, holdout: Holdout, found: Recommendation
) -> dict[float, tuple[Assessment, float]]:
    """The best list's risk and gain kept, for values of `max_trades` from 0 to infinity."""
    constraints, positions, best = solver.problem.constraints, holdout.positions, found.unrestricted
    allowed = constraints.bound_of("max_trades")
    assert allowed is not None and best is not None
    most = min(positions.traded(best.shares).sum(), MOST_TRADES)
    multiples = {max(math.ceil(allowed * multiple), 2) for multiple in _CURVE_MULTIPLES}
    counts = sorted(count for count in multiples if count < most and count != allowed)
    smaller = holdout.changed(scenarios=min(holdout.settings.scenarios, _CURVE_SCENARIOS))
    referee, books = Referee(solver.problem, holdout, found.current), {}
    if constraints.max_cvar is None and positions.facilities.entity[-1] >= FEW_ENTITIES:
        search = search_between(solver, smaller, best.shares, _PATIENCE_ALONG_CURVE)
        own = found.recommended.shares
        start = own if positions.traded(own).any() else best.shares
        lists = _each_from_the_last(search, constraints, [n for n in counts if n > allowed], start)
        fewer = [n for n in reversed(counts) if n < allowed]
        lists |= _each_from_the_last(search, constraints, fewer, start)
        risks, kept = measured_together(referee, found, list(lists.values()))
        books = dict(zip(lists, risks, strict=True))
    else:
        choose = vetted_lists(solver, referee, smaller, best.shares)
        for count in counts:
            with suppress(InfeasibleError):
                policy = constraints.with_bound("max_trades", count)
                books[count] = choose(policy, holdout.measure)[1]
        kept = referee.gains_kept(best.shares, [risk.shares for risk in books.values()])
    whole = math.nan if math.isnan(found.gain_kept) else 1.0
    return {
        0.0: (found.current, 0 * whole),
        **dict(zip(books, zip(books.values(), kept, strict=True), strict=True)),
        allowed: (found.recommended, found.gain_kept),
        math.inf: (best, whole),
    }


def _each_from_the_last(
    search: TradeListSearch, constraints: Constraints, counts: Sequence[int], start: Floats
) -> dict[float, Floats]:
    """The shares of the best list for each count that has one, each sought from the one before."""
    lists: dict[float, Floats] = {}
    for count in counts:
        with suppress(InfeasibleError):
            start = search.best(constraints.with_bound("max_trades", count), start).shares
            lists[count] = start
    return lists
