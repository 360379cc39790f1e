"""What solving and measuring give. These records are stored between the workflow's jobs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from creditcvar.config.study import LP_METHODS
from creditcvar.core.arrays import Floats
from creditcvar.core.case import ModelChoice
from creditcvar.portfolio.pipeline import Pipeline
from creditcvar.risk.assessment import Assessment

_ONE_SIDED = 0.975
LARGEST_GAP = 0.1


@dataclass(frozen=True)
class SeedOptimum:
    """One seed's optimum. Its figures are in sample, and are fractions of the book."""

    seed: int
    shares: Floats
    cvar: float
    var: float
    lower_bound: float
    rounds: int
    seconds: float
    effective_tail_scenarios: float
    shadow_prices: Mapping[str, float]
    """The objective's change per unit of each bound, by the constraint's name."""
    method: str | None = None
    sample_size: int | None = None
    gap: float = 0.0
    """How far above the optimum it may be, by an out-of-sample check, as a part of its CVaR before
    margins. It is 0 for an LP, whose check is a proof."""
    steps_converged: bool = True

    @property
    def converged(self) -> bool:
        """Whether the steps came to rest, and the check found no wide gap."""
        return self.steps_converged and self.gap <= LARGEST_GAP

    @property
    def by_lp(self) -> bool:
        """Whether an LP found it, so that it is exact on its sample."""
        return self.method is None or self.method in LP_METHODS


@dataclass(frozen=True)
class TradeList:
    """An allocation that is recommended in place of the seeds' mean."""

    shares: Floats
    shadow_prices: Mapping[str, float] | None
    """The prices with these trades chosen, or None for a mix or today's book, which have none."""


@dataclass(frozen=True)
class Recommendation:
    """One case's recommendation: the mean of the seeds' allocations, unless it has a `trade_list`.

    That is a cardinality-constrained allocation, whose `unrestricted` one is then the mean; a mix
    that was needed to meet a cap on CVaR; or today's book, where nothing beats it.
    """

    optima: tuple[SeedOptimum, ...]
    recommended: Assessment
    current: Assessment
    unrestricted: Assessment | None = None
    trade_list: TradeList | None = None
    gain_kept: float = math.nan
    """The part of the unrestricted allocation's gain on today's book that `trade_list` keeps."""
    is_overfitted: bool = False
    """Whether the seeds' LPs missed much of the risk that their allocation has out of sample."""

    @property
    def solved(self) -> tuple[SeedOptimum | TradeList, ...]:
        """The allocations whose mean is recommended."""
        return (self.trade_list,) if self.trade_list else self.optima

    @property
    def shadow_prices(self) -> list[Mapping[str, float]]:
        """The trade list's own prices, or else each seed's."""
        own = self.trade_list.shadow_prices if self.trade_list else None
        return [one.shadow_prices for one in self.optima] if own is None else [own]

    def optimum_interval(self) -> tuple[float, float]:
        """A 95% interval for the true least CVaR (Mak, Morton and Wood 1999).

        An LP's optimum, and another method's lower bound, are too low on average, and no
        allocation's true CVaR is below the true optimum.
        Each end is a one-sided 97.5% bound; with one seed the lower end is NaN.
        """
        high = self.recommended.cvar + NormalDist().inv_cdf(_ONE_SIDED) * self.recommended.cvar_se
        values = np.array([one.cvar if one.by_lp else one.lower_bound for one in self.optima])
        if len(values) < 2:
            return math.nan, high
        from scipy.special import stdtrit  # a slow import that the solving jobs do without

        error = values.std(ddof=1) / math.sqrt(len(values))
        low = float(values.mean() - stdtrit(len(values) - 1, _ONE_SIDED) * error)
        return min(low, high), max(low, high)


@dataclass(frozen=True)
class Breakdown:
    """A mean loss by label, as fractions of the book. Each field has an entry per label."""

    column: tuple[str, ...]
    label: tuple[str, ...]
    shock: Floats
    """The mean of the label's index or shared shock, in standard deviations; NaN if it has none."""
    mean_loss: Floats
    usual_loss: Floats
    """The mean loss without the stress."""


