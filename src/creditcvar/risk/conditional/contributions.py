"""Each facility's part of CVaR, from a sample that may be too large to keep."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample, mean_losses
from creditcvar.risk.losses import FacilityEvents, LossModel
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Block, BlockSource
from creditcvar.simulation.sobol import BATCHES

_KEPT_EVENTS = 20_000_000
_TIE = 1e-6
"""Losses that lie within this part of CVaR of VaR share what is left of the tail."""


@dataclass(frozen=True)
class _Piece:
    """Consecutive scenarios, with the events of the first few or of all."""

    rows: slice
    factor_draws: Floats
    events: FacilityEvents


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
            self._pieces[index] = self._cut(index, *self._losses.events(self, index, block))
        return block

    def _cut(self, index: int, block: Block, drawn: Floats | None) -> list[_Piece]:
        assert block.factor_draws is not None
        blocks, first = len(self.block_sizes), int(self._starts[index])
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

    def mean_losses(self, weights: Floats) -> Floats:
        """Each scenario's loss, were every facility to lose just its mean given the factors."""
        return mean_losses(self._losses, weights, [piece.factor_draws for piece in self._in_order])

    def marginal_cvar(self, weights: Floats, losses: Floats, tail: Tail) -> tuple[Floats, Floats]:
        """Each facility's marginal CVaR, and the standard error of each obligor's contribution.

        Both are before margins. The weights times the first add up to the sample's CVaR.
        """
        (var, cvar), mass, pieces = tail.measure(losses), tail.weights, self._in_order
        model, facilities = self._losses.model, self._losses.facilities
        width = _TIE * (abs(cvar) or float((weights * facilities.default_loss).max()) or 1.0)
        excess = losses - tail.smoothed_var(losses, var, width)
        estimator = GradientEstimator(self._losses).at(weights, cvar - var, width)

        count, obligors = min(len(pieces), BATCHES), facilities.obligor[-1] + 1
        parts, (beyond, sizes) = np.zeros((count, obligors), np.float32), np.zeros((2, count))
        total, gradient = np.zeros(obligors), np.zeros(len(weights))
        for batch in range(count):
            own = pieces[batch::count]
            rows = np.concatenate([np.arange(p.rows.start, p.rows.stop) for p in own])
            scenarios = Sample.of(model, np.concatenate([p.factor_draws for p in own]))
            summed = estimator.from_factors(scenarios, excess[rows], mass[rows]).gradient
            for piece in own:
                known = len(piece.events.block)
                first = slice(piece.rows.start, piece.rows.start + known)
                kept = Sample.of(model, piece.factor_draws[:known], piece.events)
                scaled = mass[first] * (len(piece.factor_draws) / known)
                summed += estimator.from_events(kept, excess[first], scaled)
            parts[batch] = by_obligor = np.bincount(facilities.obligor, weights * summed)
            total += by_obligor
            gradient += summed
            beyond[batch], sizes[batch] = mass[rows] @ (losses[rows] - var).clip(0), len(rows)
        if not total.sum():
            return gradient, np.zeros(obligors)

        # To first order, a batch moves an obligor's share of the total, and moves CVaR itself.
        share, variance = total / total.sum(), np.zeros(obligors)
        for part, moved in zip(parts, beyond - sizes / sizes.sum() * beyond.sum(), strict=True):
            variance += (
                cvar * (part - share * part.sum(dtype=float)) / total.sum() + share * moved
            ) ** 2
        return gradient * (cvar / total.sum()), np.sqrt(variance * count / max(count - 1, 1))
