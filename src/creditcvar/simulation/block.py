"""A run of consecutive scenarios, and the random streams that make them."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from creditcvar.core.arrays import Floats, Integers


@dataclass(frozen=True)
class Block:
    """Scenario i has the events `events[offsets[i]:offsets[i + 1]]`.

    Entity j's ending the year in state s, other than its own grade, is event j · states + s. Where
    only defaults count, an event is just the entity's number.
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


class Part(IntEnum):
    """The separate random streams within one block."""

    FACTORS = 0
    DEFAULTS = 1
    RECOVERIES = 2
    MIGRATIONS = 3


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


def blocks_of(source: BlockSource, threads: int = 1) -> Iterator[Block]:
    """All blocks in order, with no more than a few in memory."""
    indices = range(len(source.block_sizes))
    if threads <= 1:
        yield from map(source.block, indices)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Block]] = deque()
        for index in indices:
            pending.append(pool.submit(source.block, index))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def generator(seed: Seed, stream: Stream, block: int, part: Part) -> np.random.Generator:
    """The random generator of one part of one block."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), block, int(part)))
    return np.random.Generator(np.random.SFC64(sequence))
