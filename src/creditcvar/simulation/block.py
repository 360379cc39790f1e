"""A run of consecutive scenarios, and the random streams that make them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Protocol

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.threads import in_order

_EVENTS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Block:
    """Scenario i has the events `events[offsets[i]:offsets[i + 1]]`.

    Member j's ending the year in state s, other than its own grade, is event j · states + s. Where
    only defaults count, an event is just the member's number. One entity's events are adjacent.
    """

    offsets: Integers
    events: Integers
    likelihood_ratios: Floats | None = None
    """The importance weights, or None under plain sampling, where all are 1."""
    factor_draws: Floats | None = None
    """Scenarios x `CreditModel.dimension`. None in blocks that are read from a file."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def totals(self, per_event: Floats) -> Floats:
        """Each scenario's sum of a value over its events."""
        running = np.r_[0.0, np.cumsum(per_event[self.events])]
        return np.diff(running[self.offsets])

    def part(self, scenarios: slice) -> "Block":
        """Some consecutive scenarios, without their likelihood ratios."""
        offsets, draws = self.offsets[scenarios.start : scenarios.stop + 1], self.factor_draws
        events = self.events[offsets[0] : offsets[-1]]
        return Block(
            offsets - offsets[0], events, None, None if draws is None else draws[scenarios]
        )

    def with_events(self, counts: Sequence[Integers], events: Sequence[Integers]) -> "Block":
        """The same scenarios with other events, given in runs along with each scenario's count."""
        offsets = np.r_[0, np.cumsum(np.concatenate(counts))].astype(np.int32)
        joined = events[0] if len(events) == 1 else np.concatenate(events)
        return replace(self, offsets=offsets, events=joined)

    def refilled(self, draw: Callable[[int, Integers, Integers], int], most: int) -> "Block":
        """The same scenarios with the events of a kernel, which writes at `most` so many for each.

        `draw(first, counts, events)` fills in the two arrays from scenario `first` until the second
        might overflow, and returns the first scenario that is not done.
        """
        counts, pieces, done = np.zeros(len(self), np.int32), [], 0
        while (first := done) < len(self):
            events = np.empty(_EVENTS_AT_ONCE + most + 1, np.int32)
            done = draw(first, counts, events)
            pieces.append(events[: counts[first:done].sum()])
        return self.with_events([counts], [np.concatenate(pieces)])


class Stream(IntEnum):
    """Independent sources of randomness: whatever the seeds, no two purposes share a draw."""

    SOLVE = 0
    PILOT = 1
    PROPOSAL = 2
    HOLDOUT = 3
    MODEL_RISK = 4
    STRESS = 5
    FRONTIER = 6
    ROUGH = 7
    CHECK = 8
    CHOICE = 9
    TRADE_LIST = 10
    DEALS = 11
    GAIN = 12
    REVERSE_STRESS = 13
    ROBUST = 14


class Part(IntEnum):
    """The separate random streams within one block."""

    FACTORS = 0
    DEFAULTS = 1
    RECOVERIES = 2
    MIGRATIONS = 3
    MEMBERS = 4


Seed = int | Sequence[int]


class BlockSource(Protocol):
    """Scenarios that are drawn, held or read a block at a time."""

    @property
    def seed(self) -> Seed:
        """The seed of the scenarios."""

    @property
    def stream(self) -> Stream:
        """The purpose that they were drawn for."""

    @property
    def block_sizes(self) -> Sequence[int]:
        """The number of scenarios in each block."""

    def block(self, index: int) -> Block:
        """Draw or read one block."""


def blocks_of(source: BlockSource, threads: int | None = None) -> Iterator[Block]:
    """All blocks in order, with no more than a few in memory. By default, free cores draw them."""
    return in_order(source.block, range(len(source.block_sizes)), threads)


def generator(seed: Seed, stream: Stream, block: int, part: Part) -> np.random.Generator:
    """The random generator of one part of one block."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), block, int(part)))
    return np.random.Generator(np.random.SFC64(sequence))
