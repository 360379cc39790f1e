"""The inner loop of the simulator, in the subset of Python that Numba compiles.

Given the factors, entity j defaults with probability 1 - exp(-h(j)), h being its *hazard*. Lay the
entities of a bucket end to end, each as an interval as long as a bound on the bucket's hazards, and
drop the points of a unit Poisson process on that line. An entity defaults when a point falls
within h(j) of its start. That is exact, and the work follows the points, not the entities.

Importance sampling adds an extra hazard e to all of a bucket, which multiplies a scenario's
probability by exp(-e) for every entity, and by 1 + (exp(e) - 1) / p(j) for each that defaults.
It then drops most tilted scenarios that fell short of the tail.
"""

import math

from numba import njit

from creditcvar.core.compiled import (
    Int32s,
    Int64s,
    Reals,
    WrittenInt32s,
    WrittenInt64s,
    WrittenReals,
    inlined,
    kernel,
    pointer,
)

# The hazard is tabulated against x, the threshold less the systematic part.
X_LOW = -9.0
X_STEPS = 128
"""Cells per unit of x."""
TABLE_SIZE = 18 * X_STEPS
TILT_STEPS = 64
_CROWDED = 2.0
"""With more points than this to a bucket, walking along the buckets beats searching them."""


@inlined
def _cell(x: float) -> int:
    return int(min(max((x - X_LOW) * X_STEPS, 0.0), TABLE_SIZE - 1.0))


@inlined
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


