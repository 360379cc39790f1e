"""A small dense quadratic program over the feasible set, by Mehrotra's interior-point method.

It only steers the start of the band method, so it stops early and promises nothing. OR-Tools takes
no dense quadratic term.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from creditcvar.core.arrays import Floats
from creditcvar.optimize.feasible_set import FeasibleSet

_DENSE_ENTRIES = 200_000
_MOST_ITERATIONS = 25
_ACCURACY = 0.05
"""The iterations stop at this duality gap, as a share of the decrease found."""


class QuadraticSolver:
    """Holds the feasible set as  C x ≥ floor  (bounds, then rows)  and  equal · x = target."""

    def __init__(self, feasible_set: FeasibleSet) -> None:
        self._feasible_set = feasible_set
        self.cost = feasible_set.with_cost(np.zeros(feasible_set.positions))
        lower, upper, rows = feasible_set.lower, feasible_set.upper, feasible_set.rows
        row_lower, row_upper = feasible_set.row_lower, feasible_set.row_upper
        fixed, equal = lower == upper, row_lower == row_upper
        self._fixed = np.flatnonzero(fixed)
        low, high = (np.flatnonzero(np.isfinite(b) & ~fixed) for b in (lower, upper))
        self._index = np.concatenate([low, high])
        self._sign = np.concatenate([np.ones(len(low)), -np.ones(len(high))])
        floors, ceilings = (np.flatnonzero(np.isfinite(b) & ~equal) for b in (row_lower, row_upper))
        if rows.shape[0] * rows.shape[1] <= _DENSE_ENTRIES:
            rows = rows.toarray()
            self._rows, self._equal = np.vstack([rows[floors], -rows[ceilings]]), rows[equal]
        else:
            self._rows = sparse.vstack([rows[floors], -rows[ceilings]], format="csr")
            self._equal = rows[np.flatnonzero(equal)].toarray()
        self._target = row_lower[equal]
        self._floor = np.r_[lower[low], -upper[high], row_lower[floors], -row_upper[ceilings]]

    def minimize(self, hessian: Floats, gradient: Floats, point: Floats) -> Floats:
        """Minimise gradient · d + d · hessian · d / 2 + trade cost, for a move d from `point`."""
        feasible_set, count, equal = self._feasible_set, len(hessian), self._equal
        x = np.clip(point, feasible_set.lower, feasible_set.upper)
        typical = float(np.abs(x).mean()) or 1 / count
        slack = np.maximum(self._apply(x) - self._floor, 0.2 * typical)
        pull = max(float(gradient.std()), 1e-3 * typical * float(hessian.diagonal().mean()))
        dual = 0.3 * pull * typical / slack
        gradient = gradient + self.cost[:count]
        gradient_at_x, infeasibility = np.r_[gradient, self.cost[count:]], 1.0

        for _ in range(_MOST_ITERATIONS):
            move = (x - point)[:count]
            gradient_at_x[:count] = gradient + hessian @ move
            gap, decrease = slack @ dual, abs((gradient + gradient_at_x[:count]) @ move) / 2
            if infeasibility < 1e-4 and gap <= _ACCURACY * decrease + 1e-9 * pull * typical:
                break
            stiffness, short = dual / slack, self._floor + slack - self._apply(x)
            if (root := self._factorise(hessian, stiffness)) is None:
                break
            across = lapack.dpotrs(root, equal.T, lower=1)[0] if len(equal) else equal.T
            if not np.isfinite(schur := equal @ across).all():
                break
            schur = 1 / schur if len(equal) <= 1 else np.linalg.pinv(schur)
            unmet, centring = self._target - equal @ x, np.zeros(len(slack))
            for predicting in (True, False):
                right = self._transpose(centring + stiffness * short) - gradient_at_x
                dx = lapack.dpotrs(root, right, lower=1)[0]
                dx += across @ (schur @ (unmet - equal @ dx))
                ds = self._apply(dx) - short
                dy = centring - dual - stiffness * ds
                fastest_fall = -min((ds / slack).min(initial=0.0), (dy / dual).min(initial=0.0))
                step = min(1.0, 0.99 / max(fastest_fall, 1e-9))
                if predicting and len(slack):
                    ratio = (slack + step * ds) @ (dual + step * dy) / gap
                    centring = (ratio**3 * gap / len(slack) - ds * dy) / slack
            if not np.isfinite(dx).all():
                break
            x, slack, dual = x + step * dx, slack + step * ds, dual + step * dy
            infeasibility *= 1 - step
        return x

    def _apply(self, x: Floats) -> Floats:
        return np.concatenate([self._sign * x[self._index], self._rows @ x])

    def _transpose(self, y: Floats) -> Floats:
        bounds = len(self._index)
        on_bounds = np.bincount(self._index, self._sign * y[:bounds], self._feasible_set.variables)
        return on_bounds + self._rows.T @ y[bounds:]

    def _factorise(self, hessian: Floats, stiffness: Floats) -> Floats | None:
        """Return the Cholesky factor of hessian + Cᵀ · diag(stiffness) · C, or None."""
        bounds, size = len(self._index), self._feasible_set.variables
        normal = (self._rows.T * stiffness[bounds:]) @ self._rows
        if sparse.issparse(normal):
            normal = normal.toarray(order="C")
        normal[: len(hessian), : len(hessian)] += hessian
        diagonal = normal.reshape(-1)[:: size + 1]
        diagonal += np.bincount(self._index, stiffness[:bounds], size)
        diagonal[self._fixed] += 1e12 * diagonal.max()
        root, failed = lapack.dpotrf(normal.T, lower=1, overwrite_a=1, clean=0)
        return None if failed else root
