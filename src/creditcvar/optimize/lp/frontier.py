"""The efficient frontier. The least CVaR is convex and piecewise linear in the return asked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError, InputError, NumericalError
from creditcvar.optimize.feasible_set import per_position
from creditcvar.optimize.limits import Limit, Limits
from creditcvar.optimize.linear import minimize_linear
from creditcvar.optimize.lp.infeasibility import conflicts_named
from creditcvar.optimize.lp.solve import checked_problem, named_duals, solve_problem
from creditcvar.optimize.problem import Duals, Solution

_RETURN = "(expected return)"
_MOST_SOLVES = 100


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
        with conflicts_named(feasible_set):
            self._top = minimize_linear(feasible_set, feasible_set.with_cost(-self._returns))
        self._safest = self._solve(-math.inf, None)
        # Just inside the end, where the slope is still defined and the limits have room to spare.
        self._lowest = self._return_of(self._safest)
        inset = 1e-2 * problem.backend.tolerance * float(np.abs(self._returns).max())
        self._highest = max(-self._top.value - feasible_set.cost_offset, self._lowest) - inset

    def _return_of(self, solution: Solution) -> float:
        return float(self._returns @ solution.weights) - solution.trade_cost

    def _solve(self, target: float, start: Floats | None) -> Solution:
        feasible_set = self._problem.feasible_set
        feasible_set = feasible_set.with_row_minimum(_RETURN, target + feasible_set.cost_offset)
        return solve_problem(replace(self._problem, feasible_set=feasible_set), self._method, start)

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
        solutions = [self._safest]
        for target in np.linspace(self._lowest, self._highest, count)[1:]:
            solutions.append(self._solve(float(target), solutions[-1].weights))
        return [_without_return(solution, solution.prices) for solution in solutions]

    def highest_return(self, max_cvar: float) -> Solution:
        """Find the allocation of highest expected return within a cap on CVaR.

        This is Newton's method: by convexity a tangent meets the cap at or beyond the best return,
        so the first such target that is within the cap is the optimum.

        Parameters
        ----------
        max_cvar : float
            The cap, in the losses' unit, net of margins and with the cost of trading.

        Returns
        -------
        Solution
            Its `return_upper_bound` proves the optimum, and its `prices` are changes in return. Its
            `lower_bound` is on the least CVaR within the limits, whatever the return.

        Raises
        ------
        InputError
            If `max_cvar` is not finite.
        InfeasibleError
            If the least CVaR is above the cap.
        NumericalError
            If the search does not converge.
        """
        if not math.isfinite(max_cvar):
            raise InputError(f"max_cvar must be a finite number; got {max_cvar!r}.")
        allowed = self._problem.backend.tolerance * self._problem.scale
        if self._safest.lower_bound > max_cvar + allowed / 2:
            raise UnreachableCvarError(max_cvar, self._safest)
        cap = max(max_cvar, self._safest.cvar)

        target = self._lowest + 0.1 * (self._highest - self._lowest)
        solution = self._solve(target, self._safest.weights)
        rounds = self._safest.rounds + solution.rounds
        most = -self._top.lower_bound - self._problem.feasible_set.cost_offset
        for attempt in range(_MOST_SOLVES):
            slope = solution.prices.limits[_RETURN]
            most = min(most, self._return_bound(solution, target, cap))
            beyond = target + (cap - solution.lower_bound) / slope if slope > 0 else math.inf
            target = max(min(beyond, self._highest), min(self._lowest, self._highest))
            solution = self._solve(target, solution.weights)
            rounds += solution.rounds
            if solution.cvar <= cap + allowed * (1e-3 if attempt < 30 else 1):
                most = min(most, self._return_bound(solution, target, cap))
                solution = replace(
                    solution,
                    rounds=rounds,
                    lower_bound=min(self._safest.lower_bound, solution.cvar),
                    return_upper_bound=float(max(most, self._return_of(solution))),
                )
                return _without_return(solution, self._return_duals(solution, target))
        raise NumericalError("The highest return within max_cvar was not found: try glop.")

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
