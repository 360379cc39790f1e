"""Handing a linear program to OR-Tools."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.optimize.interruptible import solve_interruptibly


@dataclass(frozen=True)
class Backend:
    name: str
    tolerance: float
    """How far a CVaR may lie above its lower bound, as a share of the largest absolute loss; and
    how far a limit may be passed, as a share of its largest coefficient."""
    goal: float
    """An answer this accurate is taken without trying further parameters."""
    attempts: tuple[str, ...]
    """Solver parameters, quickest first. A later set is tried when an answer fails its check."""


_PERTURBED = "perturb_costs_in_dual_simplex:true"
_TIGHT = "primal_feasibility_tolerance:1e-11 dual_feasibility_tolerance:1e-11"


def _pdlp(epsilon: float, extra: str = "") -> str:
    optimality = f"eps_optimal_absolute:{epsilon} eps_optimal_relative:{epsilon}"
    criteria = f"simple_optimality_criteria{{{optimality}}} iteration_limit:2000000"
    return f"termination_criteria{{{criteria}}} num_threads:1 {extra}"


BACKENDS = {
    "glop": Backend(
        "glop",
        1e-9,
        1e-12,
        (
            "use_dual_simplex:true use_preprocessing:false",
            f"use_dual_simplex:true use_preprocessing:false {_PERTURBED} {_TIGHT}",
            f"use_dual_simplex:true use_preprocessing:false use_scaling:false {_TIGHT}",
            f"use_dual_simplex:false use_preprocessing:false {_TIGHT}",
            f"use_dual_simplex:true {_TIGHT}",
        ),
    ),
    "pdlp": Backend(
        "pdlp",
        1e-6,
        5e-7,
        (_pdlp(1e-8), _pdlp(1e-10), _pdlp(1e-12, "presolve_options{use_glop:true}")),
    ),
}


@dataclass(frozen=True)
class Program:
    """Minimise cost · x subject to lower ≤ x ≤ upper and row_lower ≤ rows · x ≤ row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True)
class Answer:
    status: str
    """OPTIMAL, INFEASIBLE, UNBOUNDED, or OR-Tools' name for a failure."""
    values: Floats
    duals: Floats
    """The optimum's derivative with respect to each row's bound."""


def _without_dust(program: Program) -> Program:
    """Zero what is lost in rounding anyway: PDLP prints a warning about each such value."""

    def swept(values: Floats) -> Floats:
        largest = np.abs(values[np.isfinite(values)]).max(initial=1.0)
        return np.where(np.abs(values) < 1e-15 * largest, 0.0, values)

    rows = program.rows.copy()
    rows.data = swept(rows.data)
    rows.eliminate_zeros()
    vectors = {name: swept(value) for name, value in vars(program).items() if name != "rows"}
    return Program(rows=rows, **vectors)


def answers(program: Program, backend: Backend, *, warm: bool = False) -> Iterator[Answer]:
    """One answer per set of parameters, each computed only when asked for.

    GLOP can stall on a degenerate program that the next set solves at once. A `warm` program needs
    few iterations, so its first set is given up sooner.
    """
    model: Any = ortools.ModelBuilderHelper()
    program.rows.sum_duplicates()
    if backend.name == "pdlp":
        program = _without_dust(program)
    model.fill_model_from_sparse_data(
        program.lower,
        program.upper,
        program.cost,
        program.row_lower,
        program.row_upper,
        sparse.csr_matrix(program.rows),
    )
    for attempt, parameters in enumerate(backend.attempts):
        solver: Any = ortools.ModelSolverHelper(backend.name)
        if backend.name == "glop":
            rows, columns = program.rows.shape
            patience = (
                10 * rows + 100 if warm and not attempt else 100 * rows + columns // 10 + 5000
            )
            parameters += f" max_number_of_iterations:{patience}"
        solver.set_solver_specific_parameters(parameters)
        solve_interruptibly(solver, model)
        if (status := solver.status().name) == "OPTIMAL":
            yield Answer(status, solver.variable_values(), solver.dual_values())
        else:
            yield Answer(status, np.empty(0), np.empty(0))
