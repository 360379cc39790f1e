"""Conditional-PD knots: a few thresholds per direction, between which all are interpolated.

Entities with an R² of their own have the direction of their row, but each its own slope. So the
knots lie on *lines*, each of one direction and slope, and are interpolated between lines as well.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import distinct_rows
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.components import LossComponents, components_of
from creditcvar.risk.conditional.kernels import NEIGHBOURS
from creditcvar.risk.conditional.means import ConditionalSums, Terms
from creditcvar.risk.losses import LossModel

_SPACING = 0.5
"""The distance between knots, in the normal quantile of their probability and in units of the
idiosyncratic deviation. It leaves an error of about 1 part in 10,000."""
_HEAVY_TAIL_PART = 0.5
"""The part of that spacing that is used under the t copula, whose thresholds lie further apart."""
_LINE_PART = 0.4
"""The distance between lines, in the arcsine of R, as a part of that spacing."""
_MOST_PER_DIRECTION = 60
_LEAST_PROBABILITY = 1e-15
_MOST_UNCLUSTERED, _CLUSTERS, _LEAST_CLASSES = 2000, 1200, 3
"""Rough work is done on about so many clusters of knots, with at least so many to a row."""
_DOWNTURN = -2.5


class Clusters(NamedTuple):
    """Knots that respond alike to the factors, each cluster with one knot to stand for it."""

    of_knot: Integers
    knot: Integers


@dataclass(frozen=True)
class Knots:
    """The knots of a book. Thresholds are divided by the idiosyncratic deviation."""

    model: CreditModel
    components: LossComponents
    start: Integers
    """Line g has the knots from start[g] to start[g + 1]."""
    row: Integers
    """Each line's row of the loadings."""
    slope: Floats
    """Each line's slope, which is negative in the upward direction."""
    threshold: Floats
    probability: Floats
    first: Integers
    """Components x lines: the first of the component's neighbouring knots on each of its lines."""
    blend: Floats
    """Components x lines x neighbours: the weights of Lagrange's interpolation."""

    def conditional(self, factor_draws: Floats) -> Floats:
        """Draws x clusters: the conditional probability of the knot that stands for each."""
        model, line = self.model, self._line[self.clusters.knot]
        rows, row = np.unique(self.row[line], return_inverse=True)
        systematic = model.systematic(factor_draws, rows)[:, row] * self.slope[line]
        scale = model.threshold_scale(factor_draws)[:, None]
        return np.asarray(ndtr(self.threshold[self.clusters.knot] * scale - systematic))

    def terms(self, chosen: Integers | slice = slice(None)) -> Terms:
        """All the knots, or those chosen, as `ConditionalSums` takes them."""
        line = self._line[chosen]
        return Terms(self.row[line], self.slope[line], self.threshold[chosen])

    def moments(self, losses: LossModel, weights: Floats) -> ConditionalSums:
        """A function from factor draws to the mean loss and, if events are rare, its variance."""
        components, (cluster, knot) = self.components, self.clusters
        value, jumps = weights[components.facility] * components.value, components.jumps
        relative, order = self.probability / self.probability[knot][cluster], np.argsort(knot)
        mean, square = (
            np.bincount(cluster, relative * self.spread(value * x))[order]
            for x in (1.0, jumps(losses, weights))
        )
        return ConditionalSums(self.model, self.terms(knot[order]), mean, square)

    @cached_property
    def nearest_cluster(self) -> Integers:
        """The cluster of each component's nearest knot."""
        count, lines = self.first.shape
        line, step = np.divmod(self.blend.reshape(count, lines * NEIGHBOURS).argmax(1), NEIGHBOURS)
        return self.clusters.of_knot[self.first[np.arange(count), line] + step]

    def spread(self, per_component: Floats) -> Floats:
        """Move the coefficients of a sum of conditional probabilities from components to knots."""
        count, expected = len(self.threshold), per_component * self.components.probability
        first, parts = self.first.ravel(), expected[:, None, None] * self.blend
        sums = (
            np.bincount(first + step, parts[:, :, step].ravel(), count)[:count]
            for step in range(NEIGHBOURS)
        )
        return sum(sums) / self.probability

    @cached_property
    def _line(self) -> Integers:
        return np.repeat(np.arange(len(self.row)), np.diff(self.start))

    @cached_property
    def clusters(self) -> Clusters:
        """Cluster many knots by their row of the loadings, and by how far a downturn moves them."""
        if (count := len(self.threshold)) <= _MOST_UNCLUSTERED:
            return Clusters(np.arange(count), np.arange(count))
        model, row, slope = self.model, self.row[self._line], self.slope[self._line]
        size = np.sqrt(model.idiosyncratic_deviation[row] ** -2 - 1) * np.abs(slope)
        response = ndtr(self.threshold - _DOWNTURN * size) / self.probability
        group = distinct_rows(_similar_rows(model.loadings)[row], slope < 0)[1]
        order, sizes = np.lexsort((response, group)), np.bincount(group)
        rank = np.empty(count, np.int64)
        rank[order] = np.arange(count) - (np.cumsum(sizes) - sizes)[group[order]]
        classes = max(_CLUSTERS // len(sizes), _LEAST_CLASSES)
        cluster = distinct_rows(group, rank * classes // sizes[group])[1]
        members = np.bincount(cluster)
        return Clusters(cluster, order[np.cumsum(members) - (members + 1) // 2])


def _similar_rows(loadings: Floats) -> Integers:
    """Number the rows alike where they are near each other, if they are too many to keep apart."""
    if len(loadings) <= (most := _CLUSTERS // _LEAST_CLASSES) or not loadings.size:
        return np.arange(len(loadings)) * bool(loadings.size)
    from scipy.cluster.vq import vq

    centres = loadings[np.random.default_rng(0).choice(len(loadings), most, replace=False)]
    return np.asarray(vq(loadings, centres)[0])


def knots_of(losses: LossModel, spacing: float = _SPACING) -> Knots:
    """Place the knots. A line with few distinct probabilities gets a knot for each."""
    model, components, rows = losses.model, components_of(losses), len(losses.model.loadings)
    slope = losses.by_facility.slope[components.facility]
    steps = np.full(2 * rows, _LINE_PART * spacing)
    direction, angle, first_line, across = _nodes(components.direction, np.arctan(slope), steps)
    row, slope = direction % rows, np.ones(len(angle)) if model.own_slope is None else np.tan(angle)
    deviation = model.deviation_at(row, slope)

    across = across[:, : NEIGHBOURS if across[:, 1:].any() else 1]
    used = component, step = np.nonzero(across)
    quantile = ndtri(np.maximum(components.probability, _LEAST_PROBABILITY))
    steps = deviation * (spacing * (1 if model.degrees_of_freedom is None else _HEAVY_TAIL_PART))
    line, quantile, own_first, along = _nodes(
        first_line[component] + step, quantile[component], steps
    )
    first, blend = np.zeros(across.shape, np.int64), np.zeros((*across.shape, NEIGHBOURS))
    first[used], blend[used] = own_first, across[used][:, None] * along
    probability, start = ndtr(quantile), line.searchsorted(np.arange(len(row) + 1))
    threshold, signed = (
        model.quantiles(probability) / deviation[line],
        slope * (1 - direction // rows * 2),
    )
    return Knots(model, components, start, row, signed, threshold, probability, first, blend)


def _nodes(
    group: Integers, value: Floats, spacing: Floats
) -> tuple[Integers, Floats, Integers, Floats]:
    """Place nodes in each group: at its distinct values if they are few, and else evenly spaced.

    Returns each node's group and value, and each entry's first neighbouring node and weights.
    """
    one_each, distinct = distinct_rows(group, value)
    counts = np.bincount(group[one_each], minlength=len(spacing))
    starts, values = np.cumsum(counts) - counts, np.r_[value[one_each], 0.0]
    low = values[starts]
    span = np.where(counts > 0, values[starts + counts - 1] - low, 0)
    wanted = np.clip(span / spacing + 2, NEIGHBOURS, _MOST_PER_DIRECTION).astype(np.int64)
    is_even = counts > 2 * wanted
    sizes = np.where(is_even, wanted, counts)
    own = np.repeat(np.arange(len(sizes)), sizes)
    rank = np.arange(len(own)) - (offset := np.cumsum(sizes) - sizes)[own]
    even = low[own] + rank * (span / (wanted - 1))[own]
    nodes = np.where(is_even[own], even, values[starts[own] + rank])

    first, blend = distinct - starts[group], np.zeros((len(group), NEIGHBOURS))
    blend[:, 0], at = 1.0, group[between := np.flatnonzero(is_even[group])]
    place = (value[between] - low[at]) / span[at] * (wanted[at] - 1)
    first[between] = np.clip(place.astype(int) - 1, 0, wanted[at] - NEIGHBOURS)
    blend[between] = _lagrange(place - first[between])
    return own, nodes, offset[group] + first, blend


def _lagrange(place: Floats) -> Floats:
    """The weights of the values at 0, 1, 2 and 3 in the cubic through them."""
    weights = np.ones((len(place), NEIGHBOURS))
    for node in range(NEIGHBOURS):
        for other in set(range(NEIGHBOURS)) - {node}:
            weights[:, node] *= (place - other) / (node - other)
    return weights
