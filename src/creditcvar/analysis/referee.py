"""Judging allocations against each other and against today's book, on scenarios of their own.

A solve fits its own sample, so what it finds may be worse than doing nothing, or may pass a cap on
CVaR. The referee decides that on a common sample. What it lets through is measured on yet another.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from creditcvar.analysis.solver import AllocationProblem
from creditcvar.config.study import LEAST_COMMON_SAMPLE
from creditcvar.core.arrays import Floats
from creditcvar.policy.conflicts import allows_today
from creditcvar.portfolio.positions import NO_TRADE
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.comparison import Comparison
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.measures import standard_error, tail_excess
from creditcvar.risk.running import Shortfall
from creditcvar.simulation.block import Stream

NOISE = 2
"""A difference within so many standard errors is sampling noise."""
_OBVIOUS = 4
"""A gain of so many standard errors on separate samples needs no common one to confirm it."""
_PRECISE = 0.05
"""With an error of over this part of CVaR before margins, a cap is checked on the common sample."""
_KEPT_ERROR = 0.005
"""The standard error at which the part of a gain that a list keeps is known well enough."""
_ROUNDING, _SAME_MARGIN, _BELOW_ANY_MARGIN = 1e-9, 2e-5, -10


class Verdict(NamedTuple):
    """An allocation as it may be recommended, and how good it is among those that were judged."""

    shares: Floats
    score: float
    """Higher is better. It is -inf for one that cannot be brought within the cap."""
    error: float
    """A lead of less than this over the first that was judged counts as none."""


@dataclass(frozen=True)
class Referee:
    """The judge of one problem's allocations. `current` is today's book on `holdout`."""

    problem: AllocationProblem
    holdout: Holdout
    current: Assessment

    def charged(self, risk: Assessment) -> Assessment:
        """Add an allocation's cost of trading to its risk."""
        return risk.charged(self.problem.positions, self.problem.constraints.costs(risk.shares))

    def compare(
        self,
        allocations: Sequence[Floats],
        stream: Stream = Stream.CHOICE,
        fitted_to: int = 0,
        until: Shortfall | None = None,
    ) -> Comparison:
        """Put allocations on common scenarios, fitted to all or to the first `fitted_to`.

        A holdout that may stop early does so here only by the rule `until`.
        """
        least = 0 if self.holdout.is_large else LEAST_COMMON_SAMPLE
        size, rows = max(self.holdout.settings.scenarios, least), np.array(allocations)
        holdout, model = self.holdout.changed(scenarios=size, importance=True), self.problem.model
        costs = np.array([self.problem.constraints.costs(shares).sum() for shares in rows])
        if until is None or not self.holdout.stops_early(model):
            running = holdout.changed(error=0.0).running(model, rows, stream, fitted_to)
            return running.whole().charged(costs)
        running = holdout.running(model, rows, stream, fitted_to)
        sample = running.until(lambda drawn: until(drawn.charged(costs)), holdout.settings.error)
        return sample.charged(costs)

    def compare_gains(self, books: Sequence[Floats], *, with_cvar: bool = False) -> Comparison:
        """Put today's book, the unrestricted optimum and some trade lists on common scenarios.

        They are enough for each list's part of the gain and, `with_cvar`, for its CVaR too.
        """

        def shortfall(sample: Comparison) -> float:
            rows, wanted = range(2, len(books)) if with_cvar else (), self.holdout.settings.error
            return max([_parts_are_clear(sample), *(sample.error(row) / wanted for row in rows)])

        return self.compare(books, Stream.GAIN, fitted_to=2, until=shortfall)

    def net_margin(self, shares: Floats) -> float:
        """An allocation's expected net margin, which needs no sample."""
        costs = self.problem.constraints.costs(shares).sum()
        return float(self.problem.positions.net_margin @ shares - costs)

    def meets_cap(self, risk: Assessment) -> bool:
        """Whether an allocation is within any cap on CVaR, or past it only by sampling noise."""
        if (cap := self.problem.constraints.max_cvar) is None:
            return True
        if risk.cvar_se > _PRECISE * (risk.cvar + risk.margin):  # noise must not loosen the cap
            return _within(cap, *self.compare([risk.shares]).cvar(0))
        return _within(cap, risk.cvar, risk.cvar_se)

    @cached_property
    def today_is_allowed(self) -> bool:
        """Whether today's book meets the policy. Just past a cap, it gets a second sample."""
        constraints, today = self.problem.constraints, self.current
        if not allows_today(constraints, today.shares):
            return False
        if (cap := constraints.max_cvar) is None or today.cvar <= cap:
            return True
        has_stopped = 0 < today.scenarios < self.holdout.settings.scenarios
        if not has_stopped and self.meets_cap(today):  # a short sample must not loosen the cap
            return True
        is_near = today.cvar <= cap + _OBVIOUS * today.cvar_se
        return is_near and _within(cap, *self.compare([today.shares]).cvar(0))

    def or_today(self, risk: Assessment) -> Assessment:
        """An allocation's risk, or today's if that is allowed and the allocation is no better."""
        return self.current if self.today_is_allowed and not self.beats_today(risk) else risk

    def beats_today(self, risk: Assessment) -> bool:
        """Whether an allocation's objective is better than today's by more than the noise."""
        today = self.current
        if self.problem.constraints.max_cvar is not None:
            return self.net_margin(risk.shares) > self.net_margin(today.shares) + NO_TRADE
        if not self.problem.positions.traded(risk.shares).any():
            return False
        if today.cvar - risk.cvar > _OBVIOUS * (today.cvar_se + risk.cvar_se) + _ROUNDING:
            return True
        gain, error = self.compare([today.shares, risk.shares], until=_sign_is_clear).gain(0, 1)
        return gain > NOISE * error + _ROUNDING

    def judge(
        self, allocations: Sequence[Floats], safe: Callable[[], Sequence[Floats]]
    ) -> list[Verdict]:
        """Score allocations on common scenarios.

        Under a cap on CVaR, one that passes it is first mixed with the best of those that `safe`
        gives, until it does not.
        """
        common, cap = self.compare(allocations), self.problem.constraints.max_cvar
        if cap is None:
            return [Verdict(z, *common.gain(0, row)) for row, z in enumerate(allocations)]
        rows, count, verdicts = list(allocations), len(allocations), []
        if any(common.cvar(row)[0] > cap + _ROUNDING for row in range(count)):
            common = self.compare(rows := [*rows, *safe()], fitted_to=count)
        measured = [common.cvar(row) for row in range(len(rows))]
        for bold, (cvar, error) in enumerate(measured[:count]):
            options = [rows[bold]] if cvar <= cap + _ROUNDING else []
            for other in range(count, len(rows)):
                if measured[other][0] <= cap < cvar:
                    part = common.furthest_within(cap, other, bold)
                    options.append(rows[other] + part * (rows[bold] - rows[other]))
            if options:
                best = max(options, key=self.net_margin)
                verdicts.append(Verdict(best, self.net_margin(best), _SAME_MARGIN))
            else:  # the cap is about the least CVaR there is, or below it
                score = _BELOW_ANY_MARGIN - cvar if _within(cap, cvar, error) else -math.inf
                verdicts.append(Verdict(rows[bold], score, 0.0))
        return verdicts

    def gains_kept(self, unrestricted: Floats, lists: Sequence[Floats]) -> list[float]:
        """Each list's gain on today's book, over that of the unrestricted allocation.

        All are NaN where the unrestricted gain is too near its sampling noise to divide by.
        """
        books = [self.current.shares, unrestricted, *lists]
        if self.problem.constraints.max_cvar is None:
            common = self.compare_gains(books)
            gains = [common.gain(0, row) for row in range(1, len(books))]
        else:
            gains = [(self.net_margin(z) - self.net_margin(books[0]), 0.0) for z in books[1:]]
        most, error = gains[0]
        is_clear = most > _OBVIOUS * error + NO_TRADE
        return [gain / most if is_clear else math.nan for gain, _ in gains[1:]]


def _sign_is_clear(sample: Comparison) -> float:
    """The error of the second allocation's gain on the first, over one that leaves no doubt."""
    gain, error = sample.gain(0, 1)
    return _OBVIOUS * error / max(abs(gain), _ROUNDING)


def _parts_are_clear(sample: Comparison) -> float:
    """The largest error of a list's part of the second allocation's gain, over `_KEPT_ERROR`."""
    most = max(sample.gain(0, 1)[0], _ROUNDING)
    today, unrestricted, *lists = (tail_excess(losses, sample.tail) for losses in sample.losses)
    ratios = [_sign_is_clear(sample)]
    for row, excess in enumerate(lists, 2):
        terms = today - excess - sample.gain(0, row)[0] / most * (today - unrestricted)
        ratios.append(standard_error(terms, sample.blocks) / (most * _KEPT_ERROR))
    return max(ratios)


def _within(cap: float, cvar: float, error: float) -> bool:
    return bool(cvar <= cap + NOISE * error + _ROUNDING)
