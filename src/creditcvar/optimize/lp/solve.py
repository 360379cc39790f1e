"""Minimum CVaR: choosing the method, and verifying whatever it finds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, NumericalError, suggest
from creditcvar.core.threads import one_thread
from creditcvar.optimize.backend import BACKENDS
from creditcvar.optimize.certificate import violation
from creditcvar.optimize.feasible_set import FeasibleSet, feasible_set_of, per_position
from creditcvar.optimize.limits import Limit, Limits
from creditcvar.optimize.linear import feasible_point
from creditcvar.optimize.lp.band import solve_band
from creditcvar.optimize.lp.infeasibility import conflicts_named
from creditcvar.optimize.lp.mistakes import check_columns, check_percentages
from creditcvar.optimize.lp.partial import solve_full, solve_partial
from creditcvar.optimize.lp.relaxation import Relaxed
from creditcvar.optimize.problem import Duals, Problem, Round, Solution
from creditcvar.risk.matrix import LossMatrix, as_loss_matrix, as_numbers, as_pandas, by_scenario
from creditcvar.risk.tail import Tail

METHODS = ("band", "partial", "full")


def minimize_cvar(
    losses: Any,
    *,
    confidence: float = 0.99,
    probabilities: Any = None,
    margins: Any = None,
    limits: Limits | None = None,
    method: str = "band",
    backend: str = "glop",
    likelihood_ratios: Any = None,
    start: Any = None,
    initial_scenarios: int | None = None,
    ordering: Any = "total_loss",
) -> Solution:
    """Find the weights of least CVaR (expected shortfall), with a proof that they are.

    Parameters
    ----------
    losses : array_like, sparse matrix or DataFrame of shape (scenarios, positions)
        The loss per unit of weight. A gain is negative. With a DataFrame, a Series per scenario is
        matched to its rows by label, and a Series or mapping per position to its columns.
    confidence : float, default 0.99
        The confidence level β, between 0 and 1.
    probabilities : array_like of shape (scenarios,), optional
        The scenarios' probabilities, which add up to 1. They are equal by default.
    margins : float, array_like of shape (positions,), mapping or Series, optional
        Income per unit of weight, subtracted from the loss in every scenario.
    limits : Limits, optional
        The constraints. By default the weights are non-negative and add up to 1.
    method : {"band", "partial", "full"}, default "band"
        Which scenarios enter each linear program: a band around VaR, a growing set as in the
        published partial-scenario algorithm, or all. They reach the same CVaR.
    backend : {"glop", "pdlp"}, default "glop"
        The LP solver: OR-Tools' simplex or its first-order method.
    likelihood_ratios : array_like of shape (scenarios,), optional
        Importance-sampling weights, in place of `probabilities`.
    start : array_like of shape (positions,), mapping or Series, optional
        Weights near the optimum, to speed up "band".
    initial_scenarios : int, optional
        How many scenarios "partial" starts with, μ0. By default 5%, and never less than the tail.
    ordering : {"total_loss", "generated"} or array_like of shape (scenarios,), default "total_loss"
        Which scenarios "partial" takes first: those of highest total loss, the first as generated,
        or those highest in a given score, such as a default count.

    Returns
    -------
    Solution
        The weights, their CVaR and VaR, the lower bound that proves them, and the limits' duals.

    Raises
    ------
    InputError
        If an argument has the wrong shape, labels or values.
    InfeasibleError
        If no weights meet the limits. The message names those that conflict.
    UnboundedError
        If the limits let CVaR fall without end.
    NumericalError
        If the solver's answer cannot be proven optimal.
    """
    problem = checked_problem(
        losses, confidence, probabilities, likelihood_ratios, margins, limits, backend
    )
    if start is not None:
        start = per_position(start, problem.matrix.labels, "start", 0.0)
    return solve_problem(problem, method, start, initial_scenarios, ordering)


def checked_problem(
    losses: Any,
    confidence: float,
    probabilities: Any,
    likelihood_ratios: Any,
    margins: Any,
    limits: Limits | None,
    backend: str,
    last_row: Callable[[Sequence[Any]], Limit] | None = None,
) -> Problem:
    """Check the arguments of `minimize_cvar`, and gather them into a `Problem`.

    `last_row` makes one more limit, given the positions' labels. It is net of trade costs.
    """
    if not isinstance(limits := Limits() if limits is None else limits, Limits):
        raise InputError("limits must be a creditcvar.Limits, such as Limits(upper=0.2).")
    if backend not in BACKENDS:
        raise InputError(f"Unknown backend {backend!r}. {suggest(str(backend), BACKENDS)}")
    matrix = as_loss_matrix(losses := as_pandas(losses))
    probabilities = by_scenario(probabilities, matrix.scenario_labels, "probabilities")
    likelihood_ratios = by_scenario(likelihood_ratios, matrix.scenario_labels, "likelihood_ratios")
    tail = Tail.of(matrix.shape[0], confidence, probabilities, likelihood_ratios)
    matrix.largest()
    if matrix.scenario_labels is not None:
        given = {"probabilities": probabilities, "likelihood_ratios": likelihood_ratios}
        check_columns(losses, matrix, given)
    margins = per_position(0.0 if margins is None else margins, matrix.labels, "margins")
    if added := last_row and last_row(matrix.labels):
        limits = replace(limits, rows=[*limits.rows, added])
    feasible_set = feasible_set_of(limits, matrix.labels, added.name if added else None)
    if not isinstance(losses, LossMatrix):  # a book's bounds are derived, and may well pass 1
        check_percentages(limits, feasible_set, matrix)
    return Problem(matrix, tail, margins, feasible_set, BACKENDS[backend])


def solve_problem(
    problem: Problem,
    method: str,
    start: Floats | None = None,
    initial_scenarios: int | None = None,
    ordering: Any = "total_loss",
    *,
    near: bool = False,
) -> Solution:
    """Solve a checked problem by the named method, and verify the answer.

    The band method searches on from `start`, unless that is known to be `near` the optimum.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    if initial_scenarios is not None and not (
        isinstance(initial_scenarios, int | np.integer) and initial_scenarios > 0
    ):
        raise InputError(f"initial_scenarios must be a positive count; got {initial_scenarios!r}.")
    with one_thread():
        with conflicts_named(problem.feasible_set):
            feasible = feasible_point(problem.feasible_set)
        if method == "band":
            found = solve_band(problem, feasible, start, near)
        elif method == "partial":
            found = solve_partial(problem, initial_scenarios, _priority(problem, ordering))
        else:
            found = solve_full(problem)
        return _verified(problem, *found)


