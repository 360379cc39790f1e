"""A guess at the optimum of a dense linear program, by Mehrotra's interior-point method.

It only tells GLOP where to set out from, and promises nothing. OR-Tools has no such method, and its
simplex method does dense work in sparse arithmetic, many times slower than BLAS.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from creditcvar.core.arrays import Floats
from creditcvar.optimize.backend import Program

_MOST_ITERATIONS = 50
_ACCURACY = 1e-7
"""The iterations stop when the duality gap has fallen to this share of the first."""
_DENSE_SHARE = 0.03
"""A column with entries in more than this share of the rows goes to BLAS."""


class _Columns:
    """A matrix as a dense block, cut to the rows that it fills, beside its sparse columns."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._dense = np.diff(matrix.indptr) > max(_DENSE_SHARE * matrix.shape[0], 3)
        block, self._rest = matrix[:, self._dense].toarray(order="F"), matrix[:, ~self._dense]
        self._filled = np.flatnonzero(block.any(axis=1))
        self._block, self._rest_transposed = np.asfortranarray(block[self._filled]), self._rest.T

    def times(self, values: Floats) -> Floats:
        product = self._rest @ values[~self._dense]
        product[self._filled] += self._block @ values[self._dense]
        return product

    def priced(self, duals: Floats) -> Floats:
        product = np.empty(len(self._dense))
        product[self._dense] = duals[self._filled] @ self._block
        product[~self._dense] = self._rest_transposed @ duals
        return product

    def factorised(self, freedom: Floats) -> Floats | None:
        """Return the Cholesky factor of matrix · diag(freedom) · matrixᵀ, or None."""
        normal = ((self._rest * freedom[~self._dense]) @ self._rest_transposed).toarray(order="F")
        if len(self._filled):
            square = blas.dsyrk(1.0, self._block * np.sqrt(freedom[self._dense]), lower=1)
            whole = len(square) == len(normal)
            normal[... if whole else np.ix_(self._filled, self._filled)] += square
        normal[np.diag_indices_from(normal)] *= 1 + 1e-13
        root, failed = lapack.dpotrf(normal, lower=1, overwrite_a=1, clean=0)
        return None if failed else root


def interior_point(program: Program, columns: sparse.csc_array) -> tuple[Floats, Floats]:
    """Approach the optimum of a program whose rows are equations.

    Return the values and each column's freedom, both of shape (columns,). Freedom grows without end
    for a column of the optimal basis, and falls to 0 for one that ends on a bound.
    """
    matrix, cost = _Columns(columns), program.cost
    low, high = (np.flatnonzero(np.isfinite(side)) for side in (program.lower, program.upper))
    index, sign = np.r_[low, high], np.r_[np.ones(len(low)), -np.ones(len(high))]
    floor = np.r_[program.lower[low], -program.upper[high]]

    def by_column(by_bound: Floats) -> Floats:
        return np.bincount(index, by_bound, len(cost))

    x = np.clip(0.5, program.lower, program.upper)
    slack, duals = np.maximum(sign * x[index] - floor, 0.5), np.zeros(len(program.row_lower))
    pull = np.maximum(sign * cost[index], 0) + (np.median(np.abs(cost[cost != 0])) or 1.0)
    enough, freedom, infeasibility = _ACCURACY * (slack @ pull), np.ones(len(cost)), 1.0
    for _ in range(_MOST_ITERATIONS):
        stiffness, gap = pull / slack, slack @ pull
        total = by_column(stiffness)
        if not np.isfinite(total).all():
            break
        freedom = 1 / np.where(total > 0, total, 1e-3 * total[total > 0].min())
        if gap < enough and infeasibility < 1e-6:
            break
        if (root := matrix.factorised(freedom)) is None:
            break
        reduced, unmet = cost - matrix.priced(duals), program.row_lower - matrix.times(x)
        short, centring = floor + slack - sign * x[index], np.zeros(len(slack))
        for predicting in (True, False):
            dx = freedom * (by_column(sign * (centring + stiffness * short)) - reduced)
            dy = lapack.dpotrs(root, unmet - matrix.times(dx), lower=1)[0]
            dx += freedom * matrix.priced(dy)
            ds = sign * dx[index] - short
            dp = centring - pull - stiffness * ds
            primal, dual = _step(slack, ds), _step(pull, dp)
            if predicting:
                ratio = (slack + primal * ds) @ (pull + dual * dp) / gap
                centring = (ratio**3 * gap / len(slack) - ds * dp) / slack
        x, slack = x + primal * dx, slack + primal * ds
        duals, pull = duals + dual * dy, pull + dual * dp
        infeasibility *= 1 - min(primal, dual)
    return x, freedom


def _step(values: Floats, change: Floats) -> float:
    """Return the longest step, at most 1, that keeps the values safely positive."""
    return min(1.0, 0.995 / max(-(change / values).min(), 1e-9))
