"""One allocation's risk, as measured out of sample."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.portfolio.positions import Positions


@dataclass(frozen=True)
class Assessment:
    """One allocation's risk, in fractions of the book.

    VaR, CVaR, contributions and tail losses are net of margin, and count the cost of trading.
    """

    shares: Floats
    cvar: float
    cvar_se: float
    var: float
    expected_loss: float
    margin: float
    contributions: Floats
    """Each lending position's part of CVaR. Like the arrays below, it is empty if not measured."""
    exceedance: Floats
    """The probabilities with which the `tail_losses` are exceeded."""
    tail_losses: Floats
    obligor_contributions: Floats = field(default_factory=lambda: np.empty(0))
    obligor_contributions_se: Floats = field(default_factory=lambda: np.empty(0))
    granularity_adjustment: float = math.nan
    """CVaR less that of the same book, were each entity to lose its mean given the factors."""
    migration_loss: float = 0.0
    cvar_from_migration: float = 0.0
    """The mean loss from migrations in the tail scenarios."""
    marginal_cvar: Floats = field(default_factory=lambda: np.empty(0))
    """The gradient of CVaR before margins, in the weight of each of the merged facilities."""
    mean_losses: Floats = field(default_factory=lambda: np.empty(0))
    """Each merged facility's expected loss from defaults and migrations, per unit lent."""
    trade_cost: float = 0.0
    obligor_granularity: Floats = field(default_factory=lambda: np.empty(0))
    """Each obligor's part of `granularity_adjustment`."""
    scenarios: int = 0
    """The size of the sample, or 0 where a stored record does not say."""

    @property
    def net_margin(self) -> float:
        """The margin less expected losses and the cost of trading."""
        return self.margin - self.expected_loss - self.migration_loss - self.trade_cost

    @property
    def economic_capital(self) -> float:
        """VaR less the mean net loss."""
        return self.var + self.net_margin

    @property
    def cvar_capital(self) -> float:
        """CVaR less the mean net loss. Only sampling noise could take that below 0."""
        return max(self.cvar + self.net_margin, 0.0)

    @property
    def cvar_from_defaults(self) -> float:
        """The mean loss from defaults in the tail scenarios."""
        return self.cvar + self.margin - self.trade_cost - self.cvar_from_migration

    def charged(self, positions: Positions, costs: Floats) -> "Assessment":
        """Add each position's cost of trading, which is lost in every scenario."""
        if not (total := float(costs.sum())):
            return self
        risk = replace(self, cvar=self.cvar + total, var=self.var + total, trade_cost=total)
        risk = replace(risk, tail_losses=self.tail_losses + total)
        if not len(self.contributions):
            return risk
        by_obligor = positions.merged.facilities.obligor_totals(positions.merged.weights(costs))
        return replace(
            risk,
            contributions=self.contributions + costs[positions.lending],
            obligor_contributions=self.obligor_contributions + by_obligor,
        )
