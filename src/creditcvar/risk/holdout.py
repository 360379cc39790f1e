"""Measuring given allocations out of sample."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CERTAIN, CreditModel
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.comparison import Comparison
from creditcvar.risk.conditional.contributions import Recorder
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.risk.losses import LossModel, ScenarioLosses
from creditcvar.risk.measures import contributions, exceedance_curve, standard_error
from creditcvar.risk.running import RunningLosses, independent_blocks
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Stream
from creditcvar.simulation.samplers import is_large, may_stop_early, sampler_for
from creditcvar.simulation.simulator import Simulator

_PLAIN_SHARE, _PLAIN_SHARE_FOR_MANY = 0.15, 0.3
"""These are more than a solve gets, since the body of the distribution matters here too."""
_LEAST_PART_IF_LARGE = 0.3
"""A large book can afford an error that is a part of CVaR after margins, unless they leave less of
it than this."""
_NEAR, _NEAR_FOR_ONE = 0.1, 0.005
"""A book near today's has moved at most so much of what it can lose: in all, and to one name."""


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

    def stops_early(self, model: CreditModel) -> bool:
        """Whether its measures stop drawing at their error, and not at the count of scenarios."""
        return may_stop_early(model, self.settings)

    def _simulator(
        self, losses: LossModel, fitted_to: Floats, stream: Stream, plain_share: float
    ) -> Simulator:
        # The loss on a name that fails for certain moves VaR, but not which scenarios pass it.
        model, weights = losses.model, losses.positions.weights(fitted_to)
        is_uncertain = (model.default_probability < CERTAIN).repeat(model.states)
        weights = weights * (losses.by_facility.default_probability < CERTAIN)
        return sampler_for(
            model,
            self.settings,
            stream,
            self.positions.event_losses(fitted_to) * is_uncertain,
            lambda: knots_of(losses).moments(losses, weights),
            plain_share,
        )

    def own_simulator(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Simulator:
        """The full count of scenarios, fitted to one allocation."""
        losses = LossModel(model, self.positions)
        return self.changed(error=0.0)._simulator(losses, shares, stream, _PLAIN_SHARE)

    def shared_simulator(
        self, model: CreditModel, allocations: Floats, stream: Stream
    ) -> Simulator:
        """The full count of scenarios, for several allocations that are given as rows of shares."""
        losses, mean = LossModel(model, self.positions), allocations.mean(axis=0)
        return self.changed(error=0.0)._simulator(losses, mean, stream, _PLAIN_SHARE_FOR_MANY)

    def _source_for(self, losses: LossModel, shares: Floats, stream: Stream) -> Simulator:
        """One allocation's scenarios. Where they may be few, a book near today's gets today's.

        A small gain is then not lost in the noise of two samples.
        """
        if self.stops_early(losses.model):
            own, today = map(self.positions.event_losses, (shares, self.positions.current))
            change = (own - today) / (np.abs(today).sum() or 1)
            if np.abs(change).sum() <= _NEAR and change.max() <= _NEAR_FOR_ONE:
                shares = self.positions.current
        return self._simulator(losses, shares, stream, _PLAIN_SHARE)

    def _drawn(self, model: CreditModel, running: RunningLosses) -> Comparison:
        if not self.stops_early(model):
            return running.whole()
        return running.within(self.settings.error, _LEAST_PART_IF_LARGE if self.is_large else 1.0)

    def measure(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Assessment:
        """Measure an allocation's risk, without the contributions to it."""
        losses = LossModel(model, self.positions)
        source = self._source_for(losses, shares, stream)
        running = RunningLosses(losses, source, shares[None], self.settings.confidence, split=True)
        return self._assessment(losses, shares, self._drawn(model, running), running.migrated)

    def assess(self, model: CreditModel, shares: Floats) -> Assessment:
        """Measure an allocation's risk, and what each position and obligor contributes."""
        losses, confidence = LossModel(model, self.positions), self.settings.confidence
        source = self._source_for(losses, shares, Stream.HOLDOUT)
        positions, facilities = losses.positions, losses.facilities
        recorder, weights, counted = Recorder(source, losses), positions.weights(shares), None
        is_counted = positions.level == "group" and facilities.own_role is None
        if self.is_large or not is_counted or model.migration or self.stops_early(model):
            running = RunningLosses(
                losses, source, shares[None], confidence, split=True, recorder=recorder
            )
            sample, migrated = self._drawn(model, running), running.migrated
        else:  # a group defaults often enough to be counted
            matrix, migrated = ScenarioLosses(recorder, positions, model), None
            totals = matrix.product(shares)
            tail = Tail.of(len(totals), confidence, None, matrix.likelihood_ratios())
            sample = Comparison(totals[None], np.zeros(1), tail, independent_blocks(source))
            counted = contributions(matrix, shares, totals, tail)
            del matrix
        totals, tail = sample.losses[0], sample.tail
        marginal, errors = recorder.marginal_cvar(weights, totals, tail)
        parts, margins = weights * marginal, weights * facilities.margin
        by_position = positions.lending_totals(parts - margins)
        if counted is not None:
            by_position = counted - shares * positions.margin
        expected = np.add(*losses.by_facility.expected_losses(losses.facilities))
        fine_grained, fine_parts = recorder.fine_grained(weights, tail)
        return replace(
            self._assessment(losses, shares, sample, migrated),
            contributions=by_position,
            obligor_contributions=facilities.obligor_totals(parts - margins),
            obligor_contributions_se=errors,
            marginal_cvar=positions.merged_means(marginal),
            mean_losses=positions.merged_means(expected),
            granularity_adjustment=tail.measure(totals)[1] - fine_grained,
            obligor_granularity=facilities.obligor_totals(parts - fine_parts),
        )

    def compare(self, model: CreditModel, allocations: Floats) -> Floats:
        """CVaR and its standard error for each row of `allocations`, on the same scenarios."""
        common = self._drawn(model, self.running(model, allocations, Stream.MODEL_RISK))
        return np.array([common.cvar(row) for row in range(len(allocations))])

    def running(
        self, model: CreditModel, allocations: Floats, stream: Stream, fitted_to: int = 0
    ) -> RunningLosses:
        """Common scenarios, yet to be drawn, for all `allocations` or the first `fitted_to`."""
        losses, mean = LossModel(model, self.positions), allocations[: fitted_to or None].mean(0)
        source = self._simulator(losses, mean, stream, _PLAIN_SHARE_FOR_MANY)
        return RunningLosses(losses, source, allocations, self.settings.confidence)

    def comparison(self, model: CreditModel, source: Simulator, allocations: Floats) -> Comparison:
        """The losses of each row of `allocations` on all the scenarios of `source`."""
        losses = LossModel(model, self.positions)
        return RunningLosses(losses, source, allocations, self.settings.confidence).whole()

    def _assessment(
        self, losses: LossModel, shares: Floats, sample: Comparison, migrated: Floats | None
    ) -> Assessment:
        totals, tail = sample.losses[0], sample.tail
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
            cvar_se=max(sample.cvar(0)[1], least_error),
            var=var - margin,
            expected_loss=float(weights @ from_defaults),
            migration_loss=float(weights @ from_migration),
            cvar_from_migration=0.0 if migrated is None else float(parts @ migrated[rows]),
            margin=margin,
            contributions=np.empty(0),
            exceedance=levels,
            tail_losses=exceedance_curve(totals, tail.weights * mass, levels) - margin,
            scenarios=sample.scenarios,
        )
