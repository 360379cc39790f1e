"""Building a mixed-integer program from arrays, for SCIP to solve or for PIQP to relax."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import piqp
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
_SLOW_HEURISTICS = """alns rins rens crossover mutation gins feaspump locks vbounds clique
shiftandpropagate intshifting adaptivediving conflictdiving distributiondiving farkasdiving
fracdiving guideddiving linesearchdiving pscostdiving veclendiving objpscostdiving rootsoldiving"""
_RESIDUAL = "limits/gap = 0.0005\n" + "".join(
    f"heuristics/{name}/freq = -1\n" for name in _SLOW_HEURISTICS.split()
)
_FEASIBLE, _RELAXED_GAP, _MOST_ITERATIONS = 1e-6, 1e-4, 150
Term = tuple[Integers, Floats]
"""A term of an objective is some variables and their costs."""


class MixedProgram:
    """A mixed-integer linear program, built up from blocks of variables and rows."""

    def __init__(self) -> None:
        self._bounds: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._integers: list[int] = []
        self._held: tuple[tuple[Integers, Any], ...] = ()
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

    def holding(self, variables: Integers, values: Any) -> "MixedProgram":
        """Return the finished program with these variables held at these values.

        No solver sees a held variable, nor a row that has no others. Such rows are not checked.
        """
        smaller = copy(self)
        smaller._held = (*self._held, (variables, values))
        return smaller

    def solve(self, *objective: Term, is_residual: bool = False) -> Floats | None:
        """Minimise the sum of the terms, and return the best point found or None.

        A residual program has few free binaries, so it gets a narrower gap and fewer heuristics.
        """
        program, point, free = self._assembled(objective)
        model = ortools_model(program)
        model.set_objective_offset(sum(float(point[at] @ costs) for at, costs in objective))
        for variable in np.flatnonzero(np.isin(free, self._integers)).tolist():
            model.set_var_integrality(variable, True)
        solver = run_solver("scip", _PARAMETERS + (_RESIDUAL if is_residual else ""), model)
        self.is_infeasible = solver.status().name == "INFEASIBLE"
        if not solver.has_solution():
            return None
        point[free] = solver.variable_values()
        return point

    def relax(self, *objective: Term) -> Floats | None:
        """Return a point just inside the optimum of the LP relaxation, or None if none is found.

        It is an interior point, so the more it would cost to move a variable off its bound, the
        nearer to that bound it lies.
        """
        program, point, free = self._assembled(objective)
        equal, solver = program.row_lower == program.row_upper, piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs, settings.eps_rel, settings.max_iter = _FEASIBLE, 0, _MOST_ITERATIONS
        settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = _FEASIBLE, _RELAXED_GAP
        solver.setup(
            P=sparse.csc_matrix((len(free), len(free))),
            c=program.cost,
            A=sparse.csc_matrix(program.rows[equal]),
            b=program.row_lower[equal],
            G=sparse.csc_matrix(program.rows[~equal]),
            h_l=program.row_lower[~equal],
            h_u=program.row_upper[~equal],
            x_l=program.lower,
            x_u=program.upper,
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        point[free] = solver.result.x
        return point

    def _assembled(self, objective: Sequence[Term]) -> tuple[Program, Floats, Integers]:
        """Return the program in the free variables, a point with the held values, and the free."""
        cost, point = np.zeros((2, self._width))
        for variables, values in objective:
            cost[variables] = values
        is_free = np.ones(self._width, bool)
        for variables, values in self._held:
            point[variables], is_free[variables] = values, False
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape, free = (self._height, self._width), np.flatnonzero(is_free)
        matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape)
        bounds, sides = np.hstack(self._bounds)[:, free], np.hstack(self._sides)
        if self._held:
            sides, matrix = sides - matrix @ point, matrix[:, free]
            kept = (np.diff(matrix.indptr) > 0) & np.isfinite(sides).any(axis=0)
            sides, matrix = sides[:, kept], matrix[kept]
        return Program(cost[free], bounds[0], bounds[1], matrix, sides[0], sides[1]), point, free
