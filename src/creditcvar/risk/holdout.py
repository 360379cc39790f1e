"""Measuring given allocations out of sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.comparison import Comparison
from creditcvar.risk.conditional.contributions import Recorder
from creditcvar.risk.conditional.gradient import losses_in
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.risk.losses import LossModel, ScenarioLosses, joined
from creditcvar.risk.measures import contributions, exceedance_curve, standard_error, tail_excess
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import BlockSource, Stream, blocks_of
from creditcvar.simulation.samplers import is_large, sampler_for
from creditcvar.simulation.simulator import Simulator
from creditcvar.simulation.sobol import SobolSimulator

_PLAIN_SHARE, _PLAIN_SHARE_FOR_MANY = 0.15, 0.3
"""These are more than a solve gets, since the body of the distribution matters here too."""


@dataclass(frozen=True)
class Holdout:
    """Out-of-sample scenarios for some positions. Their streams are never those of a solve."""

    positions: Positions
    settings: HoldoutSettings

    @property
    def is_large(self) -> bool:
        """Whether the book has so many entities that the factors decide most of a loss."""
        return is_large(int(self.positions.facilities.entity[-1]) + 1)

    def changed(self, **settings: object) -> "Holdout":
        """The same holdout with some other settings."""
        return Holdout(self.positions, self.settings.model_copy(update=settings))

    def _simulator(
        self, model: CreditModel, fitted_to: Floats, stream: Stream, plain_share: float
    ) -> Simulator:
        losses = LossModel(model, self.positions)
        knots, weights = cache(lambda: knots_of(losses)), losses.positions.weights(fitted_to)
        return sampler_for(
            model,
            self.settings,
            stream,
            self.positions.event_losses(fitted_to),
            lambda draws: knots().moments(losses, weights, draws),
            plain_share,
        )

    def own_simulator(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Simulator:
        """Scenarios that are fitted to one allocation."""
        return self._simulator(model, shares, stream, _PLAIN_SHARE)

    def shared_simulator(
        self, model: CreditModel, allocations: Floats, stream: Stream
    ) -> Simulator:
        """Scenarios that serve several allocations, which are given as rows of shares."""
        return self._simulator(model, allocations.mean(axis=0), stream, _PLAIN_SHARE_FOR_MANY)

    def measure(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Assessment:
        """Measure an allocation's risk, without the contributions to it."""
        losses, source = LossModel(model, self.positions), self.own_simulator(model, shares, stream)
        (totals,), migrated, tail = self._totals(losses, source, shares[None], split=True)
        return self._assessment(losses, source, shares, totals, migrated, tail)

    def assess(self, model: CreditModel, shares: Floats) -> Assessment:
        """Measure an allocation's risk, and what each position and obligor contributes."""
        losses, source = LossModel(model, self.positions), self.own_simulator(model, shares)
        positions, facilities = losses.positions, losses.facilities
        recorder, weights, counted = Recorder(source, losses), positions.weights(shares), None
        is_counted = positions.level == "group" and facilities.own_role is None
        if self.is_large or not is_counted or model.migration:
            (totals,), migrated, tail = self._totals(losses, recorder, shares[None], split=True)
        else:  # a group defaults often enough to be counted
            matrix, migrated = ScenarioLosses(recorder, positions, model), None
            totals, tail = matrix.product(shares), self._tail(matrix.likelihood_ratios())
            counted = contributions(matrix, shares, totals, tail)
            del matrix
        marginal, errors = recorder.marginal_cvar(weights, totals, tail)
        parts, margins = weights * marginal, weights * facilities.margin
        by_position = positions.lending_totals(parts - margins)
        if counted is not None:
            by_position = counted - shares * positions.margin
        expected = np.add(*losses.by_facility.expected_losses(losses.facilities))
        fine_grained, fine_parts = recorder.fine_grained(weights, tail)
        return replace(
            self._assessment(losses, source, shares, totals, migrated, tail),
            contributions=by_position,
            obligor_contributions=facilities.obligor_totals(parts - margins),
            obligor_contributions_se=errors,
            marginal_cvar=positions.merged_means(marginal),
            mean_losses=positions.merged_means(expected),
            granularity_adjustment=tail.measure(totals)[1] - fine_grained,
            obligor_granularity=facilities.obligor_totals(parts - fine_parts),
        )

    def compare(
        self,
        model: CreditModel,
        allocations: Floats,
    ) -> Floats:
        """CVaR and its standard error for each row of `allocations`, on the same scenarios."""
        common = self.comparison(
            model, self.shared_simulator(model, allocations, Stream.MODEL_RISK), allocations
        )
        return np.array([common.cvar(row) for row in range(len(allocations))])

    def comparison(self, model: CreditModel, source: Simulator, allocations: Floats) -> Comparison:
        """The losses of each row of `allocations` on the scenarios of `source`."""
        totals, _, tail = self._totals(LossModel(model, self.positions), source, allocations)
        return Comparison(
            totals, -(allocations @ self.positions.margin), tail, independent_blocks(source)
        )

    def _tail(self, likelihood_ratios: Floats | None) -> Tail:
        return Tail.of(self.settings.scenarios, self.settings.confidence, None, likelihood_ratios)

    def _totals(
        self, losses: LossModel, source: BlockSource, allocations: Floats, *, split: bool = False
    ) -> tuple[Floats, Floats | None, Tail]:
        """Allocations x scenarios: the losses before margins, in one pass that keeps no block.

        With `split`, also the part of the first allocation's that is from migration, if any is.
        """
        table, weights = losses.state_losses, [losses.positions.weights(z) for z in allocations]
        without_default = table * (np.arange(losses.model.states) > 0)
        totals, migrated, ratios, certain = [], [], [], np.zeros(len(weights))
        if (taken := losses.facilities.written_down) is not None:
            certain, without_default[:, 0] = np.array(weights) @ taken, -taken
        for index, block in enumerate(blocks_of(source)):
            events = losses.events(source, index, block)
            totals.append([losses_in(events, row, table) for row in weights])
            if split and losses.model.migration:
                migrated.append(losses_in(events._replace(drawn=None), weights[0], without_default))
            ratios.append(block.likelihood_ratios)
        joint: Floats = np.concatenate(totals, axis=1)
        joint += certain[:, None]
        moved = joined(migrated)
        return joint, None if moved is None else moved + certain[0], self._tail(joined(ratios))

    def _assessment(
        self,
        losses: LossModel,
        source: Simulator,
        shares: Floats,
        totals: Floats,
        migrated: Floats | None,
        tail: Tail,
    ) -> Assessment:
        settings, margin = self.settings, float(self.positions.margin @ shares)
        (var, cvar), mass = tail.measure(totals), 1 - settings.confidence
        rarest = mass / 50
        if not settings.importance:
            rarest = min(max(rarest, 10 / settings.scenarios), mass)
        commonest = min(max(0.2, 2 * mass), 0.9)
        levels = np.r_[np.geomspace(commonest, mass, 30), np.geomspace(mass, rarest, 30)]
        levels = np.unique(levels)[::-1]
        weights, (rows, parts) = losses.positions.weights(shares), tail.shares(totals, var)
        from_defaults, from_migration = losses.by_facility.expected_losses(losses.facilities)
        least_error = 0.0
        if not settings.importance:  # a short tail may miss one more default altogether
            at_risk = (
                weights
                * losses.facilities.default_loss
                * (losses.by_facility.default_probability > 0)
            )
            at_risk = losses.facilities.entity_totals(at_risk).clip(0)
            least_error = float(min(tail.weights[0] * at_risk.max(), at_risk.sum() - cvar))
        if cvar == var:  # the tail lies within the sample's worst loss, but may not in truth
            short = min(2 * standard_error(tail.weights * (totals >= var)), 0.5)
            spilt = Tail(tail.weights * (1 - short)).measure(totals)[1]
            least_error = max(least_error, (cvar - spilt) / 2)
        return Assessment(
            shares=shares,
            cvar=cvar - margin,
            cvar_se=max(
                standard_error(tail_excess(totals, tail), independent_blocks(source)), least_error
            ),
            var=var - margin,
            expected_loss=float(weights @ from_defaults),
            migration_loss=float(weights @ from_migration),
            cvar_from_migration=0.0 if migrated is None else float(parts @ migrated[rows]),
            margin=margin,
            contributions=np.empty(0),
            exceedance=levels,
            tail_losses=exceedance_curve(totals, tail.weights * mass, levels) - margin,
        )


def independent_blocks(source: Simulator) -> Sequence[int] | None:
    """The sizes of a sample's independent blocks, or None if its scenarios are independent."""
    return source.block_sizes if isinstance(source, SobolSimulator) else None