def _priority(problem: Problem, ordering: Any) -> Floats | None:
    if isinstance(ordering, str):
        if ordering not in (known := ("total_loss", "generated")):
            raise InputError(f"Unknown ordering {ordering!r}. {suggest(ordering, known)}")
        ones = np.ones(problem.feasible_set.positions)
        return problem.matrix.product(ones) if ordering == "total_loss" else None
    score = as_numbers(
        by_scenario(ordering, problem.matrix.scenario_labels, "ordering"), "ordering"
    )
    if score.shape != (problem.matrix.shape[0],) or np.isnan(score).any():
        raise InputError("ordering must hold one number per scenario.")
    return score


def _verified(problem: Problem, found: Relaxed, losses: Floats, rounds: list[Round]) -> Solution:
    """Check the answer against the limits and its bound, given its `losses` before margins."""
    feasible_set, weights, tolerance = (
        problem.limits_at(found.weights),
        found.weights,
        problem.backend.tolerance,
    )
    margin = float(problem.margins @ weights) - feasible_set.trade_cost(weights)
    gross_var, gross_cvar = problem.tail.measure(losses)
    var, cvar = gross_var - margin, gross_cvar - margin
    if not (excess := violation(feasible_set, feasible_set.padded(weights))) <= tolerance:
        raise NumericalError(f"The solver's answer passes a limit by {excess:.3g}.")
    allowed = tolerance * problem.scale * max(np.abs(weights).sum(), 1)
    if not abs(cvar - found.lower_bound) <= allowed:
        raise NumericalError(
            f"The solver's answer is not proven optimal: its CVaR is {cvar:.12g} and the lower "
            f"bound {found.lower_bound:.12g}. Try another method or backend."
        )
    return Solution(
        weights=weights,
        cvar=cvar,
        var=var,
        lower_bound=min(found.lower_bound, cvar),
        rounds=tuple(rounds),
        prices=named_duals(feasible_set, found.row_prices, found.reduced_costs),
        effective_tail_scenarios=problem.tail.effective_count(losses, gross_var),
        trade_cost=feasible_set.trade_cost(weights),
    )


def named_duals(feasible_set: FeasibleSet, row_prices: Floats, reduced_costs: Floats) -> Duals:
    """Convert the rows' duals and the reduced costs to `Duals`, in the caller's units."""
    per_unit, reduced = row_prices / feasible_set.row_unit, reduced_costs[: feasible_set.positions]
    limits = {name: float(per_unit[row]) for name, row in feasible_set.named_rows.items()}
    return Duals(limits, lower=np.maximum(reduced, 0), upper=np.minimum(reduced, 0))
