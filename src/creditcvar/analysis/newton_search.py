"""The optimum of one seed, by Newton steps: first on a small sample, then on the whole one.

Each sample is fitted to the tail of the allocation reached so far, so there is no pilot. A third,
new sample then checks the answer. CVaR is convex and homogeneous, so the least of gradient · z
within the limits is a lower bound on the true optimum, and noise lowers that bound on average.
"""

import math
from dataclasses import replace
from functools import cached_property
from time import perf_counter

import numpy as np

from creditcvar.analysis.objective import Point, SampledCvar
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.config.study import sample_size
from creditcvar.core.arrays import Floats
from creditcvar.optimize.limits import Limit
from creditcvar.optimize.linear import Vertex, minimize_linear
from creditcvar.optimize.newton.descent import Descent, descend
from creditcvar.optimize.problem import Duals
from creditcvar.optimize.trade_space import TradeSpace
from creditcvar.policy.conflicts import NET_MARGIN
from creditcvar.results.outcomes import SeedOptimum
from creditcvar.risk.conditional.gradient import GradientEstimator
from creditcvar.risk.losses import LossModel
from creditcvar.simulation.block import Seed, Stream
from creditcvar.simulation.factor_proposal import fit_factor_proposal
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.sobol import SobolSequence

_PLAIN_SHARE = 1 / 8
"""A large name's default reaches the tail from an ordinary year, so plain draws are needed too."""
_ROUGH_PART, _LEAST_ROUGH_SAMPLE = 16, 1024
_CHECK_PART, _NARROW_GAP = 4, 0.02

# A step that promises less than this part of CVaR before margins is the last.
_ROUGH_TOLERANCE, _TOLERANCE = 3e-4, 2e-5
_MOST_STEPS, _MOST_TARGETS = 40, 25
_CAP_SLACK = 10
"""How many tolerances below its cap CVaR may end."""
_INSET = 1e-6
_LEAST_SCALE = 0.05
"""The least scale of the tolerances, as a part of today's CVaR, for a nearly riskless optimum."""


