"""A few default curves per sector, from which every obligor's own is interpolated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from creditcvar.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel

NEIGHBOURS = 4
_SPACING = 0.5
"""Between curves, in the normal quantile of PD and in units of the obligor's own deviation. It
leaves an error of about 1 part in 10,000."""
_HEAVY_TAIL_PART = 0.5
"""Of that spacing under the t copula, whose thresholds lie further apart."""
_MOST_PER_SECTOR = 40
_LEAST_PD = 1e-15


@dataclass(frozen=True)
class Curves:
    """Thresholds are divided by the idiosyncratic deviation, as the systematic parts are."""

    start: Integers
    """Sector g has the curves from start[g] to start[g + 1]."""
    threshold: Floats
    probability: Floats
    """The PD that each stands for."""
    first: Integers
    """Per obligor: the first of its neighbouring curves."""
    blend: Floats
    """Obligors x neighbours: the weights of Lagrange's interpolation."""

    @property
    def sector(self) -> Integers:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def chances(self, scale: Floats, systematic: Floats) -> Floats:
        """Of default: economies x curves."""
        return np.asarray(ndtr(self.threshold * scale[:, None] - systematic[:, self.sector]))

    @cached_property
    def nearest(self) -> Integers:
        """Each obligor's nearest curve."""
        return self.first + self.blend.argmax(axis=1)


def curves_of(model: CreditModel, spacing: float = _SPACING) -> Curves:
    """A sector with few distinct PDs gets a curve for each, and nothing is interpolated."""
    deviation, count = model.idiosyncratic_deviation, len(model.sector)
    quantile = ndtri(np.maximum(model.default_probability, _LEAST_PD))
    first, blend = np.zeros(count, np.int64), np.zeros((count, NEIGHBOURS))
    possible = np.flatnonzero(model.default_probability > 0)
    possible = possible[np.argsort(model.sector[possible], kind="stable")]
    edges = np.searchsorted(model.sector[possible], np.arange(1, len(deviation)))
    knots, start = [], [0]
    spacing *= 1 if model.degrees_of_freedom is None else _HEAVY_TAIL_PART
    for members, own_deviation in zip(np.split(possible, edges), deviation, strict=True):
        distinct, index = np.unique(quantile[members], return_inverse=True)
        span = np.ptp(distinct) if len(distinct) else 0.0
        wanted = int(np.clip(span / (spacing * own_deviation) + 2, NEIGHBOURS, _MOST_PER_SECTOR))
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
    quantiles = np.concatenate(knots)
    curves = Curves(np.array(start, np.int64), quantiles, ndtr(quantiles), first, blend)
    if not start[-1]:
        return curves
    at_knots = replace(model, sector=curves.sector, default_probability=curves.probability)
    return replace(curves, threshold=at_knots.thresholds() / deviation[curves.sector])


def _lagrange(place: Floats) -> Floats:
    """The weights of the values at 0, 1, 2 and 3 in the cubic through them."""
    weights = np.ones((len(place), NEIGHBOURS))
    for node in range(NEIGHBOURS):
        for other in set(range(NEIGHBOURS)) - {node}:
            weights[:, node] *= (place - other) / (node - other)
    return weights
