"""Allocations' losses on a sample that grows, block by block, until it is large enough."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.threads import in_order
from creditcvar.risk.comparison import Comparison
from creditcvar.risk.conditional.contributions import Recorder
from creditcvar.risk.conditional.gradient import losses_in
from creditcvar.risk.losses import LossModel, joined
from creditcvar.risk.tail import Tail
from creditcvar.simulation.samplers import FIRST_SCENARIOS
from creditcvar.simulation.simulator import Simulator
from creditcvar.simulation.sobol import SobolSimulator

Shortfall = Callable[[Comparison], float]
"""A function from the sample so far to its standard error, over the one that is wanted."""
_SPARE, _LEAST_GROWTH = 1.1, 1.25
"""A sample grows by a little more than its error calls for, so that it seldom grows twice."""
_SEEN, _UNSEEN_PART = 10, 0.5
"""A default has been seen enough once the plain scenarios should hold so many of it. Those that
have not may make this part of the error that is wanted."""


class RunningLosses:
    """The losses of some allocations, given as rows of shares. No block is kept.

    With `split`, it also has the part of the first allocation's losses that is from migration. A
    `recorder` is shown every block's events.
    """

    def __init__(
        self,
        losses: LossModel,
        source: Simulator,
        allocations: Floats,
        confidence: float,
        *,
        split: bool = False,
        recorder: Recorder | None = None,
    ) -> None:
        self._losses, self._source, self._confidence = losses, source, confidence
        self._weights = [losses.positions.weights(shares) for shares in allocations]
        self._margins, self._recorder = allocations @ losses.positions.margin, recorder
        self._is_split = split and losses.model.migration is not None
        self._without_default = losses.state_losses * (np.arange(losses.model.states) > 0)
        self._written_down = np.zeros(len(allocations))
        if (taken := losses.facilities.written_down) is not None:
            self._written_down = np.array(self._weights) @ taken
            self._without_default[:, 0] = -taken
        self._parts: list[tuple[Floats, Floats | None, Floats | None]] = []

    @property
    def migrated(self) -> Floats | None:
        """Each scenario's loss from migration, if it is split off."""
        moved = joined([part[1] for part in self._parts])
        return None if moved is None else moved + self._written_down[0]

    def whole(self) -> Comparison:
        """Draw every block of the source."""
        return self._up_to(len(self._source.block_sizes))

    def until(self, shortfall: Shortfall, error: float) -> Comparison:
        """Draw until `shortfall` is 1 or less, or the source has no more blocks.

        Defaults that are too rare to have been seen must also be slight beside `error` of any CVaR.
        """
        ends, wanted = np.cumsum(self._source.block_sizes), float(FIRST_SCENARIOS)
        while True:
            sample = self._up_to(blocks := min(int(ends.searchsorted(wanted)) + 1, len(ends)))
            if blocks == len(ends):
                return sample
            unseen = max(self._unseen(sample, row) for row in range(len(self._weights)))
            if (ratio := max(shortfall(sample), unseen / (_UNSEEN_PART * error))) <= 1:
                return sample
            wanted = min(sample.scenarios * max(_SPARE * ratio**2, _LEAST_GROWTH), ends[-1])

    def within(self, error: float, least_part: float) -> Comparison:
        """Draw until each allocation's `Comparison.error` is within `error`."""
        rows = range(len(self._weights))
        return self.until(
            lambda drawn: max(drawn.error(r, least_part) for r in rows) / error, error
        )

    @cached_property
    def _default_frequency(self) -> Floats:
        return self._losses.by_facility.default_frequency()

    def _unseen(self, sample: Comparison, row: int) -> float:
        """The part of CVaR from names that pass VaR alone, but too seldom for the sample to show.

        A standard error knows nothing of a default that has not happened.
        """
        (var, cvar), pd = sample.tail.measure(sample.losses[row]), self._default_frequency
        at_default = self._weights[row] * self._losses.facilities.default_loss
        beyond = (self._losses.entity_sums(at_default) + pd @ at_default - var).clip(0)
        plain_share = proposal.plain_share if (proposal := self._source.proposal) else 1
        rare = pd * (sample.scenarios * plain_share * pd < _SEEN)
        part = float(rare @ np.minimum(beyond, at_default.clip(0))) / (1 - self._confidence)
        return part / abs(cvar) if cvar else math.inf

    def _up_to(self, blocks: int) -> Comparison:
        losses, source, table = self._losses, self._source, self._losses.state_losses

        def part(index: int) -> tuple[Floats, Floats | None, Floats | None]:
            events = losses.events(source, index, source.block(index))
            if self._recorder is not None:
                self._recorder.record(index, events, blocks)
            moved = None
            if self._is_split:
                fixed = events._replace(drawn=None)
                moved = losses_in(fixed, self._weights[0], self._without_default)
            totals = np.array([losses_in(events, row, table) for row in self._weights])
            return totals, moved, events.block.likelihood_ratios

        self._parts += in_order(part, range(len(self._parts), blocks))
        totals = np.concatenate([part[0] for part in self._parts], axis=1)
        totals += self._written_down[:, None]
        ratios, sizes = joined([part[2] for part in self._parts]), independent_blocks(source)
        tail = Tail.of(totals.shape[1], self._confidence, None, ratios)
        return Comparison(totals, -self._margins, tail, sizes and sizes[:blocks])


def independent_blocks(source: Simulator) -> Sequence[int] | None:
    """The sizes of a sample's independent blocks, or None if its scenarios are independent."""
    return source.block_sizes if isinstance(source, SobolSimulator) else None
