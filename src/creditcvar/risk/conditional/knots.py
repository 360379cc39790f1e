"""Conditional-PD knots: a few thresholds per direction, between which all are interpolated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from creditcvar.core.arrays import Floats, Integers
from creditcvar.risk.conditional.components import LossComponents, components_of
from creditcvar.risk.conditional.kernels import NEIGHBOURS
from creditcvar.risk.losses import LossModel

_SPACING = 0.5
"""The distance between knots, in the normal quantile of their probability and in units of the
idiosyncratic deviation. It leaves an error of about 1 part in 10,000."""
_HEAVY_TAIL_PART = 0.5
"""The part of that spacing that is used under the t copula, whose thresholds lie further apart."""
_MOST_PER_DIRECTION = 60
_LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Knots:
    """The knots of a book. Thresholds are divided by the idiosyncratic deviation."""

    components: LossComponents
    start: Integers
    """Direction g has the knots from start[g] to start[g + 1]."""
    threshold: Floats
    probability: Floats
    first: Integers
    """The first of each component's neighbouring knots."""
    blend: Floats
    """Components x neighbours: the weights of Lagrange's interpolation."""

    def conditional(self, scale: Floats, systematic: Floats) -> Floats:
        """Scenarios x knots: the conditional probabilities, given scenarios x directions."""
        by_knot = np.repeat(systematic, np.diff(self.start), axis=1)
        return np.asarray(ndtr(self.threshold * scale[:, None] - by_knot))

    def moments(self, losses: LossModel, weights: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """The mean loss given each draw of the factors and, if events are rare, its variance."""
        model, components = losses.model, self.components
        conditional = self.conditional(model.threshold_scale(draws), model.directions(draws))
        value, jumps = weights[components.facility] * components.value, components.jumps
        mean, square = (self.spread(value * x) for x in (1.0, jumps(losses, weights)))
        return conditional @ mean, (conditional @ square).clip(0)

    @cached_property
    def nearest(self) -> Integers:
        """Each component's nearest knot."""
        return self.first + self.blend.argmax(axis=1)

    def spread(self, per_component: Floats) -> Floats:
        """Move the coefficients of a sum of conditional probabilities from components to knots."""
        count, expected = len(self.threshold), per_component * self.components.probability
        parts = (
            np.bincount(self.first + neighbour, expected * part, count)[:count]
            for neighbour, part in enumerate(self.blend.T)
        )
        return sum(parts) / self.probability


def knots_of(losses: LossModel, spacing: float = _SPACING) -> Knots:
    """Place the knots. A direction with few distinct probabilities gets a knot for each."""
    model = losses.model
    components, deviation = components_of(losses), model.direction_deviation
    quantile = ndtri(np.maximum(components.probability, _LEAST_PROBABILITY))
    first, blend = np.zeros(len(quantile), np.int64), np.zeros((len(quantile), NEIGHBOURS))
    order = np.argsort(components.direction, kind="stable")
    edges = np.searchsorted(components.direction[order], np.arange(1, len(deviation)))
    knots, start = [], [0]
    spacing *= 1 if model.degrees_of_freedom is None else _HEAVY_TAIL_PART
    for members, own_deviation in zip(np.split(order, edges), deviation, strict=True):
        distinct, index = np.unique(quantile[members], return_inverse=True)
        span = np.ptp(distinct) if len(distinct) else 0.0
        wanted = int(np.clip(span / (spacing * own_deviation) + 2, NEIGHBOURS, _MOST_PER_DIRECTION))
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
