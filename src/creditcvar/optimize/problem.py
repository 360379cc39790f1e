"""A checked CVaR problem, and what solving it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.backend import Backend
from creditcvar.optimize.feasible_set import FeasibleSet
from creditcvar.risk.matrix import LossMatrix
from creditcvar.risk.tail import Tail


@dataclass(frozen=True)
class Cap:
    """A cap on CVaR. One row's minimum is raised until the least CVaR reaches it."""

    max_cvar: float
    row: int


@dataclass(frozen=True)
class Problem:
    """Minimise CVaR(matrix · z) - margins · z + the cost of trading, over feasible weights z."""

    matrix: LossMatrix
    tail: Tail
    margins: Floats
    feasible_set: FeasibleSet
    backend: Backend
    cap: Cap | None = None
    """With a cap, the problem is the one point of the frontier at which CVaR reaches it."""

    @cached_property
    def scale(self) -> float:
        """The losses' scale: the largest absolute loss, margin or cost of a whole budget."""
        rates = np.abs(np.r_[self.margins, self.feasible_set.cost]).max()
        return max(self.matrix.largest(), float(rates)) or 1.0

    def limits_at(self, weights: Floats) -> FeasibleSet:
        """Return the feasible set. Under a cap, its row's minimum is what these weights attain."""
        if self.cap is None:
            return self.feasible_set
        feasible_set, row_lower = self.feasible_set, self.feasible_set.row_lower.copy()
        row_lower[self.cap.row] = (feasible_set.rows @ feasible_set.completed(weights))[
            self.cap.row
        ]
        return replace(feasible_set, row_lower=row_lower)


@dataclass(frozen=True)
class Round:
    """One linear program, and the check of its answer against all scenarios."""

    scenarios: int
    """The LP held this many scenarios, which is the paper's μ."""
    lower_bound: float
    misplaced: int
    """This many scenarios outside the LP turned out to lie on the wrong side of its VaR, α."""
    lp_seconds: float
    check_seconds: float


@dataclass(frozen=True)
class Duals:
    """Shadow prices: the change in the optimum per unit rise of a bound, or 0 where it is slack.

    Attributes
    ----------
    limits : mapping of str to float
        The dual of each `Limit` and of the `Turnover`, by name.
    lower, upper : ndarray of shape (positions,)
        The duals of the weights' bounds.
    max_cvar : float, default 0
        The return gained per unit of CVaR allowed, from `Frontier.highest_return`.
    """

    limits: Mapping[str, float]
    lower: Floats
    upper: Floats
    max_cvar: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A proven optimum. Risk is in the losses' unit, net of margins and with the cost of trading.

    Attributes
    ----------
    weights : ndarray of shape (positions,)
        The optimal weights, in the order of the losses' columns.
    cvar, var : float
        The weights' CVaR (expected shortfall) and VaR, recomputed over all scenarios.
    lower_bound : float
        No allocation within the limits has a lower CVaR on these scenarios.
    rounds : tuple of Round
        Each linear program that was solved, with its size and its time in seconds.
    prices : Duals
        The shadow prices: `prices.limits` by name, and `prices.lower` and `.upper` by position.
    effective_tail_scenarios : float
        The number of equally likely scenarios that the tail is worth (Kish's effective size).
    return_upper_bound : float or None, default None
        From `Frontier.highest_return` only: no allocation within the limits and cap returns more.
    trade_cost : float, default 0
        The cost of trading to `weights`.
    """

    weights: Floats
    cvar: float
    var: float
    lower_bound: float
    rounds: tuple[Round, ...]
    prices: Duals
    effective_tail_scenarios: float
    return_upper_bound: float | None = None
    trade_cost: float = 0.0
