"""The target of a Newton step: the minimum of a quadratic model within the limits, by PIQP."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import NumericalError
from creditcvar.optimize.linear import minimize_linear
from creditcvar.optimize.trade_space import TradeSpace

_WORKING_VARIABLES = 3000
"""A large program starts with this many variables: those most likely to leave their bounds."""
_NEARLY_LINEAR = 20_000
"""Past so many variables, the linear model's optimum shows well which of them stay on a bound."""
_DUST = 1e-11
"""An interior-point answer is moved onto its bounds by at most this share of the budget in all."""


@dataclass(frozen=True)
class Hessian:
    """The Hessian is diag(`diagonal`) + BᵀB + CᵀC.

    B = `root` · `sums` has only a few rows, and C = `blocks` only a few entries in each row.
    """

    diagonal: Floats
    sums: sparse.csr_array
    root: Floats
    blocks: sparse.csr_array | None = None

    def scaled(self, own: float, shared: float) -> "Hessian":
        """Return the Hessian with its diagonal and blocks times `own`, and BᵀB times `shared`."""
        blocks = None if self.blocks is None else own**0.5 * self.blocks
        return Hessian(own * self.diagonal, self.sums, shared**0.5 * self.root, blocks)

    def without_blocks(self) -> "Hessian":
        """Return the Hessian with only the diagonal of CᵀC."""
        if self.blocks is None:
            return self
        return Hessian(self.diagonal + self.blocks.power(2).sum(axis=0), self.sums, self.root)

    def times(self, move: Floats) -> Floats:
        """Multiply the Hessian by a change of weights, shape (positions,)."""
        shared = self.sums.T @ (self.root.T @ (self.root @ (self.sums @ move)))
        own = 0.0 if self.blocks is None else self.blocks.T @ (self.blocks @ move)
        return self.diagonal * move + shared + own


