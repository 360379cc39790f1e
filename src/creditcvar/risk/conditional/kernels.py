"""The passes over the scenarios, in the subset of Python that Numba compiles.

`components` and `knots` explain those terms. The smoothed indicator of the tail is
h(x) = clip(x / (2 · width) + 1/2, 0, 1), where x is a scenario's loss less VaR.
"""

import math

from creditcvar.core.compiled import Int32s, Int64s, Reals, WrittenReals, inlined, kernel, pointer

X_LOW, X_STEPS = -9.0, 128
TABLE_SIZE = 18 * X_STEPS
"""Cells of the table of Φ. Between its points it is linear, which is right to 1 part in 10,000."""
NEIGHBOURS = 4
"""A component's probability is interpolated from so many knots of its direction."""
_TINY = 1e-300


@inlined
def normal_cdf(x: float, table: Reals) -> float:
    """Φ(x), from the table."""
    place = min(max((x - X_LOW) * X_STEPS, 0.0), float(TABLE_SIZE))
    cell = int(place)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])


@inlined
def _tail(excess: float, width: float) -> float:
    return min(max(0.5 * excess / width + 0.5, 0.0), 1.0)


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
    # Per scenario; `worst_first` lists those that can matter.
    worst_first: Int64s,
    excess: Reals,
    weight: Reals,
    scale: Reals,
    systematic: Reals,
    # Per knot. Those of direction g are knot_start[g] to knot_start[g + 1].
    knot_start: Int64s,
    knot_threshold: Reals,
    # Component t's h falls from 1 at an excess of edge[2t] to 0 at edge[2t + 1].
    edge: Reals,
    highest_first: Int64s,
    first_knot: Int64s,
    blend: Reals,
    probability: WrittenReals,
    density: WrittenReals,
    # Scratch space: zeros per knot, and `NEIGHBOURS` more; and 2 · `NEIGHBOURS` per component.
    mass: WrittenReals,
    moment: WrittenReals,
    upper: WrittenReals,
) -> None:
    """For each component, sum weight · conditional probability · h, and its derivative in the jump.

    Going down the losses, it keeps each knot's sum of weight, and of weight · excess. A component
    reads those at its two edges.
    """
    directions, rank = len(knot_start) - 1, 0
    table, threshold = pointer(table), pointer(knot_threshold)
    mass, moment = pointer(mass), pointer(moment)
    for e in highest_first:
        while rank < len(worst_first) and excess[worst_first[rank]] > edge[e]:
            i = worst_first[rank]
            w, s, x = weight[i], scale[i], excess[i]
            for g in range(directions):
                shift = systematic[i * directions + g]
                for c in range(knot_start[g], knot_start[g + 1]):
                    p = w * normal_cdf(threshold[c] * s - shift, table)
                    mass[c] += p
                    moment[c] += p * x
            rank += 1

        t, log_probability, slope = e // 2, 0.0, 0.0
        span = edge[2 * t] - edge[2 * t + 1]
        for n in range(NEIGHBOURS):
            c, k = first_knot[t] + n, t * NEIGHBOURS + n
            if e == 2 * t:
                upper[2 * k] = mass[c]
                upper[2 * k + 1] = moment[c]
            elif blend[k] != 0.0:
                between = mass[c] - upper[2 * k]
                ramp = (moment[c] - upper[2 * k + 1] - edge[e] * between) / span
                total = upper[2 * k] + min(max(ramp, 0.0), between) + _TINY
                # The logarithm is nearly quadratic in the threshold.
                log_probability += blend[k] * math.log(total)
                slope += blend[k] * between / total
        if e != 2 * t:
            probability[t] = math.exp(log_probability)
            density[t] = probability[t] * max(slope, 0.0) / span


@kernel
def leave_own_loss_out(
    table: Reals,
    width: float,
    # Per scenario, and per event of those.
    excess: Reals,
    weight: Reals,
    scale: Reals,
    directions: int,
    systematic: Reals,
    offsets: Int32s,
    events: Int32s,
    drawn: Reals,
    # Per facility. `loss_range` is how far apart two of its entity's losses can lie, and `furthest`
    # the most of that. `downturn_jump` is empty unless LGD moves with the factors.
    states: int,
    state_losses: Reals,
    weights: Reals,
    loss_range: Reals,
    furthest: float,
    downturn_jump: Reals,
    entity: Int64s,
    component_start: Int64s,
    # Per component.
    direction: Int64s,
    threshold: Reals,
    value: Reals,
    jump: Reals,
    widths: Reals,
    gradient: WrittenReals,
) -> None:
    """Correct `sweep`, which adds an entity's jump on top of the loss that it did have."""
    is_drawn, cyclical = len(drawn) > 0, len(downturn_jump) > 0
    table, events, loss_range = pointer(table), pointer(events), pointer(loss_range)
    direction, threshold, value = pointer(direction), pointer(threshold), pointer(value)
    jump, widths, entity = pointer(jump), pointer(widths), pointer(entity)
    for i in range(len(offsets) - 1):
        x, end, without = excess[i], offsets[i], 0.0
        distance = abs(x) - width
        if distance > furthest or (x > width and states == 1 and not is_drawn):
            continue
        for k in range(offsets[i], offsets[i + 1]):
            f = events[k] if states == 1 else events[k] // states
            if distance >= loss_range[f]:
                continue
            if k >= end:  # the first of this entity's facilities
                end, without = k, x
                while end < offsets[i + 1] and entity[events[end] // states] == entity[f]:
                    loss = drawn[end] if is_drawn else state_losses[events[end]]
                    without -= weights[events[end] // states] * loss
                    end += 1
            change = 0.0
            for t in range(component_start[f], component_start[f + 1]):
                step = _tail(without + jump[t], widths[t]) - _tail(x + jump[t], widths[t])
                if step != 0.0:
                    below = threshold[t] * scale[i] - systematic[i * directions + direction[t]]
                    change += step * value[t] * normal_cdf(below, table)
            if cyclical and events[k] == f * states:
                # The component has one LGD for all scenarios. Its own defaults measure the error.
                change += drawn[k] * (_tail(x, width) - _tail(without + downturn_jump[f], width))
            gradient[f] += weight[i] * change


@kernel
def add_up_means(
    table: Reals,
    scale: Reals,
    systematic: Reals,
    knot_start: Int64s,
    knot_threshold: Reals,
    per_knot: Reals,
    losses: WrittenReals,
) -> None:
    """Sum conditional probability · `per_knot` over the knots, for each scenario."""
    directions = len(knot_start) - 1
    table, threshold, per_knot = pointer(table), pointer(knot_threshold), pointer(per_knot)
    for i in range(len(losses)):
        total = 0.0
        for g in range(directions):
            shift = systematic[i * directions + g]
            for c in range(knot_start[g], knot_start[g + 1]):
                total += per_knot[c] * normal_cdf(threshold[c] * scale[i] - shift, table)
        losses[i] = total
