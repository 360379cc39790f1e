"""A stress on one book: the model and the positions that it leaves.

Loans of one obligor that a stress treats differently become separate members of its entity. So they
still share one latent variable, and each cuts it at its own stressed thresholds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import distinct_rows
from creditcvar.model.credit import CreditModel
from creditcvar.model.shocks import shocked
from creditcvar.portfolio.entities import Entities
from creditcvar.portfolio.positions import Positions

CERTAIN = 1 - 1e-12
"""The PD of a name that is made to fail."""


@dataclass(frozen=True)
class AppliedStress:
    """A stress in the terms of one book's facilities and one set of loadings."""

    name: str
    held: Floats
    """The value of each market factor of the largest model that is held, and NaN for the others."""
    shared: Mapping[str, float]
    """The shared shocks that are held, by their names in the model."""
    indices: tuple[str, ...]
    """The names of the indices that are shocked."""
    rows: Floats
    """Indices x factors: their loadings δ."""
    moves: Floats
    """Their shocks, in standard deviations."""
    default_probability: Floats
    """Each facility's stressed PD, before any shock."""
    lgd: Floats
    grades_down: Integers
    """How far each facility falls in the transition matrix. It is 0 without migration."""
    failing: Integers
    """The entities that are named to fail."""
    largest: int
    """So many entities with the largest loss on default fail, in whichever book is measured."""

    def failures(self, positions: Positions, shares: Floats) -> Integers:
        """The entities that fail for certain under an allocation."""
        facilities = positions.facilities
        per_unit = self.lgd + facilities.certain_loss
        losses = np.bincount(facilities.entity, positions.weights(shares) * per_unit)
        largest = np.argsort(-losses.round(14), kind="stable")[: self.largest]
        return np.r_[self.failing, largest[losses[largest] > 0]]

    def on_factors(self, model: CreditModel) -> CreditModel:
        """The model given the shocks alone."""
        market = model.loadings.shape[1] - len(model.shared_shocks)
        held = {k: value for k, value in enumerate(self.held.tolist()) if not np.isnan(value)}
        held |= {market + model.shared_shocks.index(n): value for n, value in self.shared.items()}
        return shocked(model, held, self.rows[:, :market], self.moves)

    def on(
        self, model: CreditModel, positions: Positions, shares: Floats
    ) -> tuple[CreditModel, Positions]:
        """The stressed model and positions, on which to measure the allocation `shares`."""
        facilities, down = positions.facilities, self.grades_down
        fails = np.isin(facilities.entity, self.failures(positions, shares))
        pd = np.where(fails, CERTAIN, self.default_probability)
        first, member = distinct_rows(facilities.member, pd, down)
        entity = facilities.entity[first]
        is_joined = len(entity) > entity[-1] + 1
        model = replace(
            self.on_factors(model).of_members(facilities.member[first]),
            default_probability=pd[first],
            entity=entity if is_joined else None,
        )
        facilities = replace(
            facilities,
            default_probability=pd,
            lgd=self.lgd,
            own_member=member if is_joined else None,
        )
        if (given := model.migration) and facilities.migration is not None and down.any():
            model = replace(model, migration=replace(given, grade=given.grade + down[first]))
            taken = facilities.migration[np.arange(len(pd)), model.own_state[member] - 1]
            facilities = replace(
                facilities,
                written_down=taken,
                migration=facilities.migration - taken[:, None],
                unpaid_margin=facilities.certain_loss - taken,
            )
        order = np.argsort(member, kind="stable")
        return model, replace(
            positions,
            facilities=facilities.take(order),
            of_facility=positions.of_facility[order],
            composition=positions.composition[order],
        )


@dataclass(frozen=True)
class AppliedStresses:
    """A study's stresses, with the entities and positions that they refer to."""

    entities: Entities
    positions: Positions
    stresses: tuple[AppliedStress, ...]


def mean_losses(model: CreditModel, positions: Positions, shares: Floats) -> Floats:
    """Each facility's mean loss from default and migration, as a fraction of the book."""
    facilities = positions.facilities
    per_unit = np.add(*model.of_members(facilities.member).expected_losses(facilities))
    return np.asarray(positions.weights(shares) * per_unit)
