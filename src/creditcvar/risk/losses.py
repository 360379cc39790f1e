"""From the entities' simulated events to what facilities and positions lose."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import draw_lgd
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.matrix import MEMORY_BUDGET, LossMatrix, Rows
from creditcvar.simulation.block import Block, BlockSource, Part, generator


class FacilityEvents(NamedTuple):
    """A block whose events are coded by facility. One entity's facilities are adjacent in it."""

    block: Block
    drawn: Floats | None
    """Each event's loss per unit lent, where LGD is random."""


class LossModel:
    """A credit model applied to the positions' facilities.

    A member's facilities are merged where that changes no loss, so `positions` may have fewer than
    were given. Weights and other arrays per facility refer to these.
    """

    def __init__(self, model: CreditModel, positions: Positions) -> None:
        self.model = model
        self.positions = positions.by_lgd if model.has_random_lgd else positions.merged
        self.facilities = facilities = self.positions.facilities
        self.state_losses = facilities.state_losses
        self.has_shared_entities = len(facilities) > len(model.weakest)
        """Whether some entity has several facilities."""
        self._is_by_member = np.array_equal(facilities.member, np.arange(len(model.loading_row)))
        self.by_facility = model if self._is_by_member else model.of_members(facilities.member)
        """A model with an entry per facility. It gives their probabilities, but no scenarios."""

    def entity_sums(self, values: Floats, facility: Integers | slice = slice(None)) -> Floats:
        """Replace each row of values by the sum of those on its entity. Rows are of `facility`."""
        if not self.has_shared_entities or not len(values):
            return values
        opens = np.diff(self.facilities.entity[facility], prepend=-1) != 0
        return np.add.reduceat(values, np.flatnonzero(opens))[np.cumsum(opens) - 1]

    @cached_property
    def is_layered(self) -> Flags:
        """Which facilities are on an entity whose members do not all move at once."""
        model, entity = self.by_facility, self.facilities.entity
        differs = (np.diff(model.default_probability) != 0) | (np.diff(model.own_state) != 0)
        return np.isin(entity, entity[1:][differs & (np.diff(entity) == 0)])

    def entity_losses(self, by_state: Floats) -> Floats:
        """Facilities x states: what the entity loses when the facility is in that state.

        `by_state` has each facility's own loss. The other facilities of a layered entity may then
        be in several states, and are taken to be where the middle of this one's puts them.
        """
        sums = self.entity_sums(by_state)
        if len(rows := np.flatnonzero(self.is_layered)):
            order, beyond, stop = self._layers
            steps = -np.diff(by_state[rows], axis=1, append=0).ravel()
            running = np.r_[0, np.cumsum(steps[order])]
            sums[rows] = running[stop] - running[beyond]
        return sums

    @cached_property
    def _layers(self) -> tuple[Integers, Integers, Integers]:
        """Sort the layered facilities' thresholds. For each state, find those above its middle."""
        probabilities = self.by_facility.state_probabilities()[self.is_layered]
        upper = np.cumsum(probabilities, axis=1)
        entity = self.facilities.entity[self.is_layered, None].repeat(upper.shape[1], axis=1)
        points = np.r_[upper - probabilities / 2, upper].ravel()
        both = np.lexsort((points, np.tile(entity.ravel(), 2)))
        passed = np.empty(len(both), np.int64)
        passed[both] = np.cumsum(both >= upper.size)
        beyond = passed[: upper.size].reshape(upper.shape)
        stop = entity.ravel().searchsorted(entity, "right")
        return both[both >= upper.size] - upper.size, beyond, stop

    def events(self, source: BlockSource, index: int, block: Block) -> FacilityEvents:
        """Give each facility its member's events, and draw their LGDs.

        LGDs are drawn here and not with the events, so that scenarios outlive a change of LGD.
        """
        model = self.by_facility
        if not self._is_by_member:
            block = self._facility_block(block)
        if not model.has_random_lgd:
            return FacilityEvents(block, None)
        events = block.events
        losses = self.state_losses.ravel()[events]
        defaults: Any = slice(None) if model.states == 1 else events % model.states == 0
        facility, unpaid = events[defaults] // model.states, self.facilities.unpaid_margin
        if unpaid is not None:
            losses[defaults] = self.facilities.lgd[facility]
        if model.lgd_cycle or self.has_shared_entities:
            row = np.repeat(np.arange(len(block)), np.diff(block.offsets))[defaults]
        if model.lgd_cycle:
            assert block.factor_draws is not None
            systematic = model.own_systematic(block.factor_draws, row, facility)
            scale = model.threshold_scale(block.factor_draws)[row]
            losses[defaults] = self._cyclical_lgd(facility, scale, systematic)
        if model.lgd_std:
            rng = generator(source.seed, source.stream, index, Part.RECOVERIES)
            shared = None
            if self.has_shared_entities:  # one entity's defaults in one scenario
                steps = (np.diff(x, prepend=-1) for x in (row, self.facilities.entity[facility]))
                shared = np.cumsum(np.logical_or(*steps))
            losses[defaults] = draw_lgd(rng, losses[defaults], model.lgd_std, shared)
        if unpaid is not None:
            losses[defaults] += unpaid[facility]
        return FacilityEvents(block, losses)

    @cached_property
    def _cyclical_lgd(self) -> Callable[[Integers, Any, Floats], Floats]:
        return self.by_facility.cyclical_lgd(self.facilities.lgd)

    def _facility_block(self, block: Block) -> Block:
        """The block with an event for each facility of a member that has one."""
        states = np.int32(self.model.states)
        counts = np.bincount(self.facilities.member, minlength=len(self.model.loading_row))
        member, state = np.divmod(block.events.astype(np.int32, copy=False), states)
        sizes, first = (x.astype(np.int32)[member] for x in (counts, np.cumsum(counts) - counts))
        ends = np.zeros(len(sizes) + 1, np.int32)
        np.cumsum(sizes, out=ends[1:])
        # In place and in 32 bits, for memory. What overflows on the way cancels in the end.
        events = np.arange(ends[-1], dtype=np.int32)
        events *= states
        events += np.repeat((first - ends[:-1]) * states + state, sizes)
        return replace(block, offsets=ends[block.offsets], events=events)