def newton_target(
    trades: TradeSpace,
    weights: Floats,
    gradient: Floats,
    hessian: Hessian,
    row_prices: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return the weights that minimise the quadratic model, and the rows' duals there.

    Given `row_prices` near those duals, variables held firmly to a bound are left out at first.
    An interior-point method can fail where the limits leave next to no room, as at the highest
    return. The target is then the minimum of the linear model, as in a Frank-Wolfe step.
    """
    feasible_set, x = trades.feasible_set, trades.variables(weights)
    movable = feasible_set.lower < feasible_set.upper
    free = movable.copy()
    if not free.any():
        return trades.weights(feasible_set.lower), np.zeros(len(feasible_set.row_lower))
    if row_prices is None and free.sum() > _NEARLY_LINEAR:
        vertex = minimize_linear(feasible_set, trades.slope(gradient))
        x, row_prices = vertex.point, vertex.row_prices
    if row_prices is not None and free.sum() > 2 * _WORKING_VARIABLES:
        pull = _pull(trades, x, gradient, row_prices)
        free &= pull >= min(np.partition(pull[free], -_WORKING_VARIABLES)[-_WORKING_VARIABLES], 0)
    else:
        x = np.clip(x, feasible_set.lower, feasible_set.upper)
    while True:
        try:
            found, row_prices = _solve(trades, weights, gradient, hessian, x, free)
        except NumericalError:
            vertex = minimize_linear(feasible_set, trades.slope(gradient))
            return trades.weights(vertex.point), vertex.row_prices
        target = trades.weights(found)
        pull = _pull(trades, found, gradient + hessian.times(target - weights), row_prices)
        missed = ~free & movable & (pull > 0)
        if not missed.any():
            return target, row_prices
        count = min(2 * missed.sum() + _WORKING_VARIABLES // 4, (~free).sum())
        free |= pull >= np.partition(pull[~free], -count)[-count]
        free &= movable


def _pull(trades: TradeSpace, x: Floats, gradient: Floats, row_prices: Floats) -> Floats:
    """Return the gain per unit from moving each variable off its bound; infinite if on none."""
    feasible_set = trades.feasible_set
    reduced = trades.slope(gradient) - feasible_set.rows.T @ row_prices
    at_lower, at_upper = x <= feasible_set.lower + 1e-7, x >= feasible_set.upper - 1e-7
    return np.where(at_lower, -reduced, np.where(at_upper, reduced, np.inf))


def _solve(
    trades: TradeSpace, weights: Floats, gradient: Floats, hessian: Hessian, x: Floats, free: Flags
) -> tuple[Floats, Floats]:
    """Solve the QP in the `free` trades.

    It has further variables for `sums` · move, for `root` times that, and for `blocks` · move.
    """
    feasible_set, unit, columns = trades.feasible_set, trades.unit, np.flatnonzero(free)
    position, held = trades.position[columns], np.where(free, 0.0, x)
    gradient_unit = float(np.abs(gradient).mean()) or 1.0
    offset = (trades.reference - weights) / unit
    offset += np.bincount(trades.position, trades.sign * held, len(weights))
    # A position is never both bought and sold, so the square of its move splits in two.
    diagonal = hessian.diagonal * unit / gradient_unit
    cost = trades.per_variable(gradient / gradient_unit + diagonal * offset)
    cost = (cost + feasible_set.cost / gradient_unit)[columns]

    size = np.ones(0)
    if hessian.root.size:
        size = np.maximum(abs(hessian.sums).max(axis=1).toarray().ravel(), 1e-100)
    sums = sparse.csr_array(hessian.sums / size[:, None])
    root = hessian.root * size * np.sqrt(unit / gradient_unit)
    rows, used = feasible_set.rows[:, columns], feasible_set.rows @ held
    blocks = sparse.csr_array((0, len(weights))) if hessian.blocks is None else hessian.blocks
    blocks = blocks[np.diff(blocks[:, position].indptr) > 0] * np.sqrt(unit / gradient_unit)
    extra, is_moved = sum(root.shape) + blocks.shape[0], np.diff(rows.indptr) > 0
    rows.resize((rows.shape[0], len(columns) + extra))
    links = sparse.block_array(
        [
            [sums[:, position] * trades.sign[columns], -sparse.eye_array(len(size)), None, None],
            [None, sparse.csr_array(root), -sparse.eye_array(len(root)), None],
            [
                blocks[:, position] * trades.sign[columns],
                None,
                None,
                -sparse.eye_array(blocks.shape[0]),
            ],
        ]
    )
    equal = feasible_set.row_lower == feasible_set.row_upper
    limited = ~equal & (np.isfinite(feasible_set.row_lower) | np.isfinite(feasible_set.row_upper))
    limited &= is_moved
    squares = np.r_[diagonal[position], np.zeros(len(size)), np.ones(extra - len(size))]
    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-9, 1e-12
    solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-9, 1e-11
    solver.setup(
        P=sparse.csc_matrix(sparse.diags(squares)),
        c=np.r_[cost, np.zeros(extra)],
        A=sparse.csc_matrix(sparse.vstack([rows[equal], links])),
        b=np.r_[
            (feasible_set.row_lower - used)[equal],
            -(sums @ offset),
            np.zeros(len(root)),
            -(blocks @ offset),
        ],
        G=sparse.csc_matrix(rows[limited]),
        h_l=(feasible_set.row_lower - used)[limited],
        h_u=(feasible_set.row_upper - used)[limited],
        x_l=np.r_[feasible_set.lower[columns], np.full(extra, -np.inf)],
        x_u=np.r_[feasible_set.upper[columns], np.full(extra, np.inf)],
    )
    status, result = solver.solve(), solver.result
    held[columns] = result.x[: len(columns)]
    found = _on_bounds(trades, held)
    if not trades.allows(trades.weights(found)):
        raise NumericalError(f"PIQP found no step within the limits ({status.name}).")
    duals = np.zeros(len(equal))
    duals[equal], duals[limited] = -result.y[: equal.sum()], result.z_l - result.z_u
    slack = -feasible_set.row_excess(found).reshape(2, -1).max(axis=0) * unit > 1e-7
    return found, np.where(slack, 0.0, duals * gradient_unit)


def _on_bounds(trades: TradeSpace, x: Floats) -> Floats:
    lower, upper = trades.feasible_set.lower, trades.feasible_set.upper
    x = np.clip(x, lower, upper)
    nearest = np.where(x - lower < upper - x, lower, upper)
    distance = np.abs(x - nearest) * trades.unit
    close = np.sort(distance[distance < _DUST])
    largest = close[np.cumsum(close) <= _DUST].max(initial=0.0)
    return np.where(distance <= largest, nearest, x)
