"""A run of consecutive scenarios, and the random streams that make them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from creditcvar.arrays import Floats, Integers


@dataclass(frozen=True)
class Block:
    """In scenario i, obligors `defaults[offsets[i]:offsets[i + 1]]` default."""

    offsets: Integers
    defaults: Integers
    likelihood_ratios: Floats | None = None
    """None under plain sampling, where all are 1."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def totals(self, per_obligor: Floats) -> Floats:
        """Each scenario's sum of a value over the obligors that default."""
        running = np.r_[0.0, np.cumsum(per_obligor[self.defaults])]
        return np.diff(running[self.offsets])


class Stream(IntEnum):
    """Independent sources of randomness: whatever the seeds, no two purposes share a draw."""

    SOLVE = 0
    PILOT = 1
    AIM = 2
    HOLDOUT = 3
    MODEL_RISK = 4
    STRESS = 5


class Part(IntEnum):
    STATES = 0
    DEFAULTS = 1
    RECOVERIES = 2


def generator(seed: int, stream: Stream, block: int, part: Part) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), block, int(part)))
    return np.random.Generator(np.random.SFC64(sequence))
