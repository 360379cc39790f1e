"""Sorting entities into buckets that share one bound on their hazard."""

from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel

_BAND_WIDTH = 0.08
"""The width of a band of thresholds. Around 1%, its PDs differ by a quarter at most."""
_SLOPE_BAND = 0.2
"""The width of a band of slopes."""
_WASTE = 0.12
"""Rejected points per scenario that cost as much as one more bucket."""


@dataclass(frozen=True)
class Buckets:
    """Bucket b holds `entity[start[b]:start[b + 1]]`: one row of loadings, about one slope."""

    entity: Integers
    start: Integers

    @property
    def sizes(self) -> Integers:
        """The number of entities in each bucket."""
        return np.diff(self.start)

    def totals(self, values: Floats) -> Floats:
        """The sum, in each bucket, of a value given per entity of the model."""
        return np.add.reduceat(values[self.entity], self.start[:-1])

    def largest(self, values: Floats) -> Floats:
        """The largest, in each bucket, of a value given per entity of the model."""
        return np.maximum.reduceat(values[self.entity], self.start[:-1])


def sort_into_buckets(model: CreditModel, tilt_class: Integers | None = None) -> Buckets:
    """Bucket the entities that can default. Those of class 0 are tilted little, or not at all."""
    probability = model.default_probability
    classes = np.zeros_like(model.loading_row) if tilt_class is None else tilt_class
    slope_band = np.round(model.slope / _SLOPE_BAND)
    entity = np.lexsort((-probability, slope_band, classes, model.loading_row))
    entity = entity[probability[entity] > 0]
    if not len(entity):
        return Buckets(entity, np.zeros(1, np.int64))
    probability, classes = probability[entity], classes[entity]
    keys = np.c_[model.loading_row[entity], classes, slope_band[entity]]

    # sqrt(-2 log p) moves about as the normal quantile does, whatever the copula.
    band = np.floor(np.sqrt(-2 * np.log(probability)) / _BAND_WIDTH)
    new_run = np.r_[True, np.diff(keys, axis=0).any(axis=1)]
    edges = np.r_[np.flatnonzero(new_run | np.r_[True, np.diff(band) != 0]), len(entity)]
    cumulative = np.r_[0.0, np.cumsum(probability)]

    start = [0]
    for first, stop in zip(edges[1:-1].tolist(), edges[2:].tolist(), strict=True):
        top = start[-1]
        waste = probability[top] * (stop - top) - (cumulative[stop] - cumulative[top])
        if new_run[first] or classes[first] or waste > _WASTE:
            start.append(first)
    return Buckets(entity, np.array([*start, len(entity)], np.int64))
