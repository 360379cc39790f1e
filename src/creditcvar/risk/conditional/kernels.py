"""The passes over the scenarios, in the subset of Python that Numba compiles.

`components` and `knots` explain those terms. The smoothed indicator of the tail is
h(x) = clip(x / (2 · width) + 1/2, 0, 1), where x is a scenario's loss less VaR.
"""

import math

import numpy as np

from creditcvar.core.compiled import (
    Int32s,
    Int64s,
    Reals,
    WrittenReals,
    WrittenSingles,
    inlined,
    kernel,
    pointer,
)
from creditcvar.risk.conditional.normal import normal_cdf, vector_normal_cdf

NEIGHBOURS = 4
"""A component's probability is interpolated from so many knots on each of its lines."""
EXACT = 1e300
_TINY, _PENDING = 1e-300, -1.0


@inlined
def _tail(excess: float, width: float) -> float:
    return min(max(0.5 * excess / width + 0.5, 0.0), 1.0)


@inlined
def _systematic(
    row: int, first: int, factors: Reals, start: Int64s, factor: Int64s, loading: Reals
) -> float:
    """A row's systematic part, in the scenario whose factors begin at `first`."""
    total = 0.0
    for k in range(start[row], start[row + 1]):
        total += loading[k] * factors[first + factor[k]]
    return total


@kernel
def add_up_losses(
    offsets: Int32s, events: Int32s, per_event: Reals, each: Reals, losses: WrittenReals
) -> None:
    """Sum `per_event` over each scenario's events, times `each` unless that is empty."""
    drawn = len(each) > 0
    events, per_event = pointer(events), pointer(per_event)
    each = pointer(each)
    for i in range(len(losses)):
        total = 0.0
        if drawn:
            for k in range(offsets[i], offsets[i + 1]):
                total += per_event[events[k]] * each[k]
        else:
            for k in range(offsets[i], offsets[i + 1]):
                total += per_event[events[k]]
        losses[i] = total


