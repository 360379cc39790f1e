"""Linear limits on the weights, as a caller states them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Limit:
    """minimum ≤ coefficients · weights ≤ maximum."""

    name: str
    coefficients: Any
    """One per position: a sequence in column order, or a mapping or Series by column label."""
    minimum: float = -math.inf
    maximum: float = math.inf


@dataclass(frozen=True)
class Turnover:
    """Half of Σ |weight - reference|, the share that changes hands, is at most `maximum`."""

    reference: Any
    maximum: float
    name: str = "turnover"


@dataclass(frozen=True)
class TradeCost:
    """What moving away from `reference` costs, per unit. It is a loss in every scenario."""

    reference: Any
    buy: Any = 0.0
    """One number for all positions, or one each."""
    sell: Any = 0.0


@dataclass(frozen=True)
class Limits:
    """Where the weights may lie. By default they are non-negative and add up to 1."""

    lower: Any = 0.0
    """One number for all positions, or one each, as for `Limit.coefficients`."""
    upper: Any = math.inf
    rows: Sequence[Limit] = ()
    turnover: Turnover | None = None
    budget: float | None = 1.0
    """What the weights add up to; None leaves the sum free."""
    trade_cost: TradeCost | None = None
