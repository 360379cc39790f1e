"""Linear limits on the weights, as a caller states them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Limit:
    """A linear limit on the weights: minimum ≤ coefficients · weights ≤ maximum.

    Attributes
    ----------
    name : str
        Names the limit in errors and in `Solution.prices`. No two limits may share one.
    coefficients : float, array_like of shape (positions,), mapping or Series
        What a unit of weight in each position adds to the sum. An array is in column order. A
        mapping or Series is matched by column label, and a position left out counts as 0.
    minimum, maximum : float, default -inf and inf
        The bounds on the sum, in the coefficients' unit.
    """

    name: str
    coefficients: Any
    minimum: float = -math.inf
    maximum: float = math.inf


@dataclass(frozen=True)
class LimitRows:
    """Many limits at once: `matrix` · weights ≤ `maximum`, with a sparse row for each name."""

    names: Sequence[str]
    matrix: Any
    maximum: Any


@dataclass(frozen=True)
class Turnover:
    """A limit on the share that changes hands: ½ Σ ``|weight - reference|`` ≤ maximum.

    Attributes
    ----------
    reference : float, array_like of shape (positions,), mapping or Series
        The weights before trading. A position left out of a mapping or Series has 0.
    maximum : float
        The most turnover, in the weights' unit: 0.2 is 20% of a budget of 1.
    name : str, default "turnover"
        Names the limit in errors and in `Solution.prices`.
    counts : float, array_like of shape (positions,), mapping or Series, default 1
        1 for a position whose change counts, and 0 for one whose change does not.
    """

    reference: Any
    maximum: float
    name: str = "turnover"
    counts: Any = 1.0


@dataclass(frozen=True)
class TradeCost:
    """Proportional costs of trading, which count as a loss in every scenario.

    Attributes
    ----------
    reference : float, array_like of shape (positions,), mapping or Series
        The weights before trading. They must equal those of `Turnover`, if there is one.
    buy, sell : float, array_like of shape (positions,), mapping or Series, default 0
        The cost per unit of weight bought or sold, in the losses' unit, and not negative. A
        position left out of a mapping or Series costs nothing.
    """

    reference: Any
    buy: Any = 0.0
    sell: Any = 0.0


@dataclass(frozen=True)
class Limits:
    """The constraints on the weights. By default they are non-negative and add up to 1.

    Attributes
    ----------
    lower, upper : float, array_like of shape (positions,), mapping or Series, default 0 and inf
        The bounds on each weight. A mapping or Series is matched by column label, and a position
        left out has the default. A negative lower bound allows a short position.
    rows : sequence of Limit, default ()
        Further linear limits.
    turnover : Turnover, optional
        A limit on how much is traded.
    budget : float, Limit or None, default 1
        What the weights add up to. A `Limit` gives a range, or a sum of only some of them. None
        leaves the sum free.
    trade_cost : TradeCost, optional
        The cost of trading, which is added to the loss.
    """

    lower: Any = 0.0
    upper: Any = math.inf
    rows: Sequence[Limit | LimitRows] = ()
    turnover: Turnover | None = None
    budget: float | Limit | None = 1.0
    trade_cost: TradeCost | None = None
