"""A few curves for each side of a sector, from which every term's own is interpolated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.components import LossComponents, components_of

NEIGHBOURS = 4
_SPACING = 0.5
"""Between curves, in the normal quantile of their probability and in units of the obligor's own
deviation. It leaves an error of about 1 part in 10,000."""
_HEAVY_TAIL_PART = 0.5
"""Of that spacing under the t copula, whose thresholds lie further apart."""
_MOST_PER_SIDE = 60
_LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Knots:
    """Thresholds are divided by the idiosyncratic deviation, as the systematic parts are."""

    components: LossComponents
    start: Integers
    """Side g has the curves from start[g] to start[g + 1]."""
    threshold: Floats
    probability: Floats
    first: Integers
    """Per term: the first of its neighbouring curves."""
    blend: Floats
    """Terms x neighbours: the weights of Lagrange's interpolation."""

    def chances(self, scale: Floats, systematic: Floats) -> Floats:
        """Economies x curves, given economies x sides."""
        by_curve = np.repeat(systematic, np.diff(self.start), axis=1)
        return np.asarray(ndtr(self.threshold * scale[:, None] - by_curve))

    @cached_property
    def nearest(self) -> Integers:
        """Each term's nearest curve."""
        return self.first + self.blend.argmax(axis=1)

    def spread(self, per_term: Floats) -> Floats:
        """Per curve, such that Σ `per_term` · its own curve = Σ these · the curves."""
        count, expected = len(self.threshold), per_term * self.components.probability
        parts = (
            np.bincount(self.first + neighbour, expected * part, count)[:count]
            for neighbour, part in enumerate(self.blend.T)
        )
        return sum(parts) / self.probability


def knots_of(model: CreditModel, state_losses: Floats, spacing: float = _SPACING) -> Knots:
    """A side with few distinct probabilities gets a curve for each, and nothing is interpolated."""
    components, deviation = components_of(model, state_losses), model.direction_deviation
    quantile = ndtri(np.maximum(components.probability, _LEAST_PROBABILITY))
    first, blend = np.zeros(len(quantile), np.int64), np.zeros((len(quantile), NEIGHBOURS))
    order = np.argsort(components.direction, kind="stable")
    edges = np.searchsorted(components.direction[order], np.arange(1, len(deviation)))
    knots, start = [], [0]
    spacing *= 1 if model.degrees_of_freedom is None else _HEAVY_TAIL_PART
    for members, own_deviation in zip(np.split(order, edges), deviation, strict=True):
        distinct, index = np.unique(quantile[members], return_inverse=True)
        span = np.ptp(distinct) if len(distinct) else 0.0
        wanted = int(np.clip(span / (spacing * own_deviation) + 2, NEIGHBOURS, _MOST_PER_SIDE))
        if len(distinct) <= 2 * wanted:
            blend[members, 0] = 1.0
        else:
            place = (quantile[members] - distinct[0]) / span * (wanted - 1)
            distinct = np.linspace(distinct[0], distinct[-1], wanted)
            index = np.clip(place.astype(int) - 1, 0, wanted - NEIGHBOURS)
            blend[members] = _lagrange(place - index)
        first[members] = start[-1] + index
        knots.append(distinct)
        start.append(start[-1] + len(distinct))
    probability = ndtr(np.concatenate(knots))
    threshold = model.quantiles(probability) / np.repeat(deviation, np.diff(start))
    return Knots(components, np.array(start, np.int64), threshold, probability, first, blend)


def _lagrange(place: Floats) -> Floats:
    """The weights of the values at 0, 1, 2 and 3 in the cubic through them."""
    weights = np.ones((len(place), NEIGHBOURS))
    for node in range(NEIGHBOURS):
        for other in set(range(NEIGHBOURS)) - {node}:
            weights[:, node] *= (place - other) / (node - other)
    return weights
