"""Building a mixed-integer program from arrays, and handing it to SCIP through OR-Tools."""

from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.interruptible import solve_interruptibly

# A limit on nodes, unlike one on time, gives the same answer on every machine.
# Left to catch Ctrl-C, SCIP would return what it had found so far as if it were the answer.
_PARAMETERS = """limits/gap = 0.003
limits/stallnodes = 200
limits/totalnodes = 5000
presolving/maxrounds = 0
presolving/maxrestarts = 0
separating/maxroundsroot = 0
separating/maxrounds = 0
misc/catchctrlc = FALSE
"""


class MixedProgram:
    def __init__(self) -> None:
        self._bounds: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._whole: list[int] = []
        self._width = self._height = 0

    def variables(
        self, count: int, lower: Any = -np.inf, upper: Any = np.inf, *, whole: bool = False
    ) -> Integers:
        added = np.arange(self._width, self._width + count)
        self._bounds.append(np.array([np.broadcast_to(b, count) for b in (lower, upper)], float))
        self._whole += added.tolist() if whole else []
        self._width += count
        return added

    def sums(self, lower: Any, upper: Any, *terms: tuple[Integers, Integers, Any]) -> None:
        """New rows, from entries given as row, variable and coefficient."""
        height = max(np.size(lower), *(int(rows.max(initial=-1)) + 1 for rows, _, _ in terms))
        for rows, variables, values in terms:
            self._entries.append(
                (rows + self._height, variables, np.broadcast_to(values, len(rows)))
            )
        self._sides.append(np.array([np.broadcast_to(s, height) for s in (lower, upper)], float))
        self._height += height

    def rows(self, lower: Any, upper: Any, *terms: tuple[Integers, Any]) -> None:
        """New rows, from variables with their coefficients as a dense matrix, or one for all."""
        height = (
            max(len(np.atleast_2d(values)) for _, values in terms)
            if np.ndim(lower) == 0
            else len(lower)
        )
        entries = []
        for variables, values in terms:
            dense = np.broadcast_to(values, (height, len(variables)))
            row, column = np.nonzero(dense)
            entries.append((row, variables[column], dense[row, column]))
        self.sums(np.broadcast_to(lower, height), upper, *entries)

    def solve(self, *objective: tuple[Integers, Floats]) -> Floats | None:
        """The least point found, or None."""
        cost = np.zeros(self._width)
        for variables, values in objective:
            cost[variables] = values
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_matrix(
            (values.astype(float), (rows, columns)), (self._height, self._width)
        )
        model: Any = ortools.ModelBuilderHelper()
        model.fill_model_from_sparse_data(
            *np.hstack(self._bounds), cost, *np.hstack(self._sides), matrix
        )
        for variable in self._whole:
            model.set_var_integrality(variable, True)
        solver: Any = ortools.ModelSolverHelper("scip")
        solver.set_solver_specific_parameters(_PARAMETERS)
        solve_interruptibly(solver, model)
        return np.asarray(solver.variable_values()) if solver.has_solution() else None