@kernel
def sweep(
    table: Reals,
    # The loadings over the idiosyncratic deviation, as sparse rows of so many columns.
    columns: int,
    row_start: Int64s,
    factor: Int64s,
    loading: Reals,
    # Per scenario; `worst_first` lists those that can matter.
    worst_first: Int64s,
    excess: Reals,
    weight: Reals,
    scale: Reals,
    factors: Reals,
    # Per line, and per knot. Those of line g are knot_start[g] to knot_start[g + 1].
    line_row: Int64s,
    line_slope: Reals,
    knot_start: Int64s,
    knot_threshold: Reals,
    # Component t's h falls from 1 at an excess of edge[2t] to 0 at edge[2t + 1].
    edge: Reals,
    highest_first: Int64s,
    first_knot: Int64s,
    blend: Reals,
    probability: WrittenReals,
    density: WrittenReals,
    # Scratch space: zeros per knot, and `NEIGHBOURS` more; and twice the size of `blend`.
    mass: WrittenReals,
    moment: WrittenReals,
    log_mass: WrittenReals,
    logged_after: WrittenReals,
    upper: WrittenReals,
    # Scratch space per knot, for Φ on the vector units. If it is empty, the table gives Φ.
    conditional: WrittenSingles,
) -> None:
    """For each component, sum weight · conditional probability · h, and its derivative in the jump.

    Going down the losses, it keeps each knot's sum of weight, and of weight · excess. A component
    reads those at its two edges, or just once if no scenario lies between them.
    """
    lines, own_lines, rank = len(line_row), len(first_knot) // max(len(probability), 1), 0
    vector_knots, scenarios = len(conditional), len(worst_first)
    row_start, factor, loading = pointer(row_start), pointer(factor), pointer(loading)
    factors, line_row, line_slope = pointer(factors), pointer(line_row), pointer(line_slope)
    knot_start, first_knot = pointer(knot_start), pointer(first_knot)
    blend, upper, edge = pointer(blend), pointer(upper), pointer(edge)
    table, threshold = pointer(table), pointer(knot_threshold)
    mass, moment, conditional = pointer(mass), pointer(moment), pointer(conditional)
    log_mass, logged_after = pointer(log_mass), pointer(logged_after)
    x = excess[worst_first[0]] if scenarios else -math.inf
    for e in highest_first:
        while x > edge[e]:
            i = worst_first[rank]
            w, s, row, y = weight[i], scale[i], -1, 0.0
            for g in range(lines):
                if line_row[g] != row:
                    row = line_row[g]
                    y = _systematic(row, i * columns, factors, row_start, factor, loading)
                shift = line_slope[g] * y
                if vector_knots:
                    for c in range(knot_start[g], knot_start[g + 1]):
                        conditional[c] = threshold[c] * s - shift
                    continue
                for c in range(knot_start[g], knot_start[g + 1]):
                    p = w * normal_cdf(threshold[c] * s - shift, table)
                    mass[c] += p
                    moment[c] += p * x
            for c in range(vector_knots):
                conditional[c] = vector_normal_cdf(conditional[c])
            for c in range(vector_knots):
                p = w * conditional[c]
                mass[c] += p
                moment[c] += p * x
            rank += 1
            x = excess[worst_first[rank]] if rank < scenarios else -math.inf

        # The logarithm of the sum is nearly quadratic in the threshold, so that is interpolated.
        t, log_probability, slope = e >> 1, 0.0, 0.0
        if e == 2 * t and x <= edge[e + 1]:
            for k in range(t * own_lines * NEIGHBOURS, (t + 1) * own_lines * NEIGHBOURS):
                c = first_knot[k // NEIGHBOURS] + k % NEIGHBOURS
                if logged_after[c] <= rank:
                    log_mass[c], logged_after[c] = math.log(mass[c] + _TINY), rank + 1
                log_probability += blend[k] * log_mass[c]
            probability[t] = math.exp(log_probability)
        elif e == 2 * t:
            for k in range(t * own_lines * NEIGHBOURS, (t + 1) * own_lines * NEIGHBOURS):
                c = first_knot[k // NEIGHBOURS] + k % NEIGHBOURS
                upper[2 * k], upper[2 * k + 1] = mass[c], moment[c]
            probability[t] = _PENDING
        elif probability[t] == _PENDING:
            span = edge[2 * t] - edge[e]
            for k in range(t * own_lines * NEIGHBOURS, (t + 1) * own_lines * NEIGHBOURS):
                c = first_knot[k // NEIGHBOURS] + k % NEIGHBOURS
                if blend[k] != 0.0:
                    between = mass[c] - upper[2 * k]
                    ramp = (moment[c] - upper[2 * k + 1] - edge[e] * between) / span
                    total = upper[2 * k] + min(max(ramp, 0.0), between) + _TINY
                    log_probability += blend[k] * math.log(total)
                    slope += blend[k] * between / total
            probability[t] = math.exp(log_probability)
            density[t] = probability[t] * max(slope, 0.0) / span


@kernel
def leave_own_loss_out(
    table: Reals,
    columns: int,
    row_start: Int64s,
    factor: Int64s,
    loading: Reals,
    width: float,
    # Per scenario, and per event of those. Only an excess from `lowest` to `highest` matters.
    lowest: float,
    highest: float,
    excess: Reals,
    weight: Reals,
    scale: Reals,
    factors: Reals,
    offsets: Int32s,
    events: Int32s,
    drawn: Reals,
    # Per facility. `loss_range` is how far apart two of its entity's losses can lie, and the
    # entity's facilities run from `siblings[2f]` to `siblings[2f + 1]`.
    states: int,
    state_losses: Reals,
    weights: Reals,
    loss_range: Reals,
    siblings: Int64s,
    row: Int64s,
    component_start: Int64s,
    # Per facility and state: the jump of its components where that is only typical, and else EXACT.
    typical_jump: Reals,
    # Per component.
    slope: Reals,
    threshold: Reals,
    value: Reals,
    jump: Reals,
    widths: Reals,
    gradient: WrittenReals,
) -> None:
    """Correct `sweep`, which adds an entity's jump on top of the loss that it did have.

    Where one jump stands for several, the facility's own events measure the error of that too.
    """
    is_drawn = len(drawn) > 0
    table, events, loss_range = pointer(table), pointer(events), pointer(loss_range)
    row_start, factor, loading = pointer(row_start), pointer(factor), pointer(loading)
    slope, threshold, value = pointer(slope), pointer(threshold), pointer(value)
    jump, widths, siblings = pointer(jump), pointer(widths), pointer(siblings)
    factors, row, component_start = pointer(factors), pointer(row), pointer(component_start)
    weights, state_losses, drawn = pointer(weights), pointer(state_losses), pointer(drawn)
    typical_jump, gradient = pointer(typical_jump), pointer(gradient)
    for i in range(len(offsets) - 1):
        x, k, stop = excess[i], np.int64(offsets[i]), offsets[i + 1]
        distance = abs(x) - width
        if x < lowest or x > highest:
            continue
        while k < stop:
            f = events[k] if states == 1 else events[k] // states
            if distance >= loss_range[f]:
                k += 1
                continue
            first, last, begun, without = siblings[2 * f], siblings[2 * f + 1], k, x
            while k < stop:
                if events[k] < first * states or events[k] >= last * states:
                    break
                loss = drawn[k] if is_drawn else state_losses[events[k]]
                without -= weights[events[k] // states] * loss
                k += 1
            y = _systematic(row[f], i * columns, factors, row_start, factor, loading)
            for g in range(first, last):
                change = 0.0
                for t in range(component_start[g], component_start[g + 1]):
                    step = _tail(without + jump[t], widths[t]) - _tail(x + jump[t], widths[t])
                    if step != 0.0:
                        below = threshold[t] * scale[i] - slope[t] * y
                        change += step * value[t] * normal_cdf(below, table)
                gradient[g] += weight[i] * change
            for own in range(begun, k):
                typical = typical_jump[events[own]]
                if typical != EXACT:
                    loss = drawn[own] if is_drawn else state_losses[events[own]]
                    step = _tail(x, width) - _tail(without + typical, width)
                    gradient[events[own] // states] += weight[i] * loss * step


@kernel
def add_up_means(
    table: Reals,
    columns: int,
    row_start: Int64s,
    factor: Int64s,
    loading: Reals,
    scale: Reals,
    factors: Reals,
    line_row: Int64s,
    line_slope: Reals,
    knot_start: Int64s,
    knot_threshold: Reals,
    per_knot: Reals,
    losses: WrittenReals,
) -> None:
    """Sum conditional probability · `per_knot` over the knots, for each scenario."""
    table, threshold, per_knot = pointer(table), pointer(knot_threshold), pointer(per_knot)
    row_start, factor, loading = pointer(row_start), pointer(factor), pointer(loading)
    factors, knot_start = pointer(factors), pointer(knot_start)
    for i in range(len(losses)):
        total, row, y = 0.0, -1, 0.0
        for g in range(len(line_row)):
            if line_row[g] != row:
                row = line_row[g]
                y = _systematic(row, i * columns, factors, row_start, factor, loading)
            shift = line_slope[g] * y
            for c in range(knot_start[g], knot_start[g + 1]):
                total += per_knot[c] * normal_cdf(threshold[c] * scale[i] - shift, table)
        losses[i] = total
