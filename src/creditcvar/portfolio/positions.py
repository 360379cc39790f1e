"""Positions: what the optimiser decides, each scaling some facilities in fixed proportions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.facilities import Facilities, facilities_of

MOST_POSITIONS = 200_000
NO_TRADE = 1e-10
"""A change of less than this part of the book is the solver's rounding."""
_COLUMNS = {"group": ("sector", "rating"), "obligor": ("sector", "rating", "obligor")}
"""For each level of decision, the labels that tell one position from another."""


@dataclass(frozen=True)
class Positions:
    """A sparse map from shares of the book, one per position, to weights, one per facility.

    A share z of position p gives each facility f with `of_facility[f] == p` the weight
    z · `composition[f]`. Rates are per unit lent to the position.
    """

    labels: Mapping[str, tuple[str, ...]]
    """What the results call each position, by column. Positions are sorted by these."""
    facilities: Facilities
    of_facility: Integers
    composition: Floats
    current: Floats
    """Today's shares of the book; equal lending to every obligor where there are no exposures."""
    exposure: float | None
    """The size of today's book, in money."""
    margin: Floats
    expected_loss: Floats
    """The expected loss from defaults."""
    migration_loss: Floats | float = 0.0
    """The expected loss from migrations."""

    def __len__(self) -> int:
        return len(self.current)

    @property
    def level(self) -> str:
        """The study's `book.level`."""
        return next(name for name, columns in _COLUMNS.items() if columns == tuple(self.labels))

    @property
    def net_margin(self) -> Floats:
        """Each position's margin less its expected losses."""
        return self.margin - self.expected_loss - self.migration_loss

    @cached_property
    def by_obligor(self) -> "Positions":
        """The same positions, on one merged facility per obligor."""
        return self._pooled(by_lgd=False)

    @cached_property
    def by_lgd(self) -> "Positions":
        """The same positions, on one merged facility for each LGD of each obligor."""
        return self._pooled(by_lgd=True)

    def _pooled(self, *, by_lgd: bool) -> "Positions":
        facilities, first = self.facilities.pooled(by_lgd=by_lgd)
        if facilities is self.facilities:
            return self
        position = self.of_facility[first]
        composition = _composition(facilities, position)
        return replace(self, facilities=facilities, of_facility=position, composition=composition)

    def weights(self, shares: Floats) -> Floats:
        """Each facility's share of the book, given each position's."""
        return shares[self.of_facility] * self.composition

    def traded(self, shares: Floats) -> Flags:
        """Which positions an allocation changes."""
        return np.abs(shares - self.current) > NO_TRADE

    def mean(self, per_facility: Floats) -> Floats:
        """Each position's mean of a value, weighted by lending."""
        if (whole := self.by_obligor) is not self:  # by obligor first, as the book's own means are
            return whole.mean(self.facilities.obligor_means(per_facility))
        return np.bincount(self.of_facility, self.composition * per_facility, len(self))

    def event_losses(self, shares: Floats) -> Floats:
        """What each event costs the book on average, with an entry per entity and state."""
        whole = self.by_obligor
        losses = whole.weights(shares)[:, None] * whole.facilities.state_losses
        return whole.facilities.entity_totals(losses).ravel()

    def by_label(self, column: str) -> Floats:
        """Labels x positions: the part of each position that has each label of a column."""
        labels = self.facilities.labels[column]
        parts = np.zeros((len(labels.names), len(self)))
        np.add.at(parts, (labels.code, self.of_facility), self.composition)
        return parts / parts.sum(axis=0)

    def largest_obligor(self) -> Floats:
        """The part of each position that is lent to its largest obligor."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.by_obligor.of_facility, self.by_obligor.composition)
        return largest


def positions_of(book: Book, level: str = "group") -> Positions:
    """Make a position of each sector and rating, or at level `obligor` of each obligor."""
    if level not in _COLUMNS:
        raise InputError(f"level must be 'group' or 'obligor'; got {level!r}.")
    facilities = facilities_of(book)
    if not facilities.amount.any():
        raise InputError("Every exposure of the book is 0. For equal lending, give None.")
    obligors = facilities.pooled()[0]
    columns = {column: obligors.labels[column] for column in _COLUMNS[level]}
    codes, sizes = zip(*((one.code, len(one.names)) for one in columns.values()), strict=True)
    key = np.ravel_multi_index(codes, sizes)
    _, first, position = np.unique(key, return_index=True, return_inverse=True)
    if len(first) > MOST_POSITIONS:
        remedy = "Use book.level: group." if level == "obligor" else "Merge sectors or ratings."
        raise InputError(
            f"The book has {len(first):,} positions at book.level {level}, and the limit is "
            f"{MOST_POSITIONS:,}. {remedy}"
        )
    totals, part = np.bincount(position, obligors.amount), _composition(obligors, position)
    pd, migration_loss = obligors.default_probability, 0.0
    if book.migration is not None and obligors.migration is not None:
        transitions = book.migration.transitions[book.migration.grade]
        expected = (1 - pd) * (transitions * obligors.migration[:, ::-1]).sum(axis=1)
        migration_loss = np.bincount(position, part * expected)  # type: ignore[assignment]
    of_facility = position[facilities.obligor].astype(np.int32)
    return Positions(
        labels={column: labels.of(first) for column, labels in columns.items()},
        facilities=facilities,
        of_facility=of_facility,
        composition=_composition(facilities, of_facility),
        current=totals / totals.sum(),
        exposure=None if book.exposure is None else float(totals.sum()),
        margin=np.bincount(position, part * obligors.margin),
        expected_loss=np.bincount(position, part * obligors.default_loss * pd),
        migration_loss=migration_loss,
    )


def _composition(facilities: Facilities, position: Integers) -> Floats:
    """Each facility's part of its position: as today, or equal by obligor in an empty one."""
    is_held = np.bincount(position, facilities.amount)[position] > 0
    amount = np.where(is_held, facilities.amount, facilities.fraction)
    return amount / np.bincount(position, amount)[position]
