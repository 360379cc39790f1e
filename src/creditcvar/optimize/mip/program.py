"""Building a mixed-integer program from arrays, and handing it to SCIP through OR-Tools."""

from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.backend import Program, ortools_model, run_solver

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
    """A mixed-integer linear program, built up from blocks of variables and rows."""

    def __init__(self) -> None:
        self._bounds: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._integers: list[int] = []
        self._width = self._height = 0
        self.is_infeasible = False
        """Whether the last solve proved that there is no point, and did not just give up."""

    def variables(
        self, count: int, lower: Any = -np.inf, upper: Any = np.inf, *, integer: bool = False
    ) -> Integers:
        """Add `count` variables with these bounds, and return their indices."""
        added = np.arange(self._width, self._width + count)
        self._bounds.append(np.array([np.broadcast_to(b, count) for b in (lower, upper)], float))
        self._integers += added.tolist() if integer else []
        self._width += count
        return added

    def sums(self, lower: Any, upper: Any, *terms: tuple[Integers, Integers, Any]) -> None:
        """Add rows from sparse terms, each of which is (rows, variables, coefficients)."""
        height = max(np.size(lower), *(int(rows.max(initial=-1)) + 1 for rows, _, _ in terms))
        for rows, variables, values in terms:
            self._entries.append(
                (rows + self._height, variables, np.broadcast_to(values, len(rows)))
            )
        self._sides.append(np.array([np.broadcast_to(s, height) for s in (lower, upper)], float))
        self._height += height

    def rows(self, lower: Any, upper: Any, *terms: tuple[Integers, Any]) -> None:
        """Add rows from dense terms, each of which is (variables, a matrix or one coefficient)."""
        tallest = max(len(np.atleast_2d(values)) for _, values in terms)
        height = len(lower) if np.ndim(lower) else tallest
        entries = []
        for variables, values in terms:
            dense = np.broadcast_to(values, (height, len(variables)))
            row, column = np.nonzero(dense)
            entries.append((row, variables[column], dense[row, column]))
        self.sums(np.broadcast_to(lower, height), upper, *entries)

    def solve(self, *objective: tuple[Integers, Floats]) -> Floats | None:
        """Minimise terms of (variables, costs), and return the best point found or None."""
        cost = np.zeros(self._width)
        for variables, values in objective:
            cost[variables] = values
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = self._height, self._width
        matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape)
        (lower, upper), (row_lower, row_upper) = np.hstack(self._bounds), np.hstack(self._sides)
        model = ortools_model(Program(cost, lower, upper, matrix, row_lower, row_upper))
        for variable in self._integers:
            model.set_var_integrality(variable, True)
        solver = run_solver("scip", _PARAMETERS, model)
        self.is_infeasible = solver.status().name == "INFEASIBLE"
        return np.asarray(solver.variable_values()) if solver.has_solution() else None
