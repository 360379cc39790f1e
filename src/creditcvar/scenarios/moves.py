"""Drawing the rating moves of the obligors that do not default.

Given the economy and survival, an obligor moves with a known chance. Those of one sector, grade and
about one PD share a bound on it, so the kernel skips from one candidate to the next by a geometric
count. Its work follows the obligors that move, and the defaults are those of a model without moves.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from creditcvar.arrays import Floats
from creditcvar.compiled import (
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
from creditcvar.scenarios.block import Block

_X_LOW, _X_STEPS = -9.0, 128
_TABLE_SIZE = 18 * _X_STEPS
_PD_BAND = 0.05
"""In the square root of PD."""
_EVENTS_AT_ONCE = 1 << 21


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


@kernel
def _draw_moves(
    rng: Generator,
    cubics: Reals,
    # Obligors in order of bucket. `cuts` has the upper end of each one's every state.
    states: int,
    obligor: Int32s,
    cuts: Reals,
    # Per bucket. `bounds` has the least and greatest cut of default, the greatest of a fall, and
    # the least of a rise.
    start: Int64s,
    sector: Int64s,
    own_state: Int64s,
    bounds: Reals,
    # Per scenario, from `first` on.
    sectors: int,
    first: int,
    scale: Reals,
    systematic: Reals,
    offsets: Int32s,
    defaults: Int32s,
    counts: WrittenInt32s,
    # Per obligor: the last scenario in which it defaulted.
    failed_in: WrittenInt32s,
    events: WrittenInt32s,
) -> int:
    """Returns the first scenario not done, which is when `events` might overflow."""
    capacity, written = len(events) - len(obligor), 0
    cubics, cuts, bounds = pointer(cubics), pointer(cuts), pointer(bounds)
    obligor, failed_in, events = pointer(obligor), pointer(failed_in), pointer(events)
    for i in range(first, len(scale)):
        if written > capacity:
            return i
        s, begun = scale[i], written
        for k in range(offsets[i], offsets[i + 1]):
            events[written] = defaults[k] * states
            failed_in[defaults[k]] = i
            written += 1
        for b in range(len(sector)):
            y, own, end = systematic[i * sectors + sector[b]], own_state[b], start[b + 1]
            least = _normal_cdf(bounds[4 * b] * s - y, cubics)
            most = _normal_cdf(bounds[4 * b + 1] * s - y, cubics)
            fall = _normal_cdf(bounds[4 * b + 2] * s - y, cubics)
            rise = _normal_cdf(y - bounds[4 * b + 3] * s, cubics)
            bound = min((fall - least + rise) / max(1.0 - most, 1e-300), 1.0)
            alike = bounds[4 * b] == bounds[4 * b + 1]
            if bound < 1e-18:
                continue
            gap = -1.0 / math.log1p(-bound) if bound < 1.0 else 0.0
            place = start[b] + int(min(rng.standard_exponential() * gap, 1e18))
            while place < end:
                row, j = place * states, obligor[place]
                default = least if alike else _normal_cdf(cuts[row] * s - y, cubics)
                down = fall if alike else _normal_cdf(cuts[row + own - 1] * s - y, cubics)
                chance, state = default + rng.random() * bound * (1.0 - default), own
                if chance < down:
                    state -= 1
                    while state > 1 and chance < _normal_cdf(cuts[row + state - 1] * s - y, cubics):
                        state -= 1
                else:
                    while chance - down < _normal_cdf(y - cuts[row + state] * s, cubics):
                        state += 1
                events[written] = j * states + state
                written += (state != own) & (failed_in[j] != i)
                place += 1 + int(min(rng.standard_exponential() * gap, 1e18))
        counts[i] = written - begun
    return len(scale)


class MoveSampler:
    def __init__(self, model: CreditModel) -> None:
        own, probability = model.own_state, model.default_probability
        keys = np.c_[model.sector, own, np.sqrt(probability) // _PD_BAND]
        order = np.lexsort(keys.T[::-1])
        first = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
        cuts = (model.state_cuts() / model.idiosyncratic_deviation[model.sector, None])[order]
        rows, own = np.arange(len(order)), own[order]
        bounds = [
            np.minimum.reduceat(cuts[:, 0], first),
            np.maximum.reduceat(cuts[:, 0], first),
            np.maximum.reduceat(cuts[rows, own - 1], first),
            np.minimum.reduceat(cuts[rows, own], first),
        ]
        self._model, self._arguments = (
            model,
            (
                _cubics(),
                model.states,
                order.astype(np.int32),
                cuts.ravel(),
                np.r_[first, len(order)],
                model.sector[order[first]].astype(np.int64),
                own[first].astype(np.int64),
                np.column_stack(bounds).ravel(),
                len(model.loadings),
            ),
        )

    def added_to(self, block: Block, rng: np.random.Generator) -> Block:
        """`block` has defaults alone, as obligors' numbers."""
        model, economies, obligors = self._model, block.economies, len(self._model.sector)
        assert economies is not None
        scenarios = model.threshold_scale(economies), model.systematic(economies).ravel()
        counts, failed_in = np.zeros(len(block), np.int32), np.full(obligors, -1, np.int32)
        pieces, done = [], 0
        while (first := done) < len(block):
            events = np.empty(_EVENTS_AT_ONCE + obligors + 1, np.int32)
            done = _draw_moves(
                rng,
                *self._arguments,
                first,
                *scenarios,
                block.offsets,
                block.events,
                counts,
                failed_in,
                events,
            )
            pieces.append(events[: counts[first:done].sum()])
        offsets = np.r_[0, np.cumsum(counts)].astype(np.int32)
        return Block(offsets, np.concatenate(pieces), block.likelihood_ratios, economies)
