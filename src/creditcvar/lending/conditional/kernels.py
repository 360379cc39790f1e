"""The passes over the scenarios, in the subset of Python that Numba compiles.

A *curve* is the chance Φ(threshold · scale - systematic part) that an obligor of one sector, with
one threshold, defaults in each scenario. A *term* is one loss that one obligor may suffer. The tail
is h(x) = clip(x / (2 · width) + 1/2, 0, 1), where x is a scenario's loss less VaR.
"""

import math

from creditcvar.compiled import Int32s, Int64s, Reals, WrittenReals, inlined, kernel, pointer

X_LOW, X_STEPS = -9.0, 128
TABLE_SIZE = 18 * X_STEPS
"""Cells of the table of Φ. Between its points it is linear, which is right to 1 part in 10,000."""
NEIGHBOURS = 4
"""As in `model.curves`: a term is interpolated from so many curves of its sector."""
_TINY = 1e-300


@inlined
def _normal_cdf(x: float, table: Reals) -> float:
    place = min(max((x - X_LOW) * X_STEPS, 0.0), float(TABLE_SIZE))
    cell = int(place)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])


@inlined
def _tail(excess: float, width: float) -> float:
    return min(max(0.5 * excess / width + 0.5, 0.0), 1.0)


@kernel
def add_up_losses(
    offsets: Int32s, defaults: Int32s, per_obligor: Reals, per_default: Reals, losses: WrittenReals
) -> None:
    """Each scenario's sum over its defaults. `per_default` multiplies, unless it is empty."""
    drawn = len(per_default) > 0
    defaults, per_obligor = pointer(defaults), pointer(per_obligor)
    per_default = pointer(per_default)
    for i in range(len(losses)):
        total = 0.0
        if drawn:
            for k in range(offsets[i], offsets[i + 1]):
                total += per_obligor[defaults[k]] * per_default[k]
        else:
            for k in range(offsets[i], offsets[i + 1]):
                total += per_obligor[defaults[k]]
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
    # Per curve. Those of sector g are curve_start[g] to curve_start[g + 1].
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
    sectors, rank = len(curve_start) - 1, 0
    table, threshold = pointer(table), pointer(curve_threshold)
    mass, moment = pointer(mass), pointer(moment)
    for e in highest_first:
        while rank < len(worst_first) and excess[worst_first[rank]] > edge[e]:
            i = worst_first[rank]
            w, s, x = weight[i], scale[i], excess[i]
            for g in range(sectors):
                shift = systematic[i * sectors + g]
                for c in range(curve_start[g], curve_start[g + 1]):
                    p = w * _normal_cdf(threshold[c] * s - shift, table)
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
    furthest: float,
    # Per scenario.
    excess: Reals,
    weight: Reals,
    scale: Reals,
    systematic: Reals,
    offsets: Int32s,
    defaults: Int32s,
    drawn_lgd: Reals,
    # Per obligor. `reach` is the most that it can lose, `furthest` that of any,
    # and its terms start at `term_start`.
    sectors: int,
    sector: Int64s,
    threshold: Reals,
    lent: Reals,
    reach: Reals,
    term_start: Int64s,
    term_lgd: Reals,
    term_chance: Reals,
    term_width: Reals,
    slope: WrittenReals,
) -> None:
    """Where an obligor did default, `sweep` added its loss on top of itself. This mends that."""
    drawn = len(drawn_lgd) > 0
    table, defaults, reach = pointer(table), pointer(defaults), pointer(reach)
    for i in range(len(offsets) - 1):
        x = excess[i]
        if abs(x) > furthest + width or (x > width and not drawn):
            continue
        distance = abs(x) - width
        for k in range(offsets[i], offsets[i + 1]):
            j = defaults[k]
            if distance < reach[j]:
                own = drawn_lgd[k] if drawn else term_lgd[term_start[j]]
                change = 0.0
                for t in range(term_start[j], term_start[j + 1]):
                    counted = x + lent[j] * term_lgd[t]
                    right = _tail(counted - lent[j] * own, term_width[t])
                    change += term_chance[t] * term_lgd[t] * (right - _tail(counted, term_width[t]))
                shift = systematic[i * sectors + sector[j]]
                slope[j] += weight[i] * change * _normal_cdf(threshold[j] * scale[i] - shift, table)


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
    sectors = len(curve_start) - 1
    table, threshold, per_curve = pointer(table), pointer(curve_threshold), pointer(per_curve)
    for i in range(len(losses)):
        total = 0.0
        for g in range(sectors):
            shift = systematic[i * sectors + g]
            for c in range(curve_start[g], curve_start[g + 1]):
                total += per_curve[c] * _normal_cdf(threshold[c] * scale[i] - shift, table)
        losses[i] = total
