"""Damped Newton steps on a smooth convex function plus the cost of trading, within the limits.

A step that overshoots has met a kink that the Hessian did not show. It is shortened, and each
weight whose gradient changed sign is held back for the next few steps.
"""

from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.newton.target import Hessian, newton_target
from creditcvar.optimize.trade_space import TradeSpace

_TURNED = 0.3
"""A step is shortened until the slope along it has risen no further past 0 than this part of the
slope that it started with."""
_MOST_SHORTENINGS = 5
_LEAST_DAMPING, _MOST_DAMPING = 0.01, 1e4
_MEMORY, _NEGLIGIBLE_MOVE = 0.7, 0.01
"""This share of the Hessian learnt from an overshoot is kept at each step. A move under this share
of the typical one is too small to learn from."""


class Evaluated(Protocol):
    """An objective evaluated at some weights."""

    @property
    def shares(self) -> Floats:
        """The weights, shape (positions,)."""

    @property
    def gradient(self) -> Floats:
        """The objective's gradient in the weights, shape (positions,)."""

    @property
    def scale(self) -> float:
        """The size of the objective, against which a decrease is judged."""


P = TypeVar("P", bound=Evaluated)


class Objective(Protocol[P]):
    """A smooth convex function of the weights."""

    def at(self, shares: Floats) -> P:
        """Evaluate the function at weights of shape (positions,)."""

    def hessian(self, point: P) -> Hessian:
        """Return the Hessian at an evaluated point."""


@dataclass(frozen=True)
class Descent(Generic[P]):
    """Where the Newton steps ended, with the duals of the limits' rows there."""

    point: P
    row_prices: Floats
    converged: bool
    """This is true if the last step promised a decrease of less than the tolerance."""
    steps: int


def descend(
    objective: Objective[P],
    trades: TradeSpace,
    point: P,
    tolerance: float,
    most_steps: int,
    row_prices: Floats | None = None,
) -> Descent[P]:
    """Take Newton steps until one promises a decrease under `tolerance` times the point's scale.

    The starting `point` need not meet the limits.
    """
    damping, learnt = 1.0, np.zeros(len(point.shares))
    for step in range(1, most_steps + 1):
        hessian = objective.hessian(point).scaled(damping, min(damping, 1))
        damped = replace(hessian, diagonal=hessian.diagonal + learnt)
        allowed = trades.allows(point.shares)
        target, row_prices = newton_target(
            trades, point.shares, point.gradient, damped, row_prices if allowed else None
        )
        move, reached = target - point.shares, objective.at(target)
        paid = trades.cost(target) - trades.cost(point.shares)
        slope, length = float(point.gradient @ move) + paid, 1.0
        if allowed and -slope / 2 <= tolerance * point.scale:
            return Descent(reached, row_prices, True, step)
        learnt *= _MEMORY
        for _ in range(_MOST_SHORTENINGS if allowed else 0):
            if (end_slope := float(reached.gradient @ move) + paid) <= -_TURNED * slope:
                break
            secant = _secant_diagonal(reached.gradient - point.gradient, length * move)
            learnt = np.maximum(learnt, secant)
            length *= max(slope / (slope - end_slope), 0.1)
            reached = objective.at(point.shares + length * move)
        if length < 1:
            damping = min(damping / length**0.5, _MOST_DAMPING)
        elif allowed and (damping > 1 or end_slope < _TURNED * slope):
            damping = max(damping / 2, _LEAST_DAMPING)
        point = reached
    assert row_prices is not None
    return Descent(point, row_prices, False, most_steps)


def _secant_diagonal(change: Floats, move: Floats) -> Floats:
    """Estimate the Hessian's diagonal from the gradient's `change` over a `move` of the weights."""
    typical = move @ move / np.abs(move).sum()
    return np.maximum(change * move, 0) / (move**2 + (_NEGLIGIBLE_MOVE * typical) ** 2)
