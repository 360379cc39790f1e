"""Each facility's part of CVaR, from a sample that may be too large to keep."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.threads import in_order
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample, mean_losses
from creditcvar.risk.losses import FacilityEvents, LossModel
from creditcvar.risk.measures import stretched_tails
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Block, BlockSource
from creditcvar.simulation.samplers import is_large
from creditcvar.simulation.sobol import BATCHES

_KEPT_EVENTS = 20_000_000
_CONCENTRATED = 0.25
"""Names are concentrated where one default costs more than this part of CVaR less VaR."""
_TIE = 1e-6
"""Losses that lie within this part of CVaR of VaR share what is left of the tail."""


@dataclass(frozen=True)
class _Piece:
    """Consecutive scenarios, with the events of the first few or of all."""

    rows: slice
    factor_draws: Floats
    events: FacilityEvents


class _Batch(NamedTuple):
    """An independent part of the sample, with its terms of the contributions, CVaR and the tail."""

    contributions: Floats
    scenarios: int
    beyond_var: float
    mass: float


class Recorder:
    """A source that keeps, of each block that is read, what the contributions need.

    That is every draw of the factors, but only some of the events, which make a small correction.
    """

    def __init__(self, source: BlockSource, losses: LossModel) -> None:
        self.seed, self.stream, self.block_sizes = source.seed, source.stream, source.block_sizes
        self._source, self._losses = source, losses
        self._starts = np.r_[0, np.cumsum(source.block_sizes)]
        self._pieces: dict[int, list[_Piece]] = {}

    def block(self, index: int) -> Block:
        """Read a block of the source, and record it."""
        block = self._source.block(index)
        if index not in self._pieces:
            self.record(index, self._losses.events(self, index, block), len(self.block_sizes))
        return block

    def record(self, index: int, events: FacilityEvents, blocks: int) -> None:
        """Record one of so many blocks, which were drawn elsewhere."""
        self._pieces[index] = self._cut(int(self._starts[index]), blocks, *events)

    def _cut(self, first: int, blocks: int, block: Block, drawn: Floats | None) -> list[_Piece]:
        assert block.factor_draws is not None
        part = min(_KEPT_EVENTS / blocks / max(len(block.events), 1), 1)
        edges = np.unique(np.linspace(0, len(block), math.ceil(BATCHES / blocks) + 1).astype(int))
        pieces = []
        for start, stop in pairwise(edges.tolist()):
            offsets = block.offsets[start : start + math.ceil(part * (stop - start)) + 1]
            kept = slice(offsets[0], offsets[-1])
            events = FacilityEvents(
                Block(offsets - offsets[0], block.events[kept].copy()),
                None if drawn is None else drawn[kept].copy(),
            )
            rows = slice(first + start, first + stop)
            pieces.append(_Piece(rows, block.factor_draws[start:stop], events))
        return pieces

    @property
    def _in_order(self) -> list[_Piece]:
        return [piece for index in sorted(self._pieces) for piece in self._pieces[index]]

    @cached_property
    def _estimator(self) -> GradientEstimator:
        return GradientEstimator(self._losses)

    def fine_grained(self, weights: Floats, tail: Tail) -> tuple[float, Floats]:
        """CVaR and each facility's part of it, were each to lose its mean given the factors."""
        draws = [piece.factor_draws for piece in self._in_order]
        losses = mean_losses(self._losses, weights, draws)
        var, cvar = tail.measure(losses)
        rows, mass = tail.shares(losses, var)
        scenarios = Sample.of(self._losses.model, np.concatenate(draws)[rows])
        without_jumps = self._estimator.at(0 * weights, 1.0, 1.0)
        parts = weights * without_jumps.gradient_from_factors(
            scenarios, np.full(len(rows), 2.0), mass
        )
        return cvar, parts * self._stretch(parts, cvar)

    def _stretch(self, parts: Floats, total: float) -> Floats:
        """The factors that make the parts add up to a total, by moving each entity's alike."""
        entity = self._losses.facilities.entity
        net = np.bincount(entity, parts)
        return 1 + (total - net.sum()) / (np.abs(net).sum() or 1) * np.where(net < 0, -1, 1)[entity]

    def marginal_cvar(self, weights: Floats, losses: Floats, tail: Tail) -> tuple[Floats, Floats]:
        """Each facility's marginal CVaR, and the standard error of each obligor's contribution.

        Both are before margins. The weights times the first add up to the sample's CVaR.
        """
        (var, cvar), facilities = tail.measure(losses), self._losses.facilities
        gradient, batches = self._summed(weights, losses, tail)
        total = facilities.obligor_totals(weights * gradient)
        obligors, stretch = len(total), self._stretch(weights * gradient, cvar)
        if not (gross := np.abs(total).sum()):
            return gradient, np.zeros(obligors)

        # A batch with too much of the tail raises VaR. That takes from each obligor its mean loss
        # at VaR, which is about in proportion to its contribution unless names are concentrated.
        share, at_var = np.abs(total) / gross, np.zeros(obligors)
        jump = facilities.entity_totals(weights * facilities.default_loss).max()
        if jump > _CONCENTRATED * (cvar - var) and not is_large(obligors):
            *tails, part = stretched_tails(losses, tail)
            ends = []
            for one in tails:
                parts = weights * self._summed(weights, losses, one)[0]
                parts *= self._stretch(parts, one.measure(losses)[1])
                ends.append(facilities.obligor_totals(parts))
            at_var = share * (cvar - var) - (ends[1] - ends[0]) / (2 * part)

        # To first order, a batch also moves an obligor's share of the total, and CVaR itself.
        sizes, beyond, mass = np.array([batch[1:] for batch in batches]).T
        beyond, mass = (x - sizes / sizes.sum() * x.sum() for x in (beyond, mass))
        variance, count = np.zeros(obligors), len(batches)
        for batch, more_cvar, more_mass in zip(batches, beyond, mass, strict=True):
            own = batch.contributions - total * (batch.scenarios / sizes.sum())
            own -= share * own.sum()
            variance += (
                (1 + (cvar - total.sum()) / gross) * own + share * more_cvar - at_var * more_mass
            ) ** 2
        return gradient * stretch, np.sqrt(variance * count / max(count - 1, 1))

    def _summed(self, weights: Floats, losses: Floats, tail: Tail) -> tuple[Floats, list[_Batch]]:
        """Each facility's estimate of the gradient, and what each batch adds to the sums."""
        (var, cvar), mass, pieces = tail.measure(losses), tail.weights, self._in_order
        model, facilities = self._losses.model, self._losses.facilities
        width = _TIE * (abs(cvar) or float((weights * facilities.default_loss).max()) or 1.0)
        excess = losses - tail.smoothed_var(losses, var, width)
        at, count = self._estimator.at(weights, cvar - var, width), min(len(pieces), BATCHES)

        def batch(own: list[_Piece]) -> tuple[Floats, _Batch]:
            rows = np.concatenate([np.arange(p.rows.start, p.rows.stop) for p in own])
            scenarios = Sample.of(model, np.concatenate([p.factor_draws for p in own]))
            summed = at.gradient_from_factors(scenarios, excess[rows], mass[rows])
            for piece in own:
                known = len(piece.events.block)
                first = slice(piece.rows.start, piece.rows.start + known)
                kept = Sample.of(model, piece.factor_draws[:known], piece.events)
                scaled = mass[first] * (len(piece.factor_draws) / known)
                summed += at.from_events(kept, excess[first], scaled)
            parts = facilities.obligor_totals(weights * summed).astype(np.float32)
            beyond, in_tail = (
                (losses[rows] - var).clip(0),
                (excess[rows] / (2 * width) + 0.5).clip(0, 1),
            )
            return summed, _Batch(parts, len(rows), mass[rows] @ beyond, mass[rows] @ in_tail)

        gradient, batches = np.zeros(len(weights)), []
        for summed, one in in_order(batch, (pieces[first::count] for first in range(count))):
            gradient += summed
            batches.append(one)
        return gradient, batches
