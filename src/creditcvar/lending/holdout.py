"""Measuring given allocations on fresh scenarios."""

from dataclasses import dataclass

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.config.case import HoldoutSettings
from creditcvar.lending.losses import ScenarioLosses, block_loader, joined
from creditcvar.lending.outcomes import Assessment
from creditcvar.lending.positions import Positions
from creditcvar.model.credit import CreditModel
from creditcvar.risk.measures import contributions, cvar_standard_error, exceedance_curve
from creditcvar.risk.tail import Tail
from creditcvar.scenarios.aim import aim
from creditcvar.scenarios.block import Stream
from creditcvar.scenarios.simulator import Simulator

_PLAIN_SHARE, _PLAIN_SHARE_FOR_MANY = 0.15, 0.3
"""More than a solve gets: the body of the distribution, and other allocations, matter here."""


@dataclass(frozen=True)
class Holdout:
    """How fresh scenarios are drawn. Their streams are never those of a solve."""

    positions: Positions
    settings: HoldoutSettings

    def resized(self, scenarios: int) -> "Holdout":
        return Holdout(self.positions, self.settings.model_copy(update={"scenarios": scenarios}))

    def simulator(
        self, model: CreditModel, aimed_at: Floats, stream: Stream, plain_share: float
    ) -> Simulator:
        settings, proposal = self.settings, None
        if settings.importance:
            losses = self.positions.loss_at_default(aimed_at)
            proposal = aim(model, losses, settings.confidence, plain_share=plain_share).unthinned()
        return Simulator(
            model, settings.scenarios, settings.seeds, proposal=proposal, stream=stream
        )

    def shared_simulator(
        self, model: CreditModel, allocations: Floats, stream: Stream
    ) -> Simulator:
        """Scenarios that serve several allocations, given as rows."""
        return self.simulator(model, allocations.mean(axis=0), stream, _PLAIN_SHARE_FOR_MANY)

    def assess(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Assessment:
        positions, settings = self.positions, self.settings
        source = self.simulator(model, shares, stream, _PLAIN_SHARE)
        matrix = ScenarioLosses(source, positions, model.lgd_std)
        losses, margin = matrix.product(shares), float(positions.margin @ shares)
        tail = Tail.of(settings.scenarios, settings.confidence, None, matrix.likelihood_ratios())
        var, cvar = tail.measure(losses)

        mass = 1 - settings.confidence
        rarest = (
            mass / 50 if settings.importance else min(max(mass / 50, 10 / settings.scenarios), mass)
        )
        levels = np.r_[
            np.geomspace(min(max(0.2, 2 * mass), 0.9), mass, 30), np.geomspace(mass, rarest, 30)
        ]
        levels = np.unique(levels)[::-1]
        return Assessment(
            shares=shares,
            cvar=cvar - margin,
            cvar_se=cvar_standard_error(losses, tail),
            var=var - margin,
            expected_loss=float(positions.loss_at_default(shares) @ model.default_frequency()),
            margin=margin,
            contributions=contributions(matrix, shares, losses, tail) - shares * positions.margin,
            exceedance=levels,
            tail_losses=exceedance_curve(losses, tail.weights * mass, levels) - margin,
        )

    def compare(self, model: CreditModel, allocations: Floats) -> Floats:
        """CVaR and its standard error for each row of `allocations`, on the same scenarios."""
        settings = self.settings
        source = self.shared_simulator(model, allocations, Stream.MODEL_RISK)
        load = block_loader(source, self.positions, model.lgd_std)
        parts = [
            (rows @ allocations.T, ratios)
            for rows, ratios in map(load, range(len(source.block_sizes)))
        ]
        ratios = joined([part[1] for part in parts])
        tail = Tail.of(settings.scenarios, settings.confidence, likelihood_ratios=ratios)
        measures = []
        for k, margin in enumerate(allocations @ self.positions.margin):
            losses = np.concatenate([part[0][:, k] for part in parts])
            measures.append((tail.measure(losses)[1] - margin, cvar_standard_error(losses, tail)))
        return np.array(measures)
