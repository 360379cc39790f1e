"""A stress on one book: the model and the positions that it leaves.

Loans of one obligor that a stress treats differently become separate members of its entity. So they
still share one latent variable, and each cuts it at its own stressed thresholds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import distinct_rows
from creditcvar.model.credit import CERTAIN, CreditModel
from creditcvar.model.shocks import shocked
from creditcvar.portfolio.entities import Entities
from creditcvar.portfolio.facilities import Facilities
from creditcvar.portfolio.positions import Positions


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
    on_borrower: Integers | None = None
    """Where each facility's loan has its claim on the borrower. None if none is guaranteed."""
    cautions: tuple[str, ...] = ()
    """What the user may not expect of it, each as the rest of a sentence that names it."""

    def failures(self, positions: Positions, shares: Floats) -> Integers:
        """The entities that fail for certain under an allocation."""
        facilities = positions.facilities
        per_unit = self.lgd + facilities.certain_loss
        if self.on_borrower is not None:  # a guarantor's failure alone loses nothing
            per_unit = per_unit * (facilities.entity[self.on_borrower] == facilities.entity)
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
        facilities, down, pd = self._facilities(positions, shares)
        model, fails = self.on_factors(model), pd == CERTAIN
        if model.lgd_cycle and fails.any():
            # A name that fails has the mean LGD of the years in which it would by its own PD.
            usual = replace(
                model.of_members(facilities.member),
                default_probability=facilities.default_probability,
            )
            lgd = np.where(fails, usual.mean_cyclical_lgd(facilities.lgd), facilities.lgd)
            facilities = replace(facilities, lgd=lgd)
        first, member = distinct_rows(facilities.member, pd, down)
        entity = facilities.entity[first]
        is_joined = len(entity) > entity[-1] + 1
        model = replace(
            model.of_members(facilities.member[first]),
            default_probability=pd[first],
            entity=entity if is_joined else None,
        )
        facilities = replace(
            facilities, default_probability=pd, own_member=member if is_joined else None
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

    def _facilities(
        self, positions: Positions, shares: Floats
    ) -> tuple[Facilities, Integers, Floats]:
        """The stressed facilities, the grades that they fall, and their PDs with the failures.

        A guaranteed part goes back to its borrower where the guarantor has become the weaker.
        """
        own = replace(
            positions.facilities, default_probability=self.default_probability, lgd=self.lgd
        )
        fails = np.isin(own.entity, self.failures(positions, shares))
        pd = np.where(fails, CERTAIN, self.default_probability)
        if (borrower := self.on_borrower) is None:
            return own, self.grades_down, pd
        source = np.where(pd[borrower] < pd, borrower, np.arange(len(pd)))
        taken = replace(own.take(source), amount=own.amount, fraction=own.fraction)
        return taken, self.grades_down[source], pd[source]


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