class _Compact:
    """A source that keeps its blocks, where their losses would not fit in memory but they do.

    An event takes 12 bytes as a loss and as few as 2 as a number, and expanding it is
    several times quicker than reading or drawing it again.
    """

    def __init__(self, source: BlockSource, losses: LossModel) -> None:
        self._with_factor_draws = losses.model.lgd_cycle
        self.seed, self.stream, self.block_sizes = source.seed, source.stream, source.block_sizes
        self._source, first = source, source.block(0)
        self._type = np.min_scalar_type(losses.state_losses.size)
        blocks, defaults = len(self.block_sizes), len(first.events)
        as_losses = blocks * min(12 * defaults, 8 * len(first) * len(losses.positions))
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
    """Scenarios x positions: the loss per unit lent, before margins."""

    def __init__(self, source: BlockSource, positions: Positions, model: CreditModel) -> None:
        losses = LossModel(model, positions)
        compact, pooled = _Compact(source, losses), losses.positions
        position, part = (x.repeat(model.states) for x in (pooled.of_facility, pooled.composition))
        fixed = part * losses.state_losses.ravel()
        ratios: dict[int, Floats | None] = {}

        def rows(index: int) -> Rows:  # not a method: a cycle would keep the blocks in memory
            block, drawn = losses.events(compact, index, compact.block(index))
            ratios[index], shape = block.likelihood_ratios, (len(block), len(pooled))
            values = fixed.take(block.events) if drawn is None else drawn * part[block.events]
            # Sparse rows may name a position more than once.
            matrix = sparse.csr_array((values, position.take(block.events), block.offsets), shape)
            return matrix.toarray() if 3 * len(values) > 2 * shape[0] * shape[1] else matrix

        super().__init__(rows, source.block_sizes, len(positions), MEMORY_BUDGET - compact.bytes)
        self._ratios, self._count = ratios, len(source.block_sizes)

    def likelihood_ratios(self) -> Floats | None:
        """The scenarios' likelihood ratios. They cost a pass over the blocks, if none was made."""
        if len(self._ratios) < self._count:
            self.largest()
        return joined([self._ratios[index] for index in range(self._count)])


def joined(parts: Sequence[Floats | None]) -> Floats | None:
    """Concatenate an optional array of each block, or return None if no block has it."""
    present = [part for part in parts if part is not None]
    return np.concatenate(present) if present else None