# Sums may be reordered only here, where the result merely steers the tilt.
@njit(forceinline=True, error_model="numpy", fastmath={"reassoc"})
def _tilt_step(
    buckets: int, probability: Reals, full_loss: Reals, boost: Reals, level: float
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


@inlined
def _bucket_at(point: float, edge: Reals, stride: int) -> int:
    """A four-way search. A two-way one compiles to branches, half of them mispredicted."""
    b = 0
    while stride:
        passed = (edge[b + stride] <= point) + (edge[b + 2 * stride] <= point)
        b += stride * (passed + (edge[b + 3 * stride] <= point))
        stride >>= 2
    return b


@kernel
def draw_defaults(
    # The model. Thresholds and systematic parts are divided by the idiosyncratic deviation.
    # An entity's part is its slope times its row's. `slope_range` has two ends for each bucket.
    loading_rows: int,
    buckets: int,
    entity: Int32s,
    threshold: Reals,
    start: Int64s,
    size: Reals,
    loading_row: Int64s,
    slope: Reals,
    top_threshold: Reals,
    slope_range: Reals,
    hazard_floor: Reals,
    hazard_ceiling: Reals,
    # The tilt, read only if `weighted`.
    weighted: bool,
    level: float,
    mean_threshold: Reals,
    mean_slope: Reals,
    cell_probability: Reals,
    full_loss: Reals,
    boost: Reals,
    bucket: Int32s,
    loss: Reals,
    keep_above: float,
    keep_slope: float,
    keep_floor: float,
    # Per scenario. `keep_draw` is negative if plain, and else uniform; a count of -1 is dropped.
    scenarios: int,
    systematic: Reals,
    scale: Reals,
    keep_draw: Reals,
    counts: WrittenInt32s,
    log_gain: WrittenReals,
    # Scratch space. `edge` is padded with infinities to four times the buckets.
    rate: WrittenReals,
    extra: WrittenReals,
    edge: WrittenReals,
    # Exponential draws in, defaulted entities out, and how far both have come.
    draws: Reals,
    defaults: WrittenInt32s,
    progress: WrittenInt64s,
) -> None:
    """Continue until all scenarios are done or the draws run out.

    `progress` holds: scenarios done; draws they used and defaults they wrote; draws available.
    """
    entity, threshold, start = pointer(entity), pointer(threshold), pointer(start)
    size, loading_row, top_threshold = pointer(size), pointer(loading_row), pointer(top_threshold)
    slope, slope_range, mean_slope = pointer(slope), pointer(slope_range), pointer(mean_slope)
    hazard_floor, hazard_ceiling = pointer(hazard_floor), pointer(hazard_ceiling)
    mean_threshold, cell_probability = pointer(mean_threshold), pointer(cell_probability)
    full_loss, boost, bucket = pointer(full_loss), pointer(boost), pointer(bucket)
    loss, systematic, draws = pointer(loss), pointer(systematic), pointer(draws)
    rate, extra, edge, defaults = pointer(rate), pointer(extra), pointer(edge), pointer(defaults)

    used, written, available = 0, 0, progress[3]
    stride = 1
    while 4 * stride < buckets:
        stride *= 4
    for i in range(progress[0], scenarios):
        if used == available:
            return
        s, row = scale[i], i * loading_rows

        log_ratio = 0.0
        if weighted:
            for b in range(buckets):
                x = mean_threshold[b] * s - mean_slope[b] * systematic[row + loading_row[b]]
                rate[b] = cell_probability[_cell(x)]
            step = _tilt_step(buckets, rate, full_loss, boost, level)
            for b in range(buckets):
                # Close to log(1 + gain), the exponential tilt; any extra hazard is exact.
                gain = rate[b] * boost[step * buckets + b]
                extra[b] = gain / (1.0 + 0.5 * gain)
            for b in range(buckets):
                log_ratio -= extra[b] * size[b]
        applied = 1.0 if weighted and keep_draw[i] >= 0.0 else 0.0
        end = 0.0
        for b in range(buckets):
            y = systematic[row + loading_row[b]]
            length = hazard_ceiling[_cell(top_threshold[b] * s - slope_range[2 * b + (y < 0)] * y)]
            length += applied * extra[b]
            rate[b], edge[b] = length, end
            end += length * size[b]

        first = points = written
        point = draws[used]
        used += 1
        is_crowded, b = end > _CROWDED * buckets, 0
        while point < end:
            if is_crowded:
                while edge[b + 1] <= point:
                    b += 1
            else:
                b = _bucket_at(point, edge, stride)
            stop = min(edge[b + 1], end) if is_crowded else 0.0
            begins, length, tilt = edge[b], rate[b], applied * extra[b]
            top, furthest, y = start[b], size[b] - 1.0, systematic[row + loading_row[b]]
            while True:
                if used == available:
                    return
                along = point - begins
                place = int(min(along / length, furthest))
                j = top + place
                offset = along - place * length - tilt
                x = threshold[j] * s - slope[j] * y
                cell = _cell(x)
                hit = offset < hazard_floor[cell]
                if (offset < hazard_ceiling[cell]) != hit:
                    hit = -math.expm1(-offset) < _normal_cdf(x)
                # A miss is stored too: an address that waited for `hit` would hold up the next.
                defaults[points] = hit * (j + 1) - 1
                points += 1
                point += draws[used]
                used += 1
                if point >= stop:
                    break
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
            probability = min(max(1.0 + (total - keep_above) * keep_slope, keep_floor), 1.0)
            if keep_draw[i] >= probability:
                written, counts[i] = first, -1
                progress[0], progress[1] = i + 1, used
                continue
            ratio, factor, last_x, last_b = probability, 1.0, 0.0, -1
            for k in range(first, written):
                j, b = defaults[k], bucket[defaults[k]]
                x = threshold[j] * s - slope[j] * systematic[row + loading_row[b]]
                if extra[b] > 0.0:
                    if x != last_x or b != last_b:
                        last_x, last_b = x, b
                        factor = 1.0 + math.expm1(extra[b]) / _normal_cdf(x)
                    ratio *= factor
                    if ratio > 1e100:
                        log_ratio, ratio = log_ratio + math.log(ratio), 1.0
            log_gain[i] = log_ratio + math.log(ratio)
        for k in range(first, written):
            defaults[k] = entity[defaults[k]]
        counts[i] = written - first
        progress[0], progress[1], progress[2] = i + 1, used, written
