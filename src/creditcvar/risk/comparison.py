"""Several allocations on common scenarios, where their differences have little sampling noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.risk.measures import standard_error, tail_excess
from creditcvar.risk.tail import Tail

_HALVINGS = 20


@dataclass(frozen=True)
class Comparison:
    """The losses of some allocations, which the methods know by their row."""

    losses: Floats
    """Allocations x scenarios, before what is certain."""
    certain: Floats
    """Each allocation's certain loss: its cost of trading, if counted, less its margin."""
    tail: Tail
    blocks: Sequence[int] | None
    """The sizes of the sample's independent blocks, or None if its scenarios are independent."""

    @property
    def scenarios(self) -> int:
        """The size of the sample."""
        return int(self.losses.shape[1])

    def charged(self, costs: Floats) -> "Comparison":
        """Add each allocation's cost of trading."""
        return replace(self, certain=self.certain + costs)

    def cvar(self, row: int) -> tuple[float, float]:
        """An allocation's CVaR, and its standard error."""
        error = standard_error(tail_excess(self.losses[row], self.tail), self.blocks)
        return self.tail.measure(self.losses[row])[1] + self.certain[row], error

    def error(self, row: int, least_part: float = 1.0) -> float:
        """An allocation's standard error over its CVaR, or `least_part` of that before margins."""
        cvar, error = self.cvar(row)
        gross = abs(cvar - self.certain[row])
        size = min(max(abs(cvar), least_part * gross), gross)
        return error / size if size else math.inf

    def gain(self, before: int, after: int) -> tuple[float, float]:
        """The fall in CVaR from one allocation to another, and its standard error."""
        old, new = (tail_excess(self.losses[row], self.tail) for row in (before, after))
        return self.cvar(before)[0] - self.cvar(after)[0], standard_error(old - new, self.blocks)

    def furthest_within(self, cap: float, safe: int, bold: int) -> float:
        """The largest part of `bold`, in a mix with `safe`, that keeps CVaR within a cap.

        CVaR is convex along the way, and `safe` is taken to meet the cap.
        """
        low, high, rows = 0.0, 1.0, [safe, bold]
        for _ in range(_HALVINGS):
            mix = np.array([1 - (middle := (low + high) / 2), middle])
            cvar = self.tail.measure(mix @ self.losses[rows])[1] + mix @ self.certain[rows]
            low, high = (middle, high) if cvar <= cap else (low, middle)
        return low
