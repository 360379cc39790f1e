"""The efficient frontier. The least CVaR is convex and piecewise linear in the return asked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError, InputError, NumericalError, UnboundedError
from creditcvar.core.threads import one_thread
from creditcvar.optimize.backend import BACKENDS, UNSCALED
from creditcvar.optimize.feasible_set import per_position
from creditcvar.optimize.limits import Limit, Limits
from creditcvar.optimize.linear import minimize_linear
from creditcvar.optimize.lp.guess import guess_capped, is_wide
from creditcvar.optimize.lp.infeasibility import conflicts_named
from creditcvar.optimize.lp.rests import moving
from creditcvar.optimize.lp.solve import checked_problem, named_duals, solve_problem
from creditcvar.optimize.problem import Cap, Duals, Problem, Solution

_RETURN = "(expected return)"
_MOST_SOLVES = 100
_DEAR_SAFEST = 300
"""Past this many positions the least CVaR, which holds the most of them, is found only at need."""
_FEW_SOLVES = 8
"""A cap that so many solves have not met may be out of reach, which the least CVaR settles."""
_NEAR = 0.1
"""A point that misses the cap by this share of CVaR less VaR is a start that needs no search."""
_FIRST_MIX = 60
"""The first guess in a wide problem returns as much as an even mix of so many of the best."""
_MOST_MOVING = 120
"""With more positions off their rests, a few dual LPs are quicker than the one with the cap."""


class UnreachableCvarError(InfeasibleError):
    """No allocation within the limits has a CVaR as low as the cap."""

    def __init__(self, cap: float, least: Solution) -> None:
        super().__init__(f"max_cvar {cap:g} cannot be met: the least CVaR is {least.cvar:.6g}.")
        self.least = least


class Frontier:
    """The efficient frontier: the allocations of least CVaR for each expected return.

    Parameters
    ----------
    losses : array_like, sparse matrix or DataFrame of shape (scenarios, positions)
        The loss per unit of weight. A gain is negative.
    returns : array_like of shape (positions,), mapping or Series
        The expected return per unit of weight. The cost of trading is taken off the total.
    confidence : float, default 0.99
        The confidence level β, between 0 and 1.
    probabilities : array_like of shape (scenarios,), optional
        The scenarios' probabilities, which add up to 1. They are equal by default.
    margins : float, array_like of shape (positions,), mapping or Series, optional
        Income per unit of weight, subtracted from the loss in every scenario.
    limits : Limits, optional
        The constraints. By default the weights are non-negative and add up to 1.
    method : {"band", "partial", "full"}, default "band"
        Which scenarios enter each linear program, as in `minimize_cvar`.
    backend : {"glop", "pdlp"}, default "glop"
        The LP solver: OR-Tools' simplex or its first-order method.
    likelihood_ratios : array_like of shape (scenarios,), optional
        Importance-sampling weights, in place of `probabilities`.

    Raises
    ------
    InputError
        If an argument has the wrong shape, labels or values.
    InfeasibleError
        If no weights meet the limits.
    UnboundedError
        If the limits let the return rise, or CVaR fall, without end.
    NumericalError
        If an optimum cannot be proven.
    """

    def __init__(
        self,
        losses: Any,
        returns: Any,
        *,
        confidence: float = 0.99,
        probabilities: Any = None,
        margins: Any = None,
        limits: Limits | None = None,
        method: str = "band",
        backend: str = "glop",
        likelihood_ratios: Any = None,
    ) -> None:
        def last_row(labels: Sequence[Any]) -> Limit:
            return Limit(_RETURN, per_position(returns, labels, "returns"))

        self._problem = problem = checked_problem(
            losses, confidence, probabilities, likelihood_ratios, margins, limits, backend, last_row
        )
        self._returns = last_row(problem.matrix.labels).coefficients
        self._method, feasible_set = method, problem.feasible_set
        self._by_row = method == "band" and backend == "glop" and is_wide(problem)
        self._deferred = (
            self._by_row and feasible_set.bounded and feasible_set.positions > _DEAR_SAFEST
        )
        with conflicts_named(feasible_set):
            cost = feasible_set.with_cost(-self._returns)
            self._top = minimize_linear(
                feasible_set, cost, UNSCALED if self._by_row else BACKENDS["glop"]
            )
        self._least = None if self._deferred else self._solve(-math.inf, None)
        # Just inside the end, where the slope is still defined and the limits have room to spare.
        self._inset = 1e-2 * problem.backend.tolerance * float(np.abs(self._returns).max())
        self._highest = -self._top.value - feasible_set.cost_offset - self._inset

    def _safest(self) -> Solution:
        self._least = self._least or self._solve(-math.inf, None)
        return self._least

    def _return_of(self, solution: Solution) -> float:
        return float(self._returns @ solution.weights) - solution.trade_cost

    def _returning(self, target: float) -> Problem:
        feasible_set = self._problem.feasible_set
        feasible_set = feasible_set.with_row_minimum(_RETURN, target + feasible_set.cost_offset)
        return replace(self._problem, feasible_set=feasible_set)

    def _solve(self, target: float, start: Floats | None, near: bool = False) -> Solution:
        return solve_problem(self._returning(target), self._method, start, near=near)

    def points(self, count: int) -> list[Solution]:
        """Trace the frontier in equal steps of return, from the least CVaR to the highest return.

        Parameters
        ----------
        count : int
            The number of points, including both ends.

        Returns
        -------
        list of Solution
            The points by rising return. A point's `lower_bound` holds at its return or more.

        Raises
        ------
        NumericalError
            If a point cannot be proven optimal.
        """
        solutions = [self._safest()]
        lowest = self._return_of(solutions[0])
        for target in np.linspace(lowest, max(self._highest, lowest - self._inset), count)[1:]:
            solutions.append(self._solve(float(target), solutions[-1].weights))
        return [_without_return(solution, solution.prices) for solution in solutions]

    def highest_return(self, max_cvar: float) -> Solution:
        """Find the allocation of highest expected return within a cap on CVaR.

        For many positions with dense losses, the band method on GLOP puts the cap in its LP as a
        row. Otherwise, or if that proves no optimum, Newton's method searches the frontier: by
        convexity a tangent meets the cap at or beyond the best return, so the first such target
        that is within the cap is the optimum.

        Parameters
        ----------
        max_cvar : float
            The cap, in the losses' unit, net of margins and with the cost of trading.

        Returns
        -------
        Solution
            Its `return_upper_bound` proves the optimum, and its `prices` are changes in return. Its
            `lower_bound` is on the least CVaR within the limits, whatever the return. For dense
            losses on over 300 positions that least CVaR is not sought, and may lie well above it.

        Raises
        ------
        InputError
            If `max_cvar` is not finite.
        InfeasibleError
            If the least CVaR is above the cap.
        NumericalError
            If no optimum can be proven.
        """
        if not math.isfinite(max_cvar):
            raise InputError(f"max_cvar must be a finite number; got {max_cvar!r}.")
        with one_thread():
            return self._highest_return(max_cvar)

    def _highest_return(self, max_cvar: float) -> Solution:
        allowed = self._problem.backend.tolerance * self._problem.scale
        safest = None if self._deferred else self._reaching(max_cvar)
        solution, target = self._first_try(max_cvar, safest)
        rounds, most = solution.rounds, math.inf
        for attempt in range(_MOST_SOLVES):
            slope = solution.prices.limits[_RETURN]
            if not safest and solution.cvar > max_cvar and (slope <= 0 or attempt >= _FEW_SOLVES):
                safest, most = self._reaching(max_cvar), math.inf
            cap = max(max_cvar, safest.cvar) if safest else max_cvar
            most = min(most, self._return_bound(solution, target, cap))
            proven = attempt or min(most, self._highest) <= target + self._inset
            if proven and solution.cvar <= cap + allowed * (1e-3 if attempt <= 30 else 1):
                break
            beyond = target + (cap - solution.lower_bound) / slope if slope > 0 else math.inf
            target = min(max(beyond, self._return_of(safest)) if safest else beyond, self._highest)
            near = slope > 0 and abs(solution.cvar - cap) < _NEAR * (solution.cvar - solution.var)
            solution = self._solve(target, solution.weights, near and self._by_row)
            rounds += solution.rounds
        else:
            raise NumericalError("The highest return within max_cvar was not found: try glop.")
        most = min(most, -self._top.lower_bound - self._problem.feasible_set.cost_offset)
        least = safest.lower_bound if safest else self._bound_from(solution.weights)
        solution = replace(
            solution,
            rounds=(safest.rounds if safest else ()) + rounds,
            lower_bound=min(least, solution.cvar),
            return_upper_bound=float(max(most, self._return_of(solution))),
        )
        return _without_return(solution, self._return_duals(solution, target))

    def _reaching(self, max_cvar: float) -> Solution:
        """Return the point of least CVaR, or raise an error if even that passes the cap."""
        allowed = self._problem.backend.tolerance * self._problem.scale
        if (safest := self._safest()).lower_bound > max_cvar + allowed / 2:
            raise UnreachableCvarError(max_cvar, safest)
        return safest

    def _first_try(self, cap: float, safest: Solution | None) -> tuple[Solution, float]:
        """Return a point of the frontier, at the cap if one LP can find it, and its return."""
        feasible_set, top = self._problem.feasible_set, self._top.point
        if safest and (not self._by_row or cap <= safest.cvar):
            lowest = self._return_of(safest)
            target = lowest + 0.1 * (max(self._highest, lowest - self._inset) - lowest)
            return self._solve(target, safest.weights), target
        best = np.unique(self._returns)[-_FIRST_MIX:]
        span = (best[-1] - best.mean()) * np.abs(top[: feasible_set.positions]).sum()
        target, start, reached = guess_capped(self._returning, cap, top, self._highest, span)
        if not reached:
            safest = self._reaching(cap)
            target, start = max(target, min(self._return_of(safest), self._highest)), safest.weights
        near = reached and target < self._highest
        if near and moving(feasible_set, start).sum() <= _MOST_MOVING:
            row = Cap(cap, feasible_set.named_rows[_RETURN])
            with suppress(NumericalError, UnboundedError):
                capped = replace(self._problem, backend=UNSCALED, cap=row)
                solution = solve_problem(capped, "band", start, near=True)
                return solution, self._return_of(solution)
        return self._solve(target, start, near), target

    def _bound_from(self, weights: Floats) -> float:
        """Bound the least CVaR from below, by the mean loss in these weights' tail or overall."""
        problem, tail, feasible_set = self._problem, self._problem.tail, self._problem.feasible_set
        losses, bounds = problem.matrix.product(weights), []
        overall = np.arange(len(losses)), tail.weights / tail.weights.sum()
        for rows, shares in (tail.shares(losses, tail.value_at_risk(losses)), overall):
            cost = feasible_set.with_cost(
                problem.matrix.weighted_sum(rows, shares) - problem.margins
            )
            bounds.append(minimize_linear(feasible_set, cost, UNSCALED).lower_bound)
        return max(bounds) + feasible_set.cost_offset

    def _return_bound(self, solution: Solution, target: float, cap: float) -> float:
        """By weak duality, a return r has CVaR ≥ lower_bound + slope · (r - target)."""
        slope = solution.prices.limits[_RETURN]
        rounding = 1e-14 * self._problem.scale  # keeps a slope of mere rounding from proving much
        return target + (cap - solution.lower_bound + rounding) / slope if slope > 0 else math.inf

    def _return_duals(self, solution: Solution, target: float) -> Duals:
        duals, slope = solution.prices, solution.prices.limits[_RETURN]
        cap_is_slack = target >= self._highest or slope <= 0
        if cap_is_slack:
            duals = named_duals(
                self._problem.feasible_set, self._top.row_prices, self._top.reduced_costs
            )
        rate = -1.0 if cap_is_slack else -1 / slope
        limits = {name: rate * dual for name, dual in duals.limits.items()}
        return Duals(limits, rate * duals.lower, rate * duals.upper, 0 if cap_is_slack else -rate)


def _without_return(solution: Solution, duals: Duals) -> Solution:
    limits = {name: dual for name, dual in duals.limits.items() if name != _RETURN}
    return replace(solution, prices=replace(duals, limits=limits))
