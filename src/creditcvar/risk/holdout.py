"""Measuring given allocations on fresh scenarios."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Assessment
from creditcvar.risk.conditional.contributions import BATCHES, Recorder
from creditcvar.risk.conditional.gradient import losses_in
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.risk.losses import EventLosses, ScenarioLosses, joined
from creditcvar.risk.measures import contributions, cvar_standard_error, exceedance_curve
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import BlockSource, Stream, blocks_of
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.factor_proposal import fit_factor_proposal
from creditcvar.simulation.simulator import Simulator
from creditcvar.simulation.sobol import SobolSimulator

LARGE_BOOK = 1500
"""Obligors. Past this the economy decides most of a loss, and is drawn from a Sobol sequence."""
_PLAIN_SHARE, _PLAIN_SHARE_FOR_MANY = 0.15, 0.3
"""More than a solve gets: the body of the distribution, and other allocations, matter here."""


@dataclass(frozen=True)
class Holdout:
    """How fresh scenarios are drawn. Their streams are never those of a solve."""

    positions: Positions
    settings: HoldoutSettings

    @property
    def is_large(self) -> bool:
        return len(self.positions.of_obligor) > LARGE_BOOK

    def resized(self, scenarios: int) -> "Holdout":
        return Holdout(self.positions, self.settings.model_copy(update={"scenarios": scenarios}))

    def _simulator(
        self, model: CreditModel, fitted_to: Floats, stream: Stream, plain_share: float
    ) -> Simulator:
        settings, losses = self.settings, self.positions.event_losses(fitted_to)
        sample = model, settings.scenarios, settings.seeds
        if not settings.importance:
            return Simulator(*sample, stream=stream)
        if not self.is_large:
            proposal = fit_proposal(model, losses, settings.confidence, plain_share=plain_share)
            return Simulator(*sample, proposal=proposal.unthinned(), stream=stream)
        knots = knots_of(model, self.positions.state_losses)
        proposal = fit_factor_proposal(
            model, knots, self.positions.lent(fitted_to), losses, settings.confidence, plain_share
        )
        return SobolSimulator(*sample, proposal=proposal, stream=stream, blocks=BATCHES)

    def own_simulator(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Simulator:
        return self._simulator(model, shares, stream, _PLAIN_SHARE)

    def shared_simulator(
        self, model: CreditModel, allocations: Floats, stream: Stream
    ) -> Simulator:
        """Scenarios that serve several allocations, given as rows."""
        return self._simulator(model, allocations.mean(axis=0), stream, _PLAIN_SHARE_FOR_MANY)

    def measure(
        self, model: CreditModel, shares: Floats, stream: Stream = Stream.HOLDOUT
    ) -> Assessment:
        """As `assess`, but without what the parts of the book contribute."""
        source = self.own_simulator(model, shares, stream)
        (losses,), moved, tail = self._losses(model, source, shares[None], split=True)
        return self._assessment(model, source, shares, losses, moved, tail)

    def assess(self, model: CreditModel, shares: Floats) -> Assessment:
        positions, source = self.positions, self.own_simulator(model, shares)
        recorder, lent = Recorder(source, model, positions.state_losses), positions.lent(shares)
        if self.is_large or positions.level == "obligor" or model.moves:
            (losses,), moved, tail = self._losses(model, recorder, shares[None], split=True)
            by_obligor, errors, slopes = recorder.contributions(lent, losses, tail)
            by_position = np.bincount(positions.of_obligor, by_obligor)
        else:  # a group defaults often enough to be counted
            matrix = ScenarioLosses(recorder, positions, model)
            losses, tail = matrix.product(shares), self._tail(matrix.likelihood_ratios())
            by_position = contributions(matrix, shares, losses, tail)
            moved = None
            del matrix
            by_obligor, errors, slopes = recorder.contributions(lent, losses, tail)
        return replace(
            self._assessment(model, source, shares, losses, moved, tail),
            contributions=by_position - shares * positions.margin,
            obligor_contributions=by_obligor - lent * positions.obligor_margin,
            obligor_contributions_se=errors,
            slopes=slopes,
            mean_losses=np.add(*model.expected_losses(positions.state_losses)),
            name_addon=tail.measure(losses)[1] - tail.measure(recorder.mean_losses(lent))[1],
        )

    def compare(
        self, model: CreditModel, allocations: Floats, stream: Stream = Stream.MODEL_RISK
    ) -> Floats:
        """CVaR and its standard error for each row of `allocations`, on the same scenarios."""
        source = self.shared_simulator(model, allocations, stream)
        by_allocation, _, tail = self._losses(model, source, allocations)
        margins = allocations @ self.positions.margin
        return np.array(
            [
                (tail.measure(losses)[1] - margin, _standard_error(losses, tail, source))
                for losses, margin in zip(by_allocation, margins, strict=True)
            ]
        )

    def _tail(self, likelihood_ratios: Floats | None) -> Tail:
        return Tail.of(self.settings.scenarios, self.settings.confidence, None, likelihood_ratios)

    def _losses(
        self, model: CreditModel, source: BlockSource, allocations: Floats, *, split: bool = False
    ) -> tuple[Floats, Floats | None, Tail]:
        """Allocations x scenarios, before margins, in one pass that keeps no block.

        With `split`, also the part of the first allocation's that is from migration, if any is.
        """
        table, lent = self.positions.state_losses, [self.positions.lent(z) for z in allocations]
        recoveries, of_moves = EventLosses(model, table), table * (np.arange(model.states) > 0)
        losses, moved, ratios = [], [], []
        for index, block in enumerate(blocks_of(source)):
            drawn = recoveries.drawn(source, index, block)
            losses.append([losses_in(block, row, table, drawn) for row in lent])
            moved.append(
                losses_in(block, lent[0], of_moves, None) if split and model.moves else None
            )
            ratios.append(block.likelihood_ratios)
        return np.concatenate(losses, axis=1), joined(moved), self._tail(joined(ratios))

    def _assessment(
        self,
        model: CreditModel,
        source: Simulator,
        shares: Floats,
        losses: Floats,
        moved: Floats | None,
        tail: Tail,
    ) -> Assessment:
        settings, margin = self.settings, float(self.positions.margin @ shares)
        (var, cvar), mass = tail.measure(losses), 1 - settings.confidence
        rarest = mass / 50
        if not settings.importance:
            rarest = min(max(rarest, 10 / settings.scenarios), mass)
        commonest = min(max(0.2, 2 * mass), 0.9)
        levels = np.r_[np.geomspace(commonest, mass, 30), np.geomspace(mass, rarest, 30)]
        levels = np.unique(levels)[::-1]
        lent, (rows, parts) = self.positions.lent(shares), tail.shares(losses, var)
        from_defaults, from_moves = model.expected_losses(self.positions.state_losses)
        return Assessment(
            shares=shares,
            cvar=cvar - margin,
            cvar_se=_standard_error(losses, tail, source),
            var=var - margin,
            expected_loss=float(lent @ from_defaults),
            migration_loss=float(lent @ from_moves),
            cvar_from_migration=0.0 if moved is None else float(parts @ moved[rows]),
            margin=margin,
            contributions=np.empty(0),
            exceedance=levels,
            tail_losses=exceedance_curve(losses, tail.weights * mass, levels) - margin,
        )


def _standard_error(losses: Floats, tail: Tail, source: Simulator) -> float:
    blocks = source.block_sizes if isinstance(source, SobolSimulator) else None
    return cvar_standard_error(losses, tail, blocks)
