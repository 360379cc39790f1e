"""What solving and measuring give. These are stored between the workflow's jobs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.portfolio.positions import Positions

_ONE_SIDED = 0.975
SCENARIOS_PER_POSITION = 5
"""A tail worth fewer scenarios than this per position is too thin to trust an LP's allocation."""
LEAST_TAIL = 100
"""Likewise in all, for the conditional method, which sees every position in every scenario."""
LARGEST_GAP = 0.1


@dataclass(frozen=True)
class Assessment:
    """One allocation's risk. VaR, CVaR, contributions and tail losses are net of margin,
    and count the cost of trading."""

    shares: Floats
    cvar: float
    cvar_se: float
    var: float
    expected_loss: float
    margin: float
    contributions: Floats
    exceedance: Floats
    tail_losses: Floats
    obligor_contributions: Floats = field(default_factory=lambda: np.empty(0))
    obligor_contributions_se: Floats = field(default_factory=lambda: np.empty(0))
    name_addon: float = math.nan
    """CVaR less that of the same book, were each obligor to lose its mean given the economy."""
    migration_loss: float = 0.0
    cvar_from_migration: float = 0.0
    """The mean loss from rating moves in the worst years."""
    slopes: Floats = field(default_factory=lambda: np.empty(0))
    """Of CVaR before margins, in the lending to each obligor."""
    mean_losses: Floats = field(default_factory=lambda: np.empty(0))
    """Each obligor's, per unit lent."""
    trade_cost: float = 0.0

    @property
    def net_margin(self) -> float:
        return self.margin - self.expected_loss - self.migration_loss - self.trade_cost

    def charged(self, positions: Positions, costs: Floats) -> "Assessment":
        """With each position's cost of trading, which is lost in every scenario."""
        if not (total := float(costs.sum())):
            return self
        risk = replace(self, cvar=self.cvar + total, var=self.var + total, trade_cost=total)
        risk = replace(risk, tail_losses=self.tail_losses + total)
        if not len(self.contributions):
            return risk
        by_obligor = self.obligor_contributions + positions.lent(costs)
        return replace(
            risk, contributions=self.contributions + costs, obligor_contributions=by_obligor
        )


@dataclass(frozen=True)
class SeedOptimum:
    seed: int
    shares: Floats
    cvar: float
    var: float
    lower_bound: float
    rounds: int
    seconds: float
    effective_tail_scenarios: float
    shadow_prices: Mapping[str, float]
    """By each constraint's name."""
    method: str | None = None
    sample_size: int | None = None
    gap: float = 0.0
    """How far above the optimum it may be, by the check on fresh scenarios, as a part of its CVaR
    before margins. 0 for an LP, whose check is a proof."""
    settled: bool = True

    @property
    def converged(self) -> bool:
        return self.settled and self.gap <= LARGEST_GAP


@dataclass(frozen=True)
class TradeList:
    shares: Floats
    shadow_prices: Mapping[str, float]
    """With the choice of trades held."""


@dataclass(frozen=True)
class Recommendation:
    """The mean of the seeds' allocations. It meets the linear limits, because each of them does.

    A cap on CVaR is met by each seed on its own scenarios, and so only about met by their mean.
    Under `max_trades` or `min_trade`, that mean is `unrestricted`, and `whole` is recommended.
    """

    optima: tuple[SeedOptimum, ...]
    recommended: Assessment
    current: Assessment
    unrestricted: Assessment | None = None
    whole: TradeList | None = None

    def optimum_interval(self) -> tuple[float, float]:
        """A 95% interval for the true least CVaR (Mak, Morton and Wood 1999).

        An LP's optimum, and the conditional method's bound, are too low on average, and no
        allocation's true CVaR is below the true optimum.
        Each end is a one-sided 97.5% bound; with one seed the lower end is NaN.
        """
        high = self.recommended.cvar + NormalDist().inv_cdf(_ONE_SIDED) * self.recommended.cvar_se
        values = np.array(
            [o.lower_bound if o.method == "conditional" else o.cvar for o in self.optima]
        )
        if len(values) < 2:
            return math.nan, high
        from scipy.special import stdtrit  # a slow import that the solving jobs do without

        error = values.std(ddof=1) / math.sqrt(len(values))
        low = float(values.mean() - stdtrit(len(values) - 1, _ONE_SIDED) * error)
        return min(low, high), max(low, high)


@dataclass(frozen=True)
class Stresses:
    outcomes: Mapping[str, Mapping[str, Assessment]]
    """By the stress's name, then by book: current or recommended."""


@dataclass(frozen=True)
class ModelRisk:
    """Each model's recommendation under each model: true models x assumed models."""

    cvar: Floats
    cvar_se: Floats
