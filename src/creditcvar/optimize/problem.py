"""A checked CVaR problem, and what solving it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.backend import Backend
from creditcvar.optimize.feasible_set import FeasibleSet
from creditcvar.risk.matrix import LossMatrix
from creditcvar.risk.tail import Tail


@dataclass(frozen=True)
class Problem:
    """Minimise CVaR(matrix · z) - margins · z + the cost of trading, over the region."""

    matrix: LossMatrix
    tail: Tail
    margins: Floats
    feasible_set: FeasibleSet
    backend: Backend

    @cached_property
    def scale(self) -> float:
        """The losses' scale: the largest absolute loss, margin or cost of a whole budget."""
        rates = np.abs(np.r_[self.margins, self.feasible_set.cost]).max()
        return max(self.matrix.largest(), float(rates)) or 1.0


@dataclass(frozen=True)
class Round:
    """One linear program, and the check of its answer against all scenarios."""

    scenarios: int
    """In the LP: μ."""
    lower_bound: float
    misplaced: int
    """Scenarios outside the LP that turned out to lie on the wrong side of α."""
    lp_seconds: float
    check_seconds: float


@dataclass(frozen=True)
class Duals:
    """How the optimal objective moves per unit rise of each limit's bound; 0 where it is slack."""

    limits: Mapping[str, float]
    """By the name of each `Limit`, and of the `Turnover`."""
    lower: Floats
    upper: Floats
    max_cvar: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A proven optimum. All figures are net of margins, and count the cost of trading."""

    weights: Floats
    """One per position, in the order of the columns."""
    cvar: float
    """Recomputed from `weights` over all scenarios."""
    var: float
    lower_bound: float
    """No allocation within the limits has a lower CVaR on these scenarios."""
    rounds: tuple[Round, ...]
    prices: Duals
    effective_tail_scenarios: float
    return_upper_bound: float | None = None
    """From `Frontier.highest_return`: no allocation within the limits and the cap returns more."""
    trade_cost: float = 0.0
