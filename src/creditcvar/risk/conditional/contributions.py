"""Each obligor's part of CVaR, with its error, from a sample that may be too large to keep."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample, mean_losses
from creditcvar.risk.losses import EventLosses
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Block, BlockSource

BATCHES = 32
"""Independent parts of a sample, whose spread gives the errors."""
_KEPT_EVENTS = 20_000_000
_TIE = 1e-6
"""Of CVaR: losses this close to VaR share what is left of the tail."""


@dataclass(frozen=True)
class _Piece:
    """Consecutive scenarios. `block` has the events of the first few, or of all."""

    rows: slice
    factor_draws: Floats
    block: Block
    drawn: Floats | None


class Recorder:
    """A source that keeps, of each block that is read, what the contributions need.

    That is every economy, but only some of the events: they enter through a small correction.
    """

    def __init__(self, source: BlockSource, model: CreditModel, state_losses: Floats) -> None:
        self.seed, self.stream, self.block_sizes = source.seed, source.stream, source.block_sizes
        self._source, self._model, self._state_losses = source, model, state_losses
        self._recoveries = EventLosses(model, state_losses)
        self._starts = np.r_[0, np.cumsum(source.block_sizes)]
        self._pieces: dict[int, list[_Piece]] = {}

    def block(self, index: int) -> Block:
        block = self._source.block(index)
        if index not in self._pieces:
            self._pieces[index] = self._cut(index, block)
        return block

    def _cut(self, index: int, block: Block) -> list[_Piece]:
        assert block.factor_draws is not None
        blocks, first = len(self.block_sizes), int(self._starts[index])
        part = min(_KEPT_EVENTS / blocks / max(len(block.events), 1), 1)
        drawn = self._recoveries.drawn(self, index, block)
        edges = np.unique(np.linspace(0, len(block), math.ceil(BATCHES / blocks) + 1).astype(int))
        pieces = []
        for start, stop in pairwise(edges.tolist()):
            offsets = block.offsets[start : start + math.ceil(part * (stop - start)) + 1]
            kept = slice(offsets[0], offsets[-1])
            pieces.append(
                _Piece(
                    slice(first + start, first + stop),
                    block.factor_draws[start:stop],
                    Block(offsets - offsets[0], block.events[kept].copy()),
                    None if drawn is None else drawn[kept].copy(),
                )
            )
        return pieces

    @property
    def _in_order(self) -> list[_Piece]:
        return [piece for index in sorted(self._pieces) for piece in self._pieces[index]]

    def mean_losses(self, lent: Floats) -> Floats:
        """Each scenario's loss, were every obligor to lose just its mean given the economy."""
        return mean_losses(
            self._model, lent, self._state_losses, [p.factor_draws for p in self._in_order]
        )

    def contributions(
        self, lent: Floats, losses: Floats, tail: Tail
    ) -> tuple[Floats, Floats, Floats]:
        """Before margins, scaled to add up to the sample's CVaR; their errors; and the slopes."""
        (var, cvar), weights, pieces = tail.measure(losses), tail.weights, self._in_order
        width = _TIE * (abs(cvar) or float((lent * self._state_losses[:, 0]).max()) or 1.0)
        excess = losses - tail.smoothed_var(losses, var, width)
        slopes = GradientEstimator(self._model, self._state_losses).at(lent, cvar - var, width)

        count = min(len(pieces), BATCHES)
        parts, beyond, sizes = (
            np.zeros((count, len(lent)), np.float32),
            np.zeros(count),
            np.zeros(count),
        )
        total, gradient = np.zeros((2, len(lent)))
        for batch in range(count):
            own = pieces[batch::count]
            rows = np.concatenate([np.arange(p.rows.start, p.rows.stop) for p in own])
            scenarios = Sample.of(self._model, np.concatenate([p.factor_draws for p in own]))
            slope = slopes.from_factors(scenarios, excess[rows], weights[rows]).slope
            for piece in own:
                known = len(piece.block)
                first = slice(piece.rows.start, piece.rows.start + known)
                kept = Sample.of(self._model, piece.factor_draws[:known], piece.block, piece.drawn)
                scaled = weights[first] * (len(piece.factor_draws) / known)
                slope += slopes.from_events(kept, excess[first], scaled)
            parts[batch], total = lent * slope, total + lent * slope
            gradient += slope
            beyond[batch], sizes[batch] = weights[rows] @ (losses[rows] - var).clip(0), len(rows)
        if not total.sum():
            return total, np.zeros(len(lent)), gradient

        # To first order, a batch moves an obligor's share of the total, and moves CVaR itself.
        share, variance = total / total.sum(), np.zeros(len(lent))
        for part, moved in zip(parts, beyond - sizes / sizes.sum() * beyond.sum(), strict=True):
            variance += (
                cvar * (part - share * part.sum(dtype=float)) / total.sum() + share * moved
            ) ** 2
        errors = np.sqrt(variance * count / max(count - 1, 1))
        return cvar * share, errors, gradient * (cvar / total.sum())
