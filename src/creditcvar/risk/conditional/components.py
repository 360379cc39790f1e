"""An obligor's loss given the economy, as a sum over curves.

A *curve* is the chance, given the economy, that the obligor's variable lies below a threshold or,
on the upward *side* of its sector, above one. A state's chance is the difference of two curves.
"""

from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel

_BAD_YEAR = -2.0
"""In standard deviations of a sector's systematic part."""


class LossComponents(NamedTuple):
    """For any h, an obligor's mean of loss · h(loss) is Σ value · curve · h(`loss`) over these.

    They are in order of obligor, and its default comes first.
    """

    obligor: Integers
    direction: Integers
    """The obligor's sector, plus the number of sectors for an upward curve."""
    probability: Floats
    """The curve's mean over all economies, before any shock."""
    value: Floats
    loss: Floats
    is_default: Integers


def components_of(model: CreditModel, state_losses: Floats) -> LossComponents:
    """`state_losses` are per unit lent: obligors x states."""
    count, states = state_losses.shape
    lgd, chances, sector = state_losses[:, 0], model.state_probabilities(), model.sector
    if model.lgd_cycle:  # the chance of default times its LGD is the twin's chance of default
        columns = [(sector, chances[:, 0] * lgd, np.ones(count), _lgd_in_a_bad_year(model, lgd))]
    else:
        columns = [(sector, chances[:, 0], lgd, lgd)]
    at_or_below = np.cumsum(chances, axis=1)
    at_or_above = np.c_[np.cumsum(chances[:, ::-1], axis=1)[:, ::-1], np.zeros(count)]
    for state in range(1, states):
        up, loss = state > model.own_state, state_losses[:, state] * (chances[:, state] > 0)
        direction = sector + up * len(model.loadings)
        inner = np.where(up, at_or_above[:, state], at_or_below[:, state])
        outer = np.where(up, at_or_above[:, state + 1], at_or_below[:, state - 1])
        columns += [(direction, inner, loss, loss), (direction, outer, -loss, loss)]
    direction, probability, value, loss = (
        np.column_stack(part) for part in zip(*columns, strict=True)
    )
    obligor, column = np.nonzero((probability > 0) & (value != 0))
    kept = (
        part[obligor, column]
        for part in (direction, probability.clip(None, 1 - 1e-12), value, loss)
    )
    direction, probability, value, loss = kept
    return LossComponents(
        obligor, direction.astype(np.int64), probability, value, loss, column == 0
    )


def _lgd_in_a_bad_year(model: CreditModel, lgd: Floats) -> Floats:
    """It stands for an LGD that moves with the economy. Any value would do, at a cost in noise."""
    spread = np.sqrt((model.loadings[:, model.free_factors] ** 2).sum(axis=1))
    systematic = model.systematic(np.zeros((1, model.dimension)))[0]
    systematic += _BAD_YEAR * spread / model.idiosyncratic_deviation
    return model.cyclical_lgd(lgd)(np.arange(len(lgd)), 1.0, systematic[model.sector])
