"""Setting GLOP out from the basis that an interior point suggests.

OR-Tools' model builder takes no basis. But solving the rows for the basic columns turns those into
the slacks, from which GLOP starts. Columns that clearly end on a bound are left there.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import linalg

from creditcvar.core.arrays import Floats
from creditcvar.optimize.backend import FROM_SLACKS, Answer, Program, answers
from creditcvar.optimize.interior import interior_point

_MOST_ENTRIES = 100_000_000
"""With more entries, dense copies of the rows may not fit in memory."""
_DOUBTFUL = 50
"""Besides any that lie between their bounds, this many columns outside the basis stay in."""
_ON_BOUND, _TIED = 1e-3, 1e-15
"""A value so near to a bound counts as on it, and a cost so small per unit of length as 0."""


def answers_by_crossover(program: Program) -> Iterator[Answer]:
    """Yield up to two answers to a program whose rows are equations.

    A column may be left on the wrong bound, so the caller must check each answer.
    """
    height, width = program.rows.shape
    if not (height < width and height * width <= _MOST_ENTRIES):
        return
    columns = program.rows.tocsc()
    distance = np.abs(program.cost) / (linalg.norm(columns, axis=0) + _TIED) + _TIED
    if np.count_nonzero(distance < 1e3 * _TIED) >= height - 1:
        # The duals are measured from a vertex, such as the last round's, whose basis costs nothing
        # but for the column of a limit that has moved.
        values = np.where(program.cost < 0, program.upper, program.lower)
        values = np.where(np.isfinite(values), values, 0)
        yield from _from_basis(program, columns, values, distance**-2, height // 2)
    with np.errstate(all="ignore"):
        values, freedom = interior_point(program, columns)
    if np.isfinite(values + freedom).all():
        yield from _from_basis(program, columns, values, freedom, height // 8)


def _from_basis(
    program: Program, columns: sparse.csc_array, values: Floats, freedom: Floats, doubtful: int
) -> Iterator[Answer]:
    """Solve over the freest columns and some `doubtful` others, with the rest near `values`."""
    height = columns.shape[0]
    # Pivoting picks independent columns, and the weights make it prefer the freest.
    nearer = np.where(values - program.lower < program.upper - values, program.lower, program.upper)
    between = np.count_nonzero(np.abs(values - nearer) > _ON_BOUND)
    order = np.argsort(-freedom)[: max(height, between) + _DOUBTFUL + doubtful]
    order = np.union1d(order, np.flatnonzero(np.isinf(nearer)))
    weighted = columns[:, order].toarray().T * np.sqrt(freedom[order])[:, None]
    for row, pivot in enumerate(lapack.dgetrf(weighted, overwrite_a=1)[1]):
        order[[row, pivot]] = order[[pivot, row]]
    basic, others = order[:height], order[height:]
    factors, pivots, singular = lapack.dgetrf(columns[:, basic].toarray())
    if singular:
        return

    def solved(right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return np.asarray(lapack.dgetrs(factors, pivots, right, trans=transposed)[0])

    values = nearer.copy()
    values[order] = 0
    level = solved(program.row_lower - columns @ values)
    tableau = solved(columns[:, others].toarray())
    if not np.isfinite(level.sum() + tableau.sum()):
        return
    tableau[np.abs(tableau) < 1e-14] = 0
    rest = Program(
        program.cost[others] - program.cost[basic] @ tableau,
        program.lower[others],
        program.upper[others],
        sparse.csr_array(tableau),
        level - program.upper[basic],
        level - program.lower[basic],
    )
    answer = next(answers(rest, FROM_SLACKS, warm=True))
    if answer.status == "OPTIMAL":
        values[others], values[basic] = answer.values, level - tableau @ answer.values
        yield Answer(answer.status, values, solved(program.cost[basic] + answer.duals, True))
