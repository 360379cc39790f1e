"""Drawing the migrations of the entities that do not default.

Given the factors and survival, an entity migrates with a known probability. Those of one row of
loadings, grade and about one PD share a bound on it, so the kernel skips from one candidate to the
next by a geometric count. Its work follows the entities that move, and the defaults are those of a
model without moves.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.compiled import (
    Generator,
    Int32s,
    Int64s,
    Reals,
    WrittenInt32s,
    inlined,
    kernel,
    pointer,
)
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Block

_X_LOW, _X_STEPS = -9.0, 128
_TABLE_SIZE = 18 * _X_STEPS
_PD_BAND = 0.05
"""The width of a bucket, in the square root of PD."""
_STEPS = 1024
_HAZARDS = np.r_[-np.log1p(-np.arange(1, _STEPS) / _STEPS), 50.0]
"""The hazard of a candidate, for bounds that are rounded up to a step."""


@cache
def _cubics() -> Floats:
    """Φ in each cell, as the cubic with its value and slope at both ends: right to 1e-11."""
    x = _X_LOW + np.arange(_TABLE_SIZE + 2) / _X_STEPS
    value, slope = ndtr(x), np.exp(-x * x / 2) / math.sqrt(2 * math.pi) / _X_STEPS
    value[0] = slope[0] = 0.0
    rise, first, last = np.diff(value), slope[:-1], slope[1:]
    return np.c_[value[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise].ravel()


@inlined
def _normal_cdf(x: float, cubics: Reals) -> float:
    place = min(max((x - _X_LOW) * _X_STEPS, 0.0), float(_TABLE_SIZE))
    cell = int(place)
    t, k = place - cell, 4 * cell
    return cubics[k] + t * (cubics[k + 1] + t * (cubics[k + 2] + t * cubics[k + 3]))


@inlined
def _other_state(
    probability: float,
    sure: tuple[float, float],
    own: int,
    row: int,
    s: float,
    y: float,
    thresholds: Reals,
    cubics: Reals,
) -> int:
    """Past the `sure` probabilities lie the other downgrades, the other upgrades, and staying."""
    default = _normal_cdf(thresholds[row] * s - y, cubics)
    down = _normal_cdf(thresholds[row + own - 1] * s - y, cubics)
    probability = default + (probability - sure[0] - sure[1]) * (1.0 - default)
    beyond, state = probability - down + sure[0] * (1.0 - default), own
    if beyond < 0 and own > 1:
        state -= 1
        while state > 1 and probability < _normal_cdf(thresholds[row + state - 1] * s - y, cubics):
            state -= 1
    elif beyond + sure[1] * (1.0 - default) < _normal_cdf(y - thresholds[row + own] * s, cubics):
        state += 1
        while max(beyond, 0.0) < _normal_cdf(y - thresholds[row + state] * s, cubics):
            state += 1
    return state


@kernel
def _draw_migrations(
    rng: Generator,
    cubics: Reals,
    hazards: Reals,
    # Entities in order of bucket. `thresholds` has the upper end of each one's every state.
    states: int,
    entity: Int32s,
    thresholds: Reals,
    # Per bucket, with eight `bounds` each.
    start: Int64s,
    loading_row: Int64s,
    own_state: Int64s,
    bounds: Reals,
    # Per scenario, from `first` on.
    loading_rows: int,
    first: int,
    scale: Reals,
    systematic: Reals,
    offsets: Int32s,
    defaults: Int32s,
    counts: WrittenInt32s,
    # Per entity: the last scenario in which it defaulted.
    failed_in: WrittenInt32s,
    events: WrittenInt32s,
) -> int:
    """Return the first scenario not done, which is where `events` might overflow."""
    capacity, written = len(events) - len(failed_in), 0
    cubics, thresholds, bounds = pointer(cubics), pointer(thresholds), pointer(bounds)
    hazards = pointer(hazards)
    entity, failed_in, events = pointer(entity), pointer(failed_in), pointer(events)
    for i in range(first, len(scale)):
        if written > capacity:
            return i
        s, begun = scale[i], written
        for k in range(offsets[i], offsets[i + 1]):
            events[written] = defaults[k] * states
            failed_in[defaults[k]] = i
            written += 1
        wait = rng.standard_exponential()
        for b in range(len(loading_row)):
            y, own, end, at = (
                systematic[i * loading_rows + loading_row[b]],
                own_state[b],
                start[b + 1],
                8 * b,
            )
            least = _normal_cdf(bounds[at] * s - y, cubics)
            most = _normal_cdf(bounds[at + 1] * s - y, cubics)
            fall = _normal_cdf(bounds[at + 2] * s - y, cubics)
            rise = _normal_cdf(y - bounds[at + 3] * s, cubics)
            step = int(min((fall - least + rise) / max(1.0 - most, 1e-300) * _STEPS, _STEPS - 1))
            bound, hazard, place = (step + 1) / _STEPS, hazards[step], start[b]
            if wait >= (end - place) * hazard:
                wait -= (end - place) * hazard
                continue
            # The least probabilities, within the bucket, of one grade down and of one up.
            if bounds[at] != bounds[at + 1]:
                fall = _normal_cdf(bounds[at + 4] * s - y, cubics)
                rise = _normal_cdf(y - bounds[at + 5] * s, cubics)
            surviving, gap = max(1.0 - least, 1e-300), 1.0 / hazard
            one_down = max(fall - _normal_cdf(bounds[at + 6] * s - y, cubics), 0.0) / surviving
            one_up = max(rise - _normal_cdf(y - bounds[at + 7] * s, cubics), 0.0) / surviving
            while wait * gap < end - place:
                place += int(wait * gap)
                j, probability = entity[place], rng.random() * bound
                if probability < one_down + one_up:
                    state = own - 1 + 2 * (probability >= one_down)
                else:
                    sure = one_down, one_up
                    state = _other_state(
                        probability, sure, own, place * states, s, y, thresholds, cubics
                    )
                events[written] = j * states + state
                written += (state != own) & (failed_in[j] != i)
                place, wait = place + 1, rng.standard_exponential()
            wait = max(wait - (end - place) * hazard, 0.0)
        counts[i] = written - begun
    return len(scale)


class MigrationSampler:
    """Draws the survivors' migrations, given a block's factors and defaults.

    The model has one member per entity, and only the `chosen` ones migrate. Their slopes are 1.
    """

    def __init__(self, model: CreditModel, chosen: Flags) -> None:
        own, probability = model.own_state, model.default_probability
        keys = np.c_[model.loading_row, own, np.sqrt(probability) // _PD_BAND]
        order = np.lexsort(keys.T[::-1])
        order = order[chosen[order]]
        first = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
        thresholds = (model.state_thresholds() / model.member_deviation[:, None])[order]
        rows, own = np.arange(len(order)), own[order]
        default, fall, rise = thresholds[:, 0], thresholds[rows, own - 1], thresholds[rows, own]
        further_fall = thresholds[rows, np.maximum(own - 2, 0)]
        further_rise = thresholds[rows, np.minimum(own + 1, model.states - 1)]
        least, most = np.minimum.reduceat, np.maximum.reduceat
        bounds = [least(default, first), most(default, first)]
        bounds += [most(fall, first), least(rise, first), least(fall, first), most(rise, first)]
        bounds += [most(further_fall, first), least(further_rise, first)]
        self._model = model
        self._arguments = (
            _cubics(),
            _HAZARDS,
            model.states,
            order.astype(np.int32),
            thresholds.ravel(),
            np.r_[first, len(order)],
            model.loading_row[order[first]].astype(np.int64),
            own[first].astype(np.int64),
            np.column_stack(bounds).ravel(),
            len(model.loadings),
        )

    def added_to(self, block: Block, rng: np.random.Generator) -> Block:
        """Add migrations to a block that has only defaults, coded as entities' numbers."""
        model, factor_draws = self._model, block.factor_draws
        assert factor_draws is not None
        scenarios = model.threshold_scale(factor_draws), model.systematic(factor_draws).ravel()
        failed_in = np.full(len(model.loading_row), -1, np.int32)

        def draw(first: int, counts: WrittenInt32s, events: WrittenInt32s) -> int:
            given = first, *scenarios, block.offsets, block.events
            return int(_draw_migrations(rng, *self._arguments, *given, counts, failed_in, events))

        return block.refilled(draw, len(failed_in))
