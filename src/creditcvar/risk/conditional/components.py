"""A facility's loss given the systematic factors, as a sum of components.

Each component has a *conditional probability*: that, given the factors, its entity's variable lies
below a threshold or, in the upward *direction*, above one. The probability of ending in a grade is
the difference of two of these.
"""

from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.risk.losses import LossModel

_DOWNTURN = -2.0
"""The systematic part of a typical tail scenario, in its standard deviations."""


class LossComponents(NamedTuple):
    """For any h, a facility's mean of loss · h(loss) is Σ value · probability · h(`loss`) of these.

    They are in order of facility, and its default comes first.
    """

    facility: Integers
    direction: Integers
    """The entity's row of the loadings, plus the number of rows for an upward component."""
    probability: Floats
    """The mean of the conditional probability over the factors, before any shock."""
    value: Floats
    loss: Floats
    state: Integers
    """The state that the component belongs to, which is 0 for default."""
    by_state: Floats
    """Facilities x states: `loss`, also for the components that are left out as worth nothing."""

    def jumps(self, losses: LossModel, weights: Floats) -> Floats:
        """What the book loses, on all of the entity's facilities, in each component's state."""
        return losses.entity_losses(weights[:, None] * self.by_state)[self.facility, self.state]


def components_of(losses: LossModel) -> LossComponents:
    """Split every facility's loss into components."""
    model, state_losses = losses.by_facility, losses.state_losses
    count, states = state_losses.shape
    lgd, by_state, row = losses.facilities.lgd, model.state_probabilities(), model.loading_row
    if model.lgd_cycle:  # conditional PD times LGD is the conditional EL-equivalent PD
        certain, moves = losses.facilities.certain_loss, model.has_cyclical_lgd
        loss = _downturn_lgd(model, lgd) + certain
        columns = [
            (row, by_state[:, 0] * lgd, 1.0 * moves, loss),
            (row, by_state[:, 0], certain + lgd * ~moves, loss),
        ]
    else:
        columns = [(row, by_state[:, 0], state_losses[:, 0], state_losses[:, 0])]
    at_or_below = np.cumsum(by_state, axis=1)
    at_or_above = np.c_[np.cumsum(by_state[:, ::-1], axis=1)[:, ::-1], np.zeros(count)]
    for state in range(1, states):
        up, loss = state > model.own_state, state_losses[:, state] * (by_state[:, state] > 0)
        direction = row + up * len(model.loadings)
        inner = np.where(up, at_or_above[:, state], at_or_below[:, state])
        outer = np.where(up, at_or_above[:, state + 1], at_or_below[:, state - 1])
        columns += [(direction, inner, loss, loss), (direction, outer, -loss, loss)]
    direction, probability, value, loss = map(np.column_stack, zip(*columns, strict=True))
    kept = facility, column = np.nonzero((probability > 0) & (value != 0))
    state_of = np.arange(states).repeat(2)[0 if model.lgd_cycle else 1 :]
    return LossComponents(
        facility,
        direction[kept].astype(np.int64),
        probability[kept].clip(None, 1 - 1e-12),
        value[kept],
        loss[kept],
        state_of[column],
        np.c_[loss[:, 0], state_losses[:, 1:]],
    )


def _downturn_lgd(model: CreditModel, lgd: Floats) -> Floats:
    """One LGD to stand for one that moves with the factors. Any would do, at a cost in noise."""
    spread = np.sqrt((model.loadings[:, model.free_factors] ** 2).sum(axis=1))
    systematic = model.systematic(np.zeros((1, model.dimension)))[0]
    systematic += _DOWNTURN * spread / model.idiosyncratic_deviation
    return model.cyclical_lgd(lgd)(
        np.arange(len(lgd)), 1.0, systematic[model.loading_row] * model.slope
    )
