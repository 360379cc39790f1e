"""The passes over the scenarios, in the subset of Python that Numba compiles.

Curves and terms are as in `model.components`. The tail is h(x) = clip(x / (2 · width) + 1/2, 0, 1),
where x is a scenario's loss less VaR.
"""

import math

from creditcvar.core.compiled import Int32s, Int64s, Reals, WrittenReals, inlined, kernel, pointer

X_LOW, X_STEPS = -9.0, 128
TABLE_SIZE = 18 * X_STEPS
"""Cells of the table of Φ. Between its points it is linear, which is right to 1 part in 10,000."""
NEIGHBOURS = 4
"""As in `model.knots`: a term is interpolated from so many curves of its side."""
_TINY = 1e-300


@inlined
def normal_cdf(x: float, table: Reals) -> float:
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
    """Each scenario's sum over its events. `each` multiplies, unless it is empty."""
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
    # Per curve. Those of side g are curve_start[g] to curve_start[g + 1].
    curve_start: Int64s,
    curve_threshold: Reals,
    # Term t's h falls from 1 at an excess of edge[2t] to 0 at edge[2t + 1].
    edge: Reals,
    highest_first: Int64s,
    first_curve: Int64s,
    blend: Reals,
    chance: WrittenReals,
    density: WrittenReals,
    # Scratch space: zeros per curve, and `NEIGHBOURS` more; and 2 · `NEIGHBOURS` per term.
    mass: WrittenReals,
    moment: WrittenReals,
    upper: WrittenReals,
) -> None:
    """Per term: Σ weight · curve · h, and its slope in the term's loss.

    Going down the losses, it keeps each curve's sum of weight, and of weight · excess. A term reads
    those at its two edges.
    """
    directions, rank = len(curve_start) - 1, 0
    table, threshold = pointer(table), pointer(curve_threshold)
    mass, moment = pointer(mass), pointer(moment)
    for e in highest_first:
        while rank < len(worst_first) and excess[worst_first[rank]] > edge[e]:
            i = worst_first[rank]
            w, s, x = weight[i], scale[i], excess[i]
            for g in range(directions):
                shift = systematic[i * directions + g]
                for c in range(curve_start[g], curve_start[g + 1]):
                    p = w * normal_cdf(threshold[c] * s - shift, table)
                    mass[c] += p
                    moment[c] += p * x
            rank += 1

        t, log_chance, slope = e // 2, 0.0, 0.0
        span = edge[2 * t] - edge[2 * t + 1]
        for n in range(NEIGHBOURS):
            c, k = first_curve[t] + n, t * NEIGHBOURS + n
            if e == 2 * t:
                upper[2 * k] = mass[c]
                upper[2 * k + 1] = moment[c]
            elif blend[k] != 0.0:
                within = mass[c] - upper[2 * k]
                ramp = (moment[c] - upper[2 * k + 1] - edge[e] * within) / span
                total = upper[2 * k] + min(max(ramp, 0.0), within) + _TINY
                # The logarithm is nearly quadratic in the threshold.
                log_chance += blend[k] * math.log(total)
                slope += blend[k] * within / total
        if e != 2 * t:
            chance[t] = math.exp(log_chance)
            density[t] = chance[t] * max(slope, 0.0) / span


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
    # Per obligor. `loss_range` is how far apart two of its losses can lie, and `furthest` the most
    # of that. `usual_lgd` is empty unless LGD moves with the economy.
    states: int,
    state_losses: Reals,
    lent: Reals,
    loss_range: Reals,
    furthest: float,
    usual_lgd: Reals,
    term_start: Int64s,
    # Per term.
    direction: Int64s,
    threshold: Reals,
    value: Reals,
    loss: Reals,
    term_width: Reals,
    slope: WrittenReals,
) -> None:
    """Where an obligor did have a loss, `sweep` added its terms on top of that. This mends it."""
    is_drawn, cyclical = len(drawn) > 0, len(usual_lgd) > 0
    table, events, loss_range = pointer(table), pointer(events), pointer(loss_range)
    direction, threshold, value, loss = (
        pointer(direction),
        pointer(threshold),
        pointer(value),
        pointer(loss),
    )
    term_width = pointer(term_width)
    for i in range(len(offsets) - 1):
        x = excess[i]
        distance = abs(x) - width
        if distance > furthest or (x > width and states == 1 and not is_drawn):
            continue
        for k in range(offsets[i], offsets[i + 1]):
            j = events[k] if states == 1 else events[k] // states
            if distance < loss_range[j]:
                own, change = drawn[k] if is_drawn else state_losses[events[k]], 0.0
                without = x - lent[j] * own
                for t in range(term_start[j], term_start[j + 1]):
                    jump = lent[j] * loss[t]
                    step = _tail(without + jump, term_width[t]) - _tail(x + jump, term_width[t])
                    if step != 0.0:
                        below = threshold[t] * scale[i] - systematic[i * directions + direction[t]]
                        change += step * value[t] * normal_cdf(below, table)
                if cyclical and events[k] == j * states:
                    # The term has one LGD for all economies. Its own defaults measure the error.
                    change += own * (
                        _tail(x, width) - _tail(without + lent[j] * usual_lgd[j], width)
                    )
                slope[j] += weight[i] * change


@kernel
def add_up_means(
    table: Reals,
    scale: Reals,
    systematic: Reals,
    curve_start: Int64s,
    curve_threshold: Reals,
    per_curve: Reals,
    losses: WrittenReals,
) -> None:
    """Each scenario's Σ curve · `per_curve`."""
    directions = len(curve_start) - 1
    table, threshold, per_curve = pointer(table), pointer(curve_threshold), pointer(per_curve)
    for i in range(len(losses)):
        total = 0.0
        for g in range(directions):
            shift = systematic[i * directions + g]
            for c in range(curve_start[g], curve_start[g + 1]):
                total += per_curve[c] * normal_cdf(threshold[c] * scale[i] - shift, table)
        losses[i] = total
