"""From who defaults to what each position loses, per unit lent."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from creditcvar.arrays import Floats
from creditcvar.lending.positions import Positions
from creditcvar.model.recovery import draw_lgd
from creditcvar.risk.matrix import MEMORY_BUDGET, LossMatrix, Rows
from creditcvar.scenarios.block import Block, BlockSource, Part, generator


def loss_rows(block: Block, positions: Positions, losses: Floats) -> Rows:
    """`losses` has an entry per default. Sparse rows may name a position more than once."""
    columns, shape = positions.of_obligor.take(block.defaults), (len(block), len(positions))
    rows = sparse.csr_array((losses, columns, block.offsets), shape=shape)
    return rows.toarray() if 3 * len(losses) > 2 * shape[0] * shape[1] else rows


def drawn_lgd(
    source: BlockSource, index: int, block: Block, lgd: Floats, lgd_std: float
) -> Floats | None:
    """One per default, where LGD is random. Not drawn with the defaults, which so outlive it."""
    if not lgd_std:
        return None
    rng = generator(source.seed, source.stream, index, Part.RECOVERIES)
    return draw_lgd(rng, lgd[block.defaults], lgd_std)


def block_loader(
    source: BlockSource, positions: Positions, lgd_std: float
) -> Callable[[int], tuple[Rows, Floats | None]]:
    """A function from a block's number to its losses and likelihood ratios."""
    mean_loss = positions.within * positions.lgd

    def load(index: int) -> tuple[Rows, Floats | None]:
        block = source.block(index)
        if (losses := drawn_lgd(source, index, block, positions.lgd, lgd_std)) is not None:
            losses *= positions.within[block.defaults]
        else:
            losses = mean_loss.take(block.defaults)
        return loss_rows(block, positions, losses), block.likelihood_ratios

    return load


class _Compact:
    """A source that keeps its blocks, where their losses would not fit in memory but they do.

    A default takes 12 bytes as a loss and as few as 2 as an obligor's number, and expanding it is
    several times quicker than reading or drawing it again.
    """

    def __init__(self, source: BlockSource, positions: Positions) -> None:
        self.seed, self.stream, self.block_sizes = source.seed, source.stream, source.block_sizes
        self._source, first = source, source.block(0)
        self._type = np.min_scalar_type(len(positions.of_obligor))
        blocks, defaults = len(self.block_sizes), len(first.defaults)
        as_losses = blocks * min(12 * defaults, 8 * len(first) * len(positions))
        size = blocks * (defaults * self._type.itemsize + 12 * len(first))
        self.bytes = size if size < MEMORY_BUDGET < as_losses else 0
        self._kept = {0: first}

    def block(self, index: int) -> Block:
        if index in self._kept:
            return self._kept[index]
        block = self._source.block(index)
        if self.bytes:
            self._kept[index] = replace(block, defaults=block.defaults.astype(self._type))
        return block


class ScenarioLosses(LossMatrix):
    """The positions' losses, before margins."""

    def __init__(self, source: BlockSource, positions: Positions, lgd_std: float = 0.0) -> None:
        compact = _Compact(source, positions)
        load = block_loader(compact, positions, lgd_std)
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
