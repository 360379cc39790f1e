"""The inner loop of the simulator, in the subset of Python that Numba compiles.

Given the state, obligor j defaults with probability 1 - exp(-h(j)), h being its *hazard*. Lay the
obligors of a bucket end to end, each as an interval as long as a bound on the bucket's hazards, and
drop the points of a unit Poisson process on that line. An obligor defaults when a point falls
within h(j) of its start. That is exact, and the work follows the points, not the obligors.

Importance sampling adds an extra hazard e to all of a bucket, which multiplies a scenario's
probability by exp(-e) for every obligor, and by 1 + (exp(e) - 1) / p(j) for each that defaults.
It then drops most tilted scenarios that fell short of the tail.

Arrays arrive as bare pointers, and nothing here allocates or raises: see `native`.
"""

import math
from collections.abc import Callable
from typing import Any

from numba import njit

from creditcvar.scenarios.tables import TABLE_SIZE, TILT_STEPS, X_LOW, X_STEPS

Pointer = Any
# No value is ever NaN. Sums may be reordered only where the result steers the tilt.
_inline: Callable[..., Any] = njit(forceinline=True, error_model="numpy", fastmath={"nnan", "nsz"})


@_inline
def _cell(x: float) -> int:
    return int(min(max((x - X_LOW) * X_STEPS, 0.0), TABLE_SIZE - 1.0))


@_inline
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@njit(forceinline=True, error_model="numpy", fastmath={"reassoc"})
def _tilt_step(
    buckets: int, probability: Pointer, full_loss: Pointer, boost: Pointer, level: float
) -> int:
    """The strongest tabulated tilt that keeps the expected loss below `level`, by bisection."""
    low, high = 0, TILT_STEPS
    while high - low > 1:
        middle = (low + high) // 2
        expected = 0.0
        for b in range(buckets):
            gain = probability[b] * boost[middle * buckets + b]
            expected += full_loss[b] * (probability[b] + gain) / (1.0 + gain)
        if expected < level:
            low = middle
        else:
            high = middle
    return low


@_inline
def _bucket_at(point: float, edge: Pointer, stride: int) -> int:
    """A four-way search. A two-way one compiles to branches, half of them mispredicted."""
    b = 0
    while stride:
        passed = (edge[b + stride] <= point) + (edge[b + 2 * stride] <= point)
        b += stride * (passed + (edge[b + 3 * stride] <= point))
        stride >>= 2
    return b


def draw_defaults(
    # The model. Thresholds and systematic parts are divided by the idiosyncratic deviation.
    sectors: int,
    buckets: int,
    obligor: Pointer,
    threshold: Pointer,
    start: Pointer,
    size: Pointer,
    sector: Pointer,
    top_threshold: Pointer,
    hazard_floor: Pointer,
    hazard_ceiling: Pointer,
    # The tilt, read only if `weighted`.
    weighted: int,
    level: float,
    mean_threshold: Pointer,
    cell_probability: Pointer,
    full_loss: Pointer,
    boost: Pointer,
    bucket: Pointer,
    loss: Pointer,
    keep_above: float,
    keep_slope: float,
    keep_floor: float,
    # Per scenario. `lot` is negative for a plain one, and else uniform; a count of -1 is dropped.
    scenarios: int,
    systematic: Pointer,
    scale: Pointer,
    lot: Pointer,
    counts: Pointer,
    log_gain: Pointer,
    # Scratch space. `edge` is padded with infinities to four times the buckets.
    rate: Pointer,
    extra: Pointer,
    edge: Pointer,
    # Exponential draws in, defaulted obligors out, and how far both have come.
    draws: Pointer,
    defaults: Pointer,
    progress: Pointer,
) -> None:
    """Continue until all scenarios are done or the draws run out.

    `progress` holds: scenarios done; draws they used and defaults they wrote; draws available.
    """
    used, written, available = 0, 0, progress[3]
    stride = 1
    while 4 * stride < buckets:
        stride *= 4
    for i in range(progress[0], scenarios):
        if used == available:
            return
        s, row = scale[i], i * sectors

        log_ratio = 0.0
        if weighted:
            for b in range(buckets):
                x = mean_threshold[b] * s - systematic[row + sector[b]]
                rate[b] = cell_probability[_cell(x)]
            step = _tilt_step(buckets, rate, full_loss, boost, level)
            for b in range(buckets):
                # Close to log(1 + gain), the exponential tilt; any extra hazard is exact.
                gain = rate[b] * boost[step * buckets + b]
                extra[b] = gain / (1.0 + 0.5 * gain)
            for b in range(buckets):
                log_ratio -= extra[b] * size[b]
        applied = 1.0 if weighted and lot[i] >= 0.0 else 0.0
        end = 0.0
        for b in range(buckets):
            length = hazard_ceiling[_cell(top_threshold[b] * s - systematic[row + sector[b]])]
            length += applied * extra[b]
            rate[b], edge[b] = length, end
            end += length * size[b]

        first = points = written
        point = draws[used]
        used += 1
        while point < end:
            if used == available:
                return
            b = _bucket_at(point, edge, stride)
            along = point - edge[b]
            place = int(min(along / rate[b], size[b] - 1.0))
            j = start[b] + place
            offset = along - place * rate[b] - applied * extra[b]
            x = threshold[j] * s - systematic[row + sector[b]]
            cell = _cell(x)
            hit = offset < hazard_floor[cell]
            if (offset < hazard_ceiling[cell]) != hit:
                hit = -math.expm1(-offset) < _normal_cdf(x)
            # A miss is stored too: an address that waited for `hit` would hold up the next point.
            defaults[points] = hit * (j + 1) - 1
            points += 1
            point += draws[used]
            used += 1
        last = -1
        for k in range(first, points):
            j = defaults[k]
            defaults[written] = j
            written += j > last
            last = max(last, j)

        if weighted:
            total = 0.0
            for k in range(first, written):
                total += loss[defaults[k]]
            chance = min(max(1.0 + (total - keep_above) * keep_slope, keep_floor), 1.0)
            if lot[i] >= chance:
                written, counts[i] = first, -1
                progress[0], progress[1] = i + 1, used
                continue
            ratio, factor, last_x, last_b = chance, 1.0, 0.0, -1
            for k in range(first, written):
                b = bucket[defaults[k]]
                x = threshold[defaults[k]] * s - systematic[row + sector[b]]
                if extra[b] > 0.0:
                    if x != last_x or b != last_b:
                        last_x, last_b = x, b
                        factor = 1.0 + math.expm1(extra[b]) / _normal_cdf(x)
                    ratio *= factor
                    if ratio > 1e100:
                        log_ratio, ratio = log_ratio + math.log(ratio), 1.0
            log_gain[i] = log_ratio + math.log(ratio)
        for k in range(first, written):
            defaults[k] = obligor[defaults[k]]
        counts[i] = written - first
        progress[0], progress[1], progress[2] = i + 1, used, written
