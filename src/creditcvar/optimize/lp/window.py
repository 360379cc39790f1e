"""Selecting the scenarios nearest to VaR."""

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.risk.tail import upper_quantile


def around_var(losses: Floats, weights: Floats, width: int) -> tuple[Integers, Integers, float]:
    """About `width` scenarios around VaR, those above them, and VaR. Indices are in rising order.

    Whatever the ties, those above weigh at most 1, and together with the others at least 1.
    """
    count = len(losses)
    var = upper_quantile(losses, weights, 1.0)
    if width >= count:
        return np.arange(count), np.empty(0, np.intp), var

    near = _at_least(losses, var, extra=width)
    near_losses = losses[near]
    higher, tied = near_losses > var, np.flatnonzero(near_losses == var)
    # Of the scenarios tied at VaR, in their order, the one that fills the tail is the centre.
    mass_left = 1.0 - weights[near[higher]].sum()
    centre = min(int(np.searchsorted(np.cumsum(weights[near[tied]]), mass_left)), len(tied) - 1)
    higher[tied[:centre]] = True
    distance = np.abs(near_losses - var)
    # Ties rank by their distance from the centre, ahead of all other scenarios.
    distance[tied] = -1 / (1 + np.abs(np.arange(len(tied)) - centre))
    inside = np.zeros(len(near), bool)
    inside[np.argpartition(distance, min(width, len(near) - 1))[: width + 1]] = True
    return near[inside], near[higher & ~inside], var


def _at_least(losses: Floats, level: float, extra: int) -> Integers:
    """The scenarios at or above a level, and roughly `extra` more from just below it."""
    stride = max(extra // 32, 1)
    sample = losses[::stride]
    lower = sample[sample < level]
    rank = len(lower) - 1 - int(1.1 * extra / stride)
    return np.flatnonzero(losses >= (np.partition(lower, rank)[rank] if rank >= 0 else -np.inf))