@dataclass(frozen=True)
class Stresses:
    """The books' risk under stress: by the stress's name, and then by current or recommended."""

    outcomes: Mapping[str, Mapping[str, Assessment]]
    breakdowns: Mapping[str, Mapping[str, Breakdown]] = field(default_factory=dict)

    def beside(self, other: "Stresses") -> "Stresses":
        """Keep today's book as `current`, and add the other's one book as `recommended`."""

        def paired(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
            return {name: {**ours[name], "recommended": theirs[name]["current"]} for name in ours}

        return Stresses(
            paired(self.outcomes, other.outcomes), paired(self.breakdowns, other.breakdowns)
        )


@dataclass(frozen=True)
class ReverseStressed:
    """The years in which today's book loses at least `loss` before margins."""

    loss: float
    is_var: bool
    probability: float
    probability_se: float
    mean_loss: float
    """The mean loss of those years. Like `loss`, it is a fraction of the book."""
    by_label: Breakdown


@dataclass(frozen=True)
class ReverseStresses:
    """The reverse stresses of one model: that of its VaR, and then one for each given loss."""

    outcomes: tuple[ReverseStressed, ...]


@dataclass(frozen=True)
class Robust:
    """One allocation for all the models, and its figures out of sample under each of them."""

    shares: Floats
    net_margin: float
    cvar: Floats
    """One entry per model of the grid, as in the next two fields. All are fractions of the book."""
    cvar_se: Floats
    regret: Floats


@dataclass(frozen=True)
class ModelRisk:
    """Each model's recommendation under each model: true models x assumed models."""

    cvar: Floats
    cvar_se: Floats


@dataclass(frozen=True)
class TracedFrontier:
    """Each point's CVaR in sample, and its risk and that of today's book out of sample."""

    minimised_cvar: Floats
    converged: tuple[bool, ...]
    points: tuple[Assessment, ...]
    current: Assessment


@dataclass(frozen=True)
class DealRisks:
    """What the samples say of the deals, in money. It depends on no limit and on no hurdle."""

    cvar: Floats
    """Today's CVaR before margins, under each model."""
    by_deal: Floats
    """Models x 4 x deals: the rise in CVaR, its standard error, and the expected losses from
    default and from migration."""

    def of(self, pipeline: Pipeline, models: Sequence[ModelChoice]) -> list["PricedDeals"]:
        """Put each model's figures beside the deals that they were measured for."""
        return [
            PricedDeals(
                model.model_dump(include={"factors", "gamma"}),
                replace(pipeline, cvar=float(cvar), cvar_rises=rises),
                *rest,
            )
            for model, cvar, (rises, *rest) in zip(models, self.cvar, self.by_deal, strict=True)
        ]


@dataclass(frozen=True)
class PricedDeals:
    """What each deal adds to the risk of today's book under one model, in money."""

    model: Mapping[str, float]
    """The model's factors and γ."""
    pipeline: Pipeline
    """The deals, with their rises in CVaR."""
    cvar_rises_se: Floats
    expected_loss: Floats
    migration_loss: Floats


@dataclass(frozen=True)
class Timing:
    """One timed solve. A solve that was stopped at the time cap has no figures."""

    method: str
    ordering: str | None
    initial_scenarios: int | None
    lp_seconds: float | None = None
    check_seconds: float | None = None
    total_seconds: float | None = None
    rounds: int | None = None
    cvar: float | None = None


@dataclass(frozen=True)
class Timings:
    """The timed solves of one case."""

    solves: tuple[Timing, ...]


@dataclass(frozen=True)
class AlgorithmFindings:
    """The input of the table group `algorithm`."""

    tail_counts: Sequence[Mapping[str, Floats]]
    """For each seed and ordering, the running count of tail scenarios."""
    timed: Sequence[tuple[Mapping[str, Any], Timings]]
    """Each case's columns, with its solves."""
    time_cap: float
