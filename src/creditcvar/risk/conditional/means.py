"""The mean loss given the systematic factors, as a sum of the knots' conditional probabilities.

The kernel takes the scenarios a tile at a time, so that its inner loops run along them, in single
precision and on the processor's vector units. Sums over many knots are kept in double precision.
"""

from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.compiled import (
    Int64s,
    Singles,
    WrittenReals,
    WrittenSingles,
    inlined,
    kernel,
    pointer,
)
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.normal import vector_normal_cdf

_TILE = 512
_KNOTS_AT_ONCE = 64
"""So many terms are added in single precision, before their sum joins the total."""


def sparse_rows(model: CreditModel) -> tuple[int, Integers, Integers, Floats]:
    """The loadings as the kernels take them. A row has only a few of many shared shocks."""
    loadings = model.scaled_loadings
    row, factor = map(np.ascontiguousarray, np.nonzero(loadings))
    starts = row.searchsorted(np.arange(len(loadings) + 1))
    return loadings.shape[1], starts, factor, loadings[row, factor]


class Terms(NamedTuple):
    """Some knots, each with its row of the loadings. Those of one row should be adjacent."""

    row: Integers
    slope: Floats
    threshold: Floats


class ConditionalSums:
    """Two weighted sums of the same conditional probabilities, as a function of the factors."""

    def __init__(self, model: CreditModel, terms: Terms, first: Floats, second: Floats) -> None:
        _, starts, factor, loading = sparse_rows(model)
        self._model = model
        self._units = np.array([np.abs(x).max(initial=0) or 1.0 for x in (first, second)])
        singles = terms.slope, terms.threshold, first / self._units[0], second / self._units[1]
        self._fixed = (
            *(starts, factor, loading.astype(np.float32), terms.row.astype(np.int64)),
            *(x.astype(np.float32) for x in singles),
        )

    def __call__(self, factor_draws: Floats) -> tuple[Floats, Floats]:
        """Both sums, for each draw of the factors."""
        factors = np.ascontiguousarray(self._model.all_factors(factor_draws).T, np.float32)
        scale = self._model.threshold_scale(factor_draws).astype(np.float32)
        sums, scratch = np.zeros((2, len(scale))), np.zeros((3, _TILE), np.float32)
        add_up_terms(*self._fixed, scale, factors.ravel(), *sums, *scratch)
        return sums[0] * self._units[0], sums[1] * self._units[1]


@inlined
def _move(count: int, part: WrittenSingles, total: WrittenReals, start: int) -> None:
    for i in range(count):
        total[start + i] += part[i]
        part[i] = 0


@kernel
def add_up_terms(
    row_start: Int64s,
    factor: Int64s,
    loading: Singles,
    # Per knot.
    row: Int64s,
    slope: Singles,
    threshold: Singles,
    first_weight: Singles,
    second_weight: Singles,
    # Per scenario. `factors` has all the scenarios of one factor, and then those of the next.
    scale: Singles,
    factors: Singles,
    first: WrittenReals,
    second: WrittenReals,
    # Scratch space: zeros for a tile of scenarios.
    systematic: WrittenSingles,
    first_part: WrittenSingles,
    second_part: WrittenSingles,
) -> None:
    """Add each knot's conditional probability, times each of its weights, to each scenario."""
    scenarios, tile, knots = len(scale), len(systematic), len(row)
    scale, factors, systematic = pointer(scale), pointer(factors), pointer(systematic)
    first, first_part = pointer(first), pointer(first_part)
    second, second_part = pointer(second), pointer(second_part)
    for start in range(0, scenarios, tile):
        count = min(tile, scenarios - start)
        for c in range(knots):
            if c == 0 or row[c] != row[c - 1]:
                for i in range(count):
                    systematic[i] = 0
                for k in range(row_start[row[c]], row_start[row[c] + 1]):
                    a, column = loading[k], factor[k] * scenarios + start
                    for i in range(count):
                        systematic[i] += a * factors[column + i]
            t, b, u, v = threshold[c], slope[c], first_weight[c], second_weight[c]
            for i in range(count):
                probability = vector_normal_cdf(t * scale[start + i] - b * systematic[i])
                first_part[i] += u * probability
                second_part[i] += v * probability
            if (c + 1) % _KNOTS_AT_ONCE == 0 or c + 1 == knots:
                _move(count, first_part, first, start)
                _move(count, second_part, second, start)
