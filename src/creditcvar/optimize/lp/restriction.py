"""A CVaR problem in which only some positions may move."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.feasible_set import FeasibleSet
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import LossMatrix, Rows, as_loss_matrix


class Restriction:
    """The `free` positions of a `whole` problem, with the others pinned where `weights` has them.

    `problem` is an ordinary problem, whose last position is all the pinned ones together.
    """

    def __init__(self, whole: Problem, free: Integers, weights: Floats) -> None:
        self.whole, self.free, self._pinned = whole, free, weights.copy()
        self._pinned[free] = 0
        self._size = float(np.abs(self._pinned).sum()) or 1.0
        # Rows that define growth come last, and are dropped for the pinned positions.
        feasible_set = whole.feasible_set
        growing = feasible_set.variables - feasible_set.positions
        self.limits = len(feasible_set.row_lower) - growing
        self.kept_rows = np.r_[: self.limits, self.limits + free[: len(free) if growing else 0]]
        margins = self.merged(whole.margins)
        self.problem = replace(
            whole, matrix=_Matrix(self), margins=margins, feasible_set=self._feasible_set()
        )

    def copied(self) -> Problem:
        """Return the restricted problem for many passes: a caller's own matrix is cut down once."""
        if (rows := self.whole.matrix.in_one_block()) is None:
            return self.problem
        return replace(self.problem, matrix=as_loss_matrix(self.merged(rows)))

    def narrowed(self, weights: Floats) -> Floats:
        """Convert the whole problem's weights to the restricted problem's."""
        return np.r_[weights[self.free], self._size]

    def widened(self, weights: Floats) -> Floats:
        """Convert the restricted problem's weights to the whole problem's."""
        whole = self._pinned.copy()
        whole[self.free] = weights[:-1]
        return whole

    def merged(self, rows: Rows) -> Rows:
        """Convert a vector or rows of coefficients by position to the restricted problem's."""
        last = rows @ self._pinned / self._size if self._pinned.any() else np.zeros(rows.shape[:-1])
        if sparse.issparse(rows):
            return sparse.hstack([rows[:, self.free], sparse.csr_array(last[:, None])], "csr")
        columns = np.r_[self.free, 0]
        merged = rows.take(columns, axis=-1) if rows.flags.c_contiguous else rows[..., columns]
        merged[..., -1] = last
        return merged

    def _feasible_set(self) -> FeasibleSet:
        whole, size = self.whole.feasible_set, self._size
        count, kept, height = whole.positions, len(self.free) + 1, whole.variables
        moving = self.free if height == count else np.r_[self.free, count + self.free]
        pinned = whole.completed(self._pinned) / size
        pinned[moving] = 0
        # The merged position has a growth of its own, which nothing uses.
        blocks = height // count
        places = np.arange(len(moving)) + (np.arange(len(moving)) >= len(self.free))
        entries = np.r_[moving, :height], np.r_[places, np.full(height, kept - 1)]
        spread = sparse.csr_array(
            (np.r_[np.ones(len(moving)), pinned], entries), shape=(height, blocks * kept)
        )
        spread.eliminate_zeros()
        lower, upper = np.zeros((2, blocks * kept))
        lower[places], upper[places] = whole.lower[moving], whole.upper[moving]
        lower[kept - 1] = upper[kept - 1] = size
        rows = whole.rows[self.kept_rows] @ spread
        rows.resize((len(self.kept_rows) + blocks - 1, blocks * kept))
        return replace(
            whole,
            positions=kept,
            lower=lower,
            upper=upper,
            rows=rows,
            row_lower=np.r_[whole.row_lower[self.kept_rows], [-np.inf] * (blocks - 1)],
            row_upper=np.r_[whole.row_upper[self.kept_rows], [size] * (blocks - 1)],
            row_unit=np.r_[whole.row_unit[self.kept_rows], [1.0] * (blocks - 1)],
            budget=None,
            cost=spread.T @ np.broadcast_to(whole.cost, height),
        )


class _Matrix(LossMatrix):
    """The losses of a restricted problem, read from the whole problem's without a copy."""

    def __init__(self, restriction: Restriction) -> None:
        self._of, self._whole = restriction, restriction.whole.matrix
        self.shape = self._whole.shape[0], len(restriction.free) + 1

    def product(self, weights: Floats) -> Floats:
        return self._whole.product(self._of.widened(weights))

    def take(self, rows: Integers) -> Rows:
        return self._of.merged(self._whole.take(rows))

    def weighted_sum(self, rows: Integers, weights: Floats) -> Floats:
        return np.asarray(self._of.merged(self._whole.weighted_sum(rows, weights)))

    def largest(self) -> float:
        return self._of.whole.scale
