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
from creditcvar.risk.alignment import by_scenario
from creditcvar.risk.matrix import LossMatrix, as_loss_matrix, as_numbers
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
    """The weights of least CVaR, with a proof that they are.

    Parameters
    ----------
    losses : scenarios x positions, as an array, a SciPy sparse matrix or a DataFrame.
    confidence : β, between 0 and 1.
    probabilities : (scenarios,), adding up to 1. Equal by default.
    margins : (positions,), subtracted in every scenario. A Series or mapping is matched by label.
    limits : where the weights may lie. By default they are non-negative and add up to 1.
    method : "band", "partial" (as published) or "full".
    backend : "glop" or "pdlp".
    likelihood_ratios : (scenarios,), from importance sampling, in place of `probabilities`.
    start : (positions,), weights near the optimum, to speed up "band".
    initial_scenarios : μ0 of "partial". By default 5%, and never less than the tail.
    ordering : which scenarios "partial" takes first: those of highest "total_loss", the first
        as "generated", or those highest in a given score (scenarios,), such as a default count.

    A Series with a value per scenario is matched to a DataFrame's rows by label.

    Raises
    ------
    InputError, InfeasibleError, UnboundedError, NumericalError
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
    """`last_row` makes one more limit, given the positions' labels. It is net of trade costs."""
    if not isinstance(limits := Limits() if limits is None else limits, Limits):
        raise InputError("limits must be a creditcvar.Limits, such as Limits(upper=0.2).")
    if backend not in BACKENDS:
        raise InputError(f"Unknown backend {backend!r}. {suggest(str(backend), BACKENDS)}")
    matrix = as_loss_matrix(losses)
    probabilities = by_scenario(probabilities, matrix.scenario_labels, "probabilities")
    likelihood_ratios = by_scenario(likelihood_ratios, matrix.scenario_labels, "likelihood_ratios")
    tail = Tail.of(matrix.shape[0], confidence, probabilities, likelihood_ratios)
    matrix.largest()
    if matrix.scenario_labels is not None:
        given = {"probabilities": probabilities, "likelihood_ratios": likelihood_ratios}
        check_columns(losses, matrix, given)
    margins = per_position(0.0 if margins is None else margins, matrix.labels, "margins")
    if last_row is not None:
        limits = replace(limits, rows=[*limits.rows, last_row(matrix.labels)])
    feasible_set = feasible_set_of(
        limits, matrix.labels, limits.rows[-1].name if last_row else None
    )
    if not isinstance(losses, LossMatrix):  # a book's bounds are derived, and may well pass 1
        check_percentages(limits, feasible_set, matrix)
    return Problem(matrix, tail, margins, feasible_set, BACKENDS[backend])


def solve_problem(
    problem: Problem,
    method: str,
    start: Floats | None = None,
    initial_scenarios: int | None = None,
    ordering: Any = "total_loss",
) -> Solution:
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
            found = solve_band(problem, feasible, start)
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
    """`losses` are the weights' own, over all scenarios and before margins."""
    feasible_set, weights, tolerance = (
        problem.feasible_set,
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
        prices=named_prices(feasible_set, found.row_prices, found.reduced_costs),
        effective_tail_scenarios=problem.tail.effective_count(losses, gross_var),
        trade_cost=feasible_set.trade_cost(weights),
    )


def named_prices(feasible_set: FeasibleSet, row_prices: Floats, reduced_costs: Floats) -> Duals:
    per_unit, reduced = row_prices / feasible_set.row_unit, reduced_costs[: feasible_set.positions]
    limits = {name: float(per_unit[row]) for name, row in feasible_set.named_rows.items()}
    return Duals(limits, lower=np.maximum(reduced, 0), upper=np.minimum(reduced, 0))
