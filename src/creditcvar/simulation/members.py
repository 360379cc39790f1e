"""From an entity's one latent variable to the events of its members.

The simulator draws the default of each entity's weakest member. Given that, the variable is a
truncated normal, and every member cuts the same draw at its own thresholds. Without migration only
the entities that defaulted need a draw. With it, so does every survivor of an entity that
`MigrationSampler` leaves out: one with several members, or with an R² of its own.

Under importance sampling, a few large entities' defaults are more often drawn deep enough to take
their stronger members too, and the scenario's likelihood ratio makes up for that.
"""

import math
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.compiled import (
    Generator,
    Int32s,
    Int64s,
    Reals,
    WrittenInt32s,
    WrittenReals,
    inlined,
    kernel,
    pointer,
)
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Block


@inlined
def _normal_above(rng: Generator, low: float) -> float:
    """A standard normal that is above `low`, by rejection: far out, from an exponential."""
    if low < 0.5:
        drawn = rng.standard_normal()
        while drawn <= low:
            drawn = rng.standard_normal()
        return drawn
    rate = (low + math.sqrt(low * low + 4.0)) / 2
    while True:  # Robert (1995)
        drawn = low + rng.standard_exponential() / rate
        if 2.0 * rng.standard_exponential() >= (drawn - rate) ** 2:
            return drawn


@inlined
def _twice_cdf(x: float) -> float:
    return max(math.erfc(-x / math.sqrt(2.0)), 1e-300)


@inlined
def _cut(
    value: float,
    first: int,
    stop: int,
    states: int,
    thresholds: Reals,
    own_state: Int64s,
    events: WrittenInt32s,
    written: int,
) -> int:
    """Write the events of the members from `first` to `stop`, whose variable over S is `value`."""
    for member in range(first, stop):
        row, state = member * states, own_state[member]
        while state > 0 and value < thresholds[row + state - 1]:
            state -= 1
        while state < states - 1 and value >= thresholds[row + state]:
            state += 1
        events[written] = row + state
        written += state != own_state[member]
    return written


@kernel
def _draw_members(
    rng: Generator,
    # Per member: the upper end of its every state, over the idiosyncratic deviation.
    states: int,
    thresholds: Reals,
    own_state: Int64s,
    deepening: Reals,
    # Per entity. `drawn_whole` lists those whose survivors need a draw.
    start: Int64s,
    deepened: Reals,
    weakest_threshold: Reals,
    loading_row: Int64s,
    slope: Reals,
    drawn_whole: Int64s,
    # Per scenario, from `first` on. `given` has the events so far, coded by entity.
    loading_rows: int,
    first: int,
    scale: Reals,
    systematic: Reals,
    offsets: Int32s,
    given: Int32s,
    counts: WrittenInt32s,
    ratios: WrittenReals,
    # Per entity: the last scenario in which it defaulted.
    failed_in: WrittenInt32s,
    events: WrittenInt32s,
) -> int:
    """Return the first scenario not done, which is where `events` might overflow."""
    capacity, written, whole = len(events) - len(own_state) - 1, 0, len(drawn_whole)
    thresholds, own_state, start = pointer(thresholds), pointer(own_state), pointer(start)
    weakest_threshold, loading_row = pointer(weakest_threshold), pointer(loading_row)
    slope, drawn_whole, systematic = pointer(slope), pointer(drawn_whole), pointer(systematic)
    given, failed_in, events = pointer(given), pointer(failed_in), pointer(events)
    deepening, deepened = pointer(deepening), pointer(deepened)
    for i in range(first, len(scale)):
        if written > capacity:
            return i
        s, begun, row = scale[i], written, i * loading_rows
        for k in range(offsets[i], offsets[i + 1]):
            e = given[k] if states == 1 else given[k] // states
            failed_in[e] = i
            if start[e + 1] - start[e] == 1:
                events[written] = given[k] + (start[e] - e) * states
                written += 1
                continue
            y = slope[e] * systematic[row + loading_row[e]]
            top = weakest_threshold[e]
            if deepened[e] > 0.0:
                chance = rng.random()
                for m in range(start[e], start[e + 1]):
                    if 0.0 <= chance < deepening[m]:
                        top = thresholds[m * states]
                    chance -= deepening[m]
            value = min((y - _normal_above(rng, y - top * s)) / s, top - 1e-12)
            if deepened[e] > 0.0:
                gain, failing = 1.0 - deepened[e], _twice_cdf(weakest_threshold[e] * s - y)
                for m in range(start[e], start[e + 1]):
                    if value < thresholds[m * states]:
                        gain += deepening[m] * failing / _twice_cdf(thresholds[m * states] * s - y)
                ratios[i] /= gain
            written = _cut(
                value, start[e], start[e + 1], states, thresholds, own_state, events, written
            )
        for k in range(whole):
            e = drawn_whole[k]
            if failed_in[e] != i:
                y = slope[e] * systematic[row + loading_row[e]]
                value = (y + _normal_above(rng, weakest_threshold[e] * s - y)) / s
                written = _cut(
                    value, start[e], start[e + 1], states, thresholds, own_state, events, written
                )
        counts[i] = written - begun
    return len(scale)


class MemberSampler:
    """Turns events that are coded by entity into those of members."""

    def __init__(self, model: CreditModel, drawn_whole: Flags, deepening: Floats | None) -> None:
        self._model, weakest = model, model.weakest
        thresholds = model.state_thresholds() / model.member_deviation[:, None]
        thresholds = np.maximum.accumulate(thresholds.clip(-1e100, 1e100), axis=1)
        entity = weakest if model.entity is None else model.entity
        deepening = np.zeros(len(entity)) if deepening is None else deepening
        self._arguments = (
            model.states,
            thresholds.ravel(),
            model.own_state.astype(np.int64),
            deepening,
            entity.searchsorted(np.arange(len(weakest) + 1)),
            np.bincount(entity, deepening),
            thresholds[weakest, 0],
            model.loading_row[weakest].astype(np.int64),
            model.slope[weakest],
            np.flatnonzero(drawn_whole),
            len(model.loadings),
        )

    def added_to(self, block: Block, rng: np.random.Generator) -> Block:
        """Draw the members' events. Those of one entity are adjacent.

        The block's likelihood ratios are those of these draws alone.
        """
        model, factor_draws = self._model, block.factor_draws
        assert factor_draws is not None
        scenarios = model.threshold_scale(factor_draws), model.systematic(factor_draws).ravel()
        failed_in, ratios = np.full(len(model.weakest), -1, np.int32), np.ones(len(block))

        def draw(first: int, counts: WrittenInt32s, events: WrittenInt32s) -> int:
            given = first, *scenarios, block.offsets, block.events, counts, ratios
            return int(_draw_members(rng, *self._arguments, *given, failed_in, events))

        return replace(block.refilled(draw, len(model.loading_row)), likelihood_ratios=ratios)
