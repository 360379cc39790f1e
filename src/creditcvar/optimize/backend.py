"""Handing a linear or mixed-integer program to one of OR-Tools' solvers."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse

from creditcvar.core.arrays import Floats

_SECONDS_TO_STOP = 1.0


@dataclass(frozen=True)
class Backend:
    """An LP solver of OR-Tools, with the accuracy asked of it."""

    name: str
    tolerance: float
    """A CVaR may lie this far above its lower bound, as a share of the largest absolute loss, and
    a limit may be breached by this much, as a share of its largest coefficient."""
    goal: float
    """An answer this accurate is taken without trying further parameters."""
    attempts: tuple[str, ...]
    """The solver's parameter sets are tried in this order until an answer passes its check."""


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
UNSCALED = replace(
    BACKENDS["glop"],
    attempts=tuple(sorted(BACKENDS["glop"].attempts, key=lambda a: "use_scaling:false" not in a)),
)
"""This is GLOP for a program that is well scaled already, which its own scaling only slows."""
FROM_SLACKS = replace(
    BACKENDS["glop"],
    attempts=(f"use_dual_simplex:true use_preprocessing:false initial_basis:NONE {_TIGHT}",),
)
"""This is GLOP for a program whose slacks are nearly its optimal basis."""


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
    """What a solver reports for a `Program`. The arrays are empty unless it is optimal."""

    status: str
    """The status is OPTIMAL, INFEASIBLE, UNBOUNDED, or OR-Tools' name for a failure."""
    values: Floats
    duals: Floats
    """Each dual is the optimum's derivative with respect to a row's bound, shape (rows,)."""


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
    """Yield one answer per set of the backend's parameters, each computed only when asked for.

    GLOP can stall on a degenerate program that the next set solves at once. A `warm` program needs
    few iterations, so its first set is given up sooner.
    """
    program.rows.sum_duplicates()
    if backend.name == "pdlp":
        program = _without_dust(program)
    model = ortools_model(program)
    for attempt, parameters in enumerate(backend.attempts):
        if backend.name == "glop":
            rows, columns = program.rows.shape
            patience = (
                10 * rows + 100 if warm and not attempt else 100 * rows + columns // 10 + 5000
            )
            parameters += f" max_number_of_iterations:{patience}"
        solver = run_solver(backend.name, parameters, model)
        if (status := solver.status().name) == "OPTIMAL":
            yield Answer(status, solver.variable_values(), solver.dual_values())
        else:
            yield Answer(status, np.empty(0), np.empty(0))


def ortools_model(program: Program) -> Any:
    """Copy a program into the model that OR-Tools' solvers read."""
    model: Any = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        program.lower,
        program.upper,
        program.cost,
        program.row_lower,
        program.row_upper,
        sparse.csr_matrix(program.rows),
    )
    return model


def run_solver(name: str, parameters: str, model: Any) -> Any:
    """Solve the model and return the solver, which holds the answer.

    Python handles a signal only between its own steps, so the solver gets a thread of its own and
    Ctrl-C is still heard.
    """
    solver: Any = ortools.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(parameters)
    outcome: Future[None] = Future()

    def solve() -> None:
        try:
            outcome.set_result(solver.solve(model))
        except Exception as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=solve, daemon=True).start()
        outcome.result()
    except KeyboardInterrupt:
        solver.interrupt_solve()
        wait([outcome], _SECONDS_TO_STOP)  # SCIP takes no notice, and runs on to its own limit
        raise
    return solver
