"""From events to what each position loses, per unit lent."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import draw_lgd
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.matrix import MEMORY_BUDGET, LossMatrix, Rows
from creditcvar.simulation.block import Block, BlockSource, Part, generator


class EventLosses:
    """Each event's loss per unit lent, where recoveries are not fixed.

    They are drawn here and not with the events, so that scenarios outlive a change of LGD.
    """

    def __init__(self, model: CreditModel, state_losses: Floats) -> None:
        self._model, self._state_losses = model, state_losses
        self._cyclical = model.cyclical_lgd(state_losses[:, 0]) if model.lgd_cycle else None

    def drawn(self, source: BlockSource, index: int, block: Block) -> Floats | None:
        model, events = self._model, block.events
        if not model.has_random_lgd:
            return None
        losses = self._state_losses.ravel()[events]
        defaults: Any = slice(None) if model.states == 1 else events % model.states == 0
        if self._cyclical:
            assert block.factor_draws is not None
            obligor = events[defaults] // model.states
            row = np.repeat(np.arange(len(block)), np.diff(block.offsets))[defaults]
            systematic = model.systematic(block.factor_draws)[row, model.sector[obligor]]
            scale = model.threshold_scale(block.factor_draws)[row]
            losses[defaults] = self._cyclical(obligor, scale, systematic)
        if model.lgd_std:
            rng = generator(source.seed, source.stream, index, Part.RECOVERIES)
            losses[defaults] = draw_lgd(rng, losses[defaults], model.lgd_std)
        return losses


def block_loader(
    source: BlockSource, positions: Positions, model: CreditModel
) -> Callable[[int], tuple[Rows, Floats | None]]:
    """A function from a block's number to its losses and likelihood ratios."""
    position, within = (
        values.repeat(model.states) for values in (positions.of_obligor, positions.within)
    )
    fixed, recoveries = (
        within * positions.state_losses.ravel(),
        EventLosses(model, positions.state_losses),
    )

    def load(index: int) -> tuple[Rows, Floats | None]:
        block = source.block(index)
        drawn, shape = recoveries.drawn(source, index, block), (len(block), len(positions))
        losses = fixed.take(block.events) if drawn is None else drawn * within[block.events]
        # Sparse rows may name a position more than once.
        rows = sparse.csr_array((losses, position.take(block.events), block.offsets), shape=shape)
        dense = 3 * len(losses) > 2 * shape[0] * shape[1]
        return rows.toarray() if dense else rows, block.likelihood_ratios

    return load


class _Compact:
    """A source that keeps its blocks, where their losses would not fit in memory but they do.

    An event takes 12 bytes as a loss and as few as 2 as a number, and expanding it is
    several times quicker than reading or drawing it again.
    """

    def __init__(
        self, source: BlockSource, positions: Positions, *, with_factor_draws: bool
    ) -> None:
        self._with_factor_draws = with_factor_draws
        self.seed, self.stream, self.block_sizes = source.seed, source.stream, source.block_sizes
        self._source, first = source, source.block(0)
        self._type = np.min_scalar_type(positions.state_losses.size)
        blocks, defaults = len(self.block_sizes), len(first.events)
        as_losses = blocks * min(12 * defaults, 8 * len(first) * len(positions))
        size = blocks * (defaults * self._type.itemsize + 12 * len(first))
        self.bytes = size if size < MEMORY_BUDGET < as_losses else 0
        self._kept = {0: first}

    def block(self, index: int) -> Block:
        if index in self._kept:
            return self._kept[index]
        block = self._source.block(index)
        if self.bytes:
            factor_draws = block.factor_draws if self._with_factor_draws else None
            events = block.events.astype(self._type)
            self._kept[index] = replace(block, events=events, factor_draws=factor_draws)
        return block


class ScenarioLosses(LossMatrix):
    """The positions' losses, before margins."""

    def __init__(self, source: BlockSource, positions: Positions, model: CreditModel) -> None:
        compact = _Compact(source, positions, with_factor_draws=model.lgd_cycle)
        load = block_loader(compact, positions, model)
        ratios: dict[int, Floats | None] = {}

        def rows(index: int) -> Rows:  # not a method: a cycle would keep the blocks in memory
            block, ratios[index] = load(index)
            return block

        super().__init__(rows, source.block_sizes, len(positions), MEMORY_BUDGET - compact.bytes)
        self._ratios, self._count = ratios, len(source.block_sizes)

    def likelihood_ratios(self) -> Floats | None:
        """They come with the blocks, so they cost a pass unless one has been made."""
        if len(self._ratios) < self._count:
            self.largest()
        return joined([self._ratios[index] for index in range(self._count)])


def joined(ratios: Sequence[Floats | None]) -> Floats | None:
    present = [part for part in ratios if part is not None]
    return np.concatenate(present) if present else None