class Search:
    """Newton's method for one problem and seed. It keeps its proposal between optima."""

    def __init__(self, problem: AllocationProblem, scenarios: int, seed: Seed) -> None:
        self._problem, self._seed, positions = problem, seed, problem.positions
        self._size = sample_size(scenarios, problem.model.expected_events)
        self._returns, limits = positions.net_margin, problem.limits
        limits = replace(limits, rows=[*limits.rows, Limit(NET_MARGIN, self._returns)])
        self._trades = TradeSpace.of(limits, len(positions), NET_MARGIN)
        self._proposal: Proposal | None = None
        self._row_prices: Floats | None = None
        self._least_scale, self._steps = 0.0, 0

    @cached_property
    def _estimator(self) -> GradientEstimator:
        return GradientEstimator(LossModel(self._problem.model, self._problem.positions))

    def net_margin(self, shares: Floats) -> float:
        """An allocation's margin, less its expected losses and the cost of trading."""
        return float(self._returns @ shares) - self._trades.cost(shares)

    def _cvar(self, point: Point) -> float:
        return point.cvar + self._trades.cost(point.shares)

    def optimum_on(
        self, sample: SampledCvar, start: Floats, tolerance: float = _TOLERANCE
    ) -> tuple[Floats, float]:
        """The shares and their CVaR on a given sample, unchecked. A cap may be missed."""
        point, cap = sample.at(start), self._problem.constraints.max_cvar
        if cap is None:
            point = self._descend(sample, point, -math.inf, tolerance).point
        else:
            point = self._within_cap(sample, point, -math.inf, tolerance, cap)[0].point
        return point.shares, self._cvar(point)

    def optimum(
        self, *, cap: float | None = None, target: float = -math.inf, start: Floats | None = None
    ) -> SeedOptimum:
        """The least CVaR at a net margin of `target` or more; or the most of that within `cap`."""
        began, self._steps = perf_counter(), 0
        shares = self._problem.positions.current if start is None else start
        rough = max(self._size // _ROUGH_PART, _LEAST_ROUGH_SAMPLE)
        for size, stream, tolerance in (
            (rough, Stream.ROUGH, _ROUGH_TOLERANCE),
            (rough, Stream.ROUGH, _ROUGH_TOLERANCE),
            (self._size, Stream.SOLVE, _TOLERANCE),
        ):
            sample = self.sample(shares, size, stream)
            point = sample.at(shares)
            self._least_scale = self._least_scale or _LEAST_SCALE * point.scale
            if cap is None:
                found = self._descend(sample, point, target, tolerance)
            else:
                found, target = self._within_cap(sample, point, target, tolerance, cap)
            shares = found.point.shares
        point, cvar = found.point, self._cvar(found.point)
        is_missed = cap is not None and cvar > cap
        effective = sample.tail.effective_count(
            point.excess, sample.tail.value_at_risk(point.excess)
        )
        del sample  # before the next one is drawn

        gap, bound = self._check(shares, target, capped=cap is not None)
        return SeedOptimum(
            seed=int(np.min(self._seed)),
            shares=shares,
            cvar=cvar,
            var=point.var + self._trades.cost(shares),
            lower_bound=min(bound, cvar),
            rounds=self._steps,
            seconds=perf_counter() - began,
            effective_tail_scenarios=effective,
            shadow_prices={}
            if is_missed
            else self._problem.constraints.shadow_prices(self._prices(found, target, cap)),
            method="conditional",
            sample_size=self._size,
            gap=gap,
            steps_converged=found.converged,
        )

    def _check(self, shares: Floats, target: float, *, capped: bool) -> tuple[float, float]:
        """The gap and the lower bound. A small sample will do, unless it shows a wide gap."""
        for size in (max(self._size // _CHECK_PART, _LEAST_ROUGH_SAMPLE), self._size):
            checked = self.sample(shares, size, Stream.CHECK, refit=False).at(shares)
            bound = self._least_along(checked.gradient, target)
            gap = (
                max(checked.gradient @ shares + self._trades.cost(shares) - bound, 0.0)
                / checked.scale
            )
            if gap <= _NARROW_GAP:
                break
        return gap, self._least_along(checked.gradient, -math.inf) if capped else bound

    @cached_property
    def _top(self) -> Vertex:
        return minimize_linear(self._trades.feasible_set, self._trades.slope(-self._returns))

    @cached_property
    def highest_return(self) -> float:
        """The most net margin, just inside the limits so that a step still has room."""
        top = self.net_margin(self._trades.weights(self._top.point))
        return float(top - _INSET * np.abs(self._returns).max())

    def sample(self, shares: Floats, size: int, stream: Stream, refit: bool = True) -> SampledCvar:
        """Draw so many scenarios, from a proposal that is first fitted to the tail of `shares`."""
        problem, losses = self._problem, self._estimator.losses
        if refit:
            self._proposal = fit_factor_proposal(
                problem.model,
                self._estimator.knots.moments(losses, losses.positions.weights(shares)),
                problem.positions.event_losses(shares),
                problem.confidence,
                _PLAIN_SHARE,
                self._proposal,
            )
        drawn = SobolSequence(
            problem.model, size, self._seed, proposal=self._proposal, stream=stream
        )
        return SampledCvar(self._estimator, drawn, problem.confidence, self._least_scale)

    def _with(self, target: float) -> TradeSpace:
        return self._trades.with_minimum(NET_MARGIN, self._returns, target)

    def _descend(
        self, sample: SampledCvar, point: Point, target: float, tolerance: float
    ) -> Descent[Point]:
        found = descend(sample, self._with(target), point, tolerance, _MOST_STEPS, self._row_prices)
        self._row_prices, self._steps = found.row_prices, self._steps + found.steps
        return found

    def _slope(self, found: Descent[Point]) -> float:
        """The derivative of the least CVaR in the net margin required."""
        row = self._trades.feasible_set.named_rows[NET_MARGIN]
        return float(found.row_prices[row] / self._trades.feasible_set.row_unit[row])

    def _within_cap(
        self, sample: SampledCvar, point: Point, target: float, tolerance: float, cap: float
    ) -> tuple[Descent[Point], float]:
        """Newton's method on the net margin required, kept within a bracket.

        Where the cap is out of reach, this returns the least CVaR.
        """
        met, missed, best = -math.inf, math.inf, None
        for _ in range(_MOST_TARGETS):
            found = self._descend(sample, point, target, tolerance)
            point, slope = found.point, self._slope(found)
            reached, cvar = self.net_margin(point.shares), self._cvar(point)
            slack = _CAP_SLACK * tolerance * point.scale
            if cvar <= cap:
                met, best = max(target, reached), (found, target)
                if cvar >= cap - slack or target >= self.highest_return:
                    return best
            elif slope <= 0:
                return best or (found, target)
            else:
                missed = target
            headroom = cap - slack / 2 - cvar
            guess = (
                target + headroom / slope if slope > 0 else met + 0.1 * (self.highest_return - met)
            )
            target = min(guess if met < guess < missed else (met + missed) / 2, self.highest_return)
            if best and missed - met < _INSET * np.abs(self._returns).max():
                return best
        found, target = best or (found, target)
        return replace(found, converged=False), target

    def _least_along(self, gradient: Floats, target: float) -> float:
        trades = self._with(target)
        least = minimize_linear(trades.feasible_set, trades.slope(gradient))
        return float(gradient @ trades.reference + trades.unit * least.lower_bound)

    def _prices(self, found: Descent[Point], target: float, cap: float | None) -> Duals:
        """The shadow prices: changes in CVaR or, under a cap, in net margin."""
        trades, point, rate = self._trades, found.point, 1.0
        prices = trades.prices(point.shares, point.gradient, found.row_prices)
        slack = cap is not None and (target >= self.highest_return or self._slope(found) <= 0)
        if slack:
            top = trades.weights(self._top.point)
            prices, rate = trades.prices(top, -self._returns, self._top.row_prices), -1.0
        elif cap is not None:
            rate = -1 / self._slope(found)
        limits = {name: rate * price for name, price in prices.limits.items() if name != NET_MARGIN}
        on_cap = 0.0 if cap is None or slack else -rate
        return Duals(limits, rate * prices.lower, rate * prices.upper, on_cap)
