"""A deal's rise in CVaR, in the subset of Python that Numba compiles.

With the deal, CVaR is the least over α of α + Σ w (L - α)⁺ + Σ w p ((after - α)⁺ - (before - α)⁺).
The last sum is over scenarios and the entity's states: p is a state's probability given the
factors, and `before` and `after` are the book's loss in that state, without and with the deal.
"""

import numpy as np

from creditcvar.core.compiled import Int64s, Reals, WrittenReals, inlined, kernel, pointer
from creditcvar.risk.conditional.normal import normal_cdf

_HALVINGS = 30
_NUMBERS = 6


@inlined
def _drawn_lgd(mean: float, part: int, quantiles: Reals, means: int, parts: int) -> float:
    place = min(mean, 1 - 1e-12) * (means - 1)
    low = int(place) * parts + part
    return quantiles[low] + (place - int(place)) * (quantiles[low + parts] - quantiles[low])


@kernel
def rise_in_cvar(
    table: Reals,
    # Per scenario, worst first. `own` is the entity's part of `loss`.
    loss: Reals,
    own: Reals,
    weight: Reals,
    scale: Reals,
    systematic: Reals,
    batch: Int64s,
    # Per state: its upper threshold, and what the book loses on the entity there, but for any
    # random LGD. And the least and the most that it can lose on the entity at all.
    thresholds: Reals,
    before: Reals,
    after: Reals,
    least: float,
    most: float,
    # Empty unless LGD is random. Six numbers for each of the entity's facilities, so many `held`
    # ones first: its weight, its mean LGD, the threshold of its EL-equivalent PD, its unpaid
    # margin, its own threshold, and the last state in which it defaults.
    facilities: Reals,
    held: int,
    cyclical: bool,
    # Each scenario's part of the LGD's distribution, or none; and a table of those by mean.
    part: Int64s,
    means: int,
    quantiles: Reals,
    # The book's VaR, and the least and most that α can be. And the weight above the most, by batch.
    var: float,
    low: float,
    high: float,
    above: Reals,
    # Scratch space for three numbers and a batch per scenario and state; the result, by batch.
    scratch: WrittenReals,
    rises: WrittenReals,
) -> float:
    """Find α. The rise is α less VaR, plus the sum of `rises`."""
    states, numbers, spread = len(thresholds), len(facilities), len(part) > 0
    scenarios, parts, kept = len(loss), len(quantiles) // max(means, 1), 0
    table, loss, own, weight = pointer(table), pointer(loss), pointer(own), pointer(weight)
    scale, systematic, batch = pointer(scale), pointer(systematic), pointer(batch)
    thresholds, before, after, scratch = (
        pointer(thresholds),
        pointer(before),
        pointer(after),
        pointer(scratch),
    )
    rises_at, facilities = pointer(rises), pointer(facilities)
    for i in range(scenarios):
        if loss[i] - least + most < low:
            break
        s, y, rest, below, sure = scale[i], systematic[i], loss[i] - own[i], 0.0, 0.0
        for state in range(states):
            probability = -below
            below = normal_cdf(thresholds[state] * s - y, table)
            probability, old, new = probability + below, before[state], after[state]
            for f in range(0, numbers if probability > 0 else 0, _NUMBERS):
                if state <= facilities[f + 5]:
                    lgd = facilities[f + 1]
                    if cyclical:
                        pd = max(normal_cdf(facilities[f + 4] * s - y, table), 1e-300)
                        lgd = min(normal_cdf(facilities[f + 2] * s - y, table) / pd, 1.0)
                    if spread:
                        lgd = _drawn_lgd(lgd, part[i], quantiles, means, parts)
                    lost = facilities[f] * lgd + facilities[f + 3]
                    old, new = old + lost * (f < held * _NUMBERS), new + lost
            if rest + least >= high or rest + min(old, new) >= high:
                sure += probability * (new - old)
            elif rest + max(old, new) > low and old != new:
                scratch[kept], scratch[kept + 1] = weight[i] * probability, rest + old
                scratch[kept + 2], scratch[kept + 3] = rest + new, batch[i]
                kept += 4
        rises_at[batch[i]] += weight[i] * sure

    first, last = 0, scenarios
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if loss[middle] > high else (first, middle)
    lowest, tail = low, above.sum()
    for _ in range(_HALVINGS):
        alpha, mass, i = (low + high) / 2, tail, first
        while i < scenarios and loss[i] > alpha:
            mass, i = mass + weight[i], i + 1
        for k in range(0, kept, 4):
            mass += scratch[k] * (1.0 * (scratch[k + 2] > alpha) - 1.0 * (scratch[k + 1] > alpha))
        low, high = (alpha, high) if mass > 1 else (low, alpha)
    alpha = var if low <= var <= high else high

    rises -= above * (alpha - var)
    for i in range(first, scenarios):
        if loss[i] <= lowest:
            break
        rises_at[batch[i]] += weight[i] * (max(loss[i] - alpha, 0.0) - max(loss[i] - var, 0.0))
    for k in range(0, kept, 4):
        gain = max(scratch[k + 2] - alpha, 0.0) - max(scratch[k + 1] - alpha, 0.0)
        rises_at[np.int64(scratch[k + 3])] += scratch[k] * gain
    return alpha
