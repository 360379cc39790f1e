"""Positions: what the optimiser decides, each scaling some facilities in fixed proportions.

The positions that lend come first, and only those have labels and rows in the tables. After them
comes one for each obligor on which protection may be bought, and last one for all that is held.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.groups import distinct_rows, largest_of, weighted_means
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.exposures import FACILITY, facilities_of
from creditcvar.portfolio.facilities import Facilities, Role

if TYPE_CHECKING:
    from scipy import sparse

MOST_POSITIONS = 200_000
NO_TRADE = 1e-10
"""A change of less than this part of the book is the solver's rounding."""
_COLUMNS = {
    "group": ("sector", "rating"),
    "obligor": ("sector", "rating", "obligor"),
    "facility": ("sector", "rating", "obligor", FACILITY),
}
"""For each level of decision, the labels that tell one position from another."""


@dataclass(frozen=True)
class Positions:
    """A sparse map from shares of the book, one per position, to weights, one per facility.

    A share z of position p gives each facility f with `of_facility[f] == p` the weight
    z · `composition[f]`, which is negative for protection. Rates are per unit of the position.
    """

    labels: Mapping[str, tuple[str, ...]]
    """What the results call each position that lends, by column. They are sorted by these."""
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
    own_home: Integers | None = None
    """Each obligor's main position. Stored files of formats 1 and 2 have None."""

    def __len__(self) -> int:
        return len(self.current)

    @property
    def level(self) -> str:
        """The study's `book.level`."""
        return next(name for name, columns in _COLUMNS.items() if columns == tuple(self.labels))

    @property
    def finest_level(self) -> str:
        """The level of the smallest decisions, since protection is always bought name by name."""
        return "obligor" if self.level == "group" and self.is_offered.any() else self.level

    @property
    def lending(self) -> slice:
        """The positions that lend."""
        return slice(len(self.labels["sector"]))

    @cached_property
    def role(self) -> Integers:
        """Each position's `Role`. One that could be lent through any facility is lent."""
        role = np.full(len(self), max(Role), np.int8)
        np.minimum.at(role, self.of_facility, self.facilities.role)
        return role

    @property
    def is_offered(self) -> Flags:
        """Which positions are protection that may be bought."""
        return self.role == Role.OFFERED

    @cached_property
    def protected(self) -> Integers:
        """The obligor of each position that `is_offered`."""
        return np.unique(self.facilities.obligor[self.facilities.role == Role.OFFERED]).astype(int)

    @property
    def protected_names(self) -> list[str]:
        """The names of those obligors."""
        return [self.facilities.labels["obligor"].names[obligor] for obligor in self.protected]

    def bought(self, shares: Floats) -> dict[str, float]:
        """The protection that an allocation buys, by obligor."""
        pairs = zip(self.protected_names, shares[self.is_offered].tolist(), strict=True)
        return {name: share for name, share in pairs if share > NO_TRADE}

    @property
    def lends(self) -> Floats:
        """1 for each position that counts in the book's size, and 0 for protection."""
        return 1.0 * (self.role < Role.HELD)

    @property
    def home(self) -> Integers:
        """Each obligor's main position, which has its sector and rating."""
        return self.merged.of_facility if self.own_home is None else self.own_home

    @property
    def net_margin(self) -> Floats:
        """Each position's margin less its expected losses."""
        return self.margin - self.expected_loss - self.migration_loss

    @property
    def merged(self) -> "Positions":
        """The same positions, with each one's facilities on one member merged."""
        return self._merged[0] if self._merged else self

    @cached_property
    def _merged(self) -> tuple["Positions", Integers] | None:
        return self._pooled()

    @cached_property
    def by_lgd(self) -> "Positions":
        """As `merged`, but facilities with different LGDs stay apart."""
        return found[0] if (found := self._pooled(self.facilities.lgd)) else self

    def _pooled(self, *keys: Floats) -> tuple["Positions", Integers] | None:
        first, pool = distinct_rows(self.facilities.member, self.of_facility, *keys)
        if np.array_equal(pool, np.arange(len(pool))):
            return None
        facilities, position = self.facilities.merged(first, pool), self.of_facility[first]
        parts = facilities.parts_of(position)
        return replace(self, facilities=facilities, of_facility=position, composition=parts), pool

    def merged_means(self, per_facility: Floats) -> Floats:
        """Average a value over the facilities that make up each one of `merged`."""
        if self._merged is None:
            return per_facility
        pool = self._merged[1]
        return weighted_means(pool, self.facilities.sizes_within(pool), per_facility)

    def weights(self, shares: Floats) -> Floats:
        """Each facility's share of the book, given each position's."""
        return shares[self.of_facility] * self.composition

    def traded(self, shares: Floats) -> Flags:
        """Which positions an allocation changes."""
        return np.abs(shares - self.current) > NO_TRADE

    def mean(self, per_facility: Floats) -> Floats:
        """Each position's mean of a value, weighted by lending. For protection it is negated."""
        whole = self.merged  # by obligor first, as the book's own means are
        parts = whole.composition * self.merged_means(per_facility)
        return np.bincount(whole.of_facility, parts, len(self))

    def event_losses(self, shares: Floats) -> Floats:
        """What each event costs the book on average, with an entry per member and state."""
        facilities = self.merged.facilities
        losses = self.merged.weights(shares)[:, None] * facilities.state_losses
        return np.column_stack([np.bincount(facilities.member, x) for x in losses.T]).ravel()

    def by_label(self, column: str) -> "sparse.csr_array":
        """Labels x positions: the part of each position that is lent with each label."""
        from scipy import sparse  # a slow import that most jobs do without

        labels, lent = self.facilities.column(column), self.composition.clip(0)
        cells = labels.code, self.of_facility
        parts = sparse.csr_array((lent, cells), shape=(len(labels.names), len(self)))
        parts.eliminate_zeros()
        parts.data /= parts.sum(axis=0)[parts.indices]
        return parts

    def obligor_shares(self, shares: Floats) -> tuple[Floats, Floats]:
        """The claims on each obligor, and the protection on it, as shares of the book."""
        facilities, weights = self.merged.facilities, self.merged.weights(shares)
        lent = weights * facilities.is_lent
        return facilities.obligor_totals(lent), facilities.obligor_totals(lent - weights)

    def obligor_rwa(self, shares: Floats) -> Floats:
        """Each obligor's risk-weighted assets, or NaN. Protection counts up to what is lent."""
        facilities = self.merged.facilities
        if facilities.risk_weight is None:
            return np.full(len(self.home), np.nan)
        weights = self.merged.weights(shares) * facilities.is_lent
        gross = facilities.obligor_totals(weights * facilities.risk_weight)
        if facilities.relief is None:
            return gross
        covered = np.minimum(*self.obligor_shares(shares))
        return (gross - facilities.obligor_means(facilities.relief) * covered).clip(0)

    def lending_totals(self, per_facility: Floats) -> Floats:
        """Add up a value by position that lends. Protection's goes to its obligor's home."""
        facilities = self.facilities
        position = np.where(facilities.is_lent, self.of_facility, self.home[facilities.obligor])
        return np.bincount(position, per_facility, self.lending.stop)


def positions_of(book: Book, level: str = "group") -> Positions:
    """Make a position of each sector and rating, of each obligor, or of each facility."""
    if level not in _COLUMNS:
        raise InputError(f"level must be 'group', 'obligor' or 'facility'; got {level!r}.")
    facilities = facilities_of(book, numbered=level == "facility")
    role, borrowers = facilities.role, facilities.by_borrower()
    lent = np.flatnonzero(facilities.is_lent)
    if not facilities.amount[lent].any():
        raise InputError("Every exposure of the book is 0. For equal lending, give None.")
    columns = {column: borrowers.labels[column] for column in _COLUMNS[level]}
    usual_rating = book.rating[borrowers.obligor]
    is_usual = columns["rating"].code == usual_rating
    if level == "obligor":
        columns["rating"] = replace(columns["rating"], code=usual_rating)
    first, lending = distinct_rows(*(one.code[lent] for one in columns.values()))
    of_facility, offered = np.empty(len(role), np.int32), role == Role.OFFERED
    protected, number = np.unique(facilities.obligor[offered], return_inverse=True)
    of_facility[lent], of_facility[offered] = lending, len(first) + number
    of_facility[role == Role.HELD] = len(first) + len(protected)
    main = largest_of(borrowers.obligor[lent], (facilities.fraction + 2 * is_usual)[lent])
    unvalued = np.zeros(of_facility.max() + 1)
    positions = Positions(
        labels={column: labels.of(lent[first]) for column, labels in columns.items()},
        facilities=facilities,
        of_facility=of_facility,
        composition=facilities.parts_of(of_facility),
        current=unvalued,
        exposure=None,
        margin=unvalued,
        expected_loss=unvalued,
        own_home=lending[main],
    )
    return _valued(positions, book)


def refuse_too_many_to_decide(positions: Positions) -> None:
    """Raise InputError for more positions than can be optimised. Any number can be measured."""
    if (count := positions.lending.stop) > MOST_POSITIONS:
        level = positions.level
        remedy = "Merge sectors or ratings." if level == "group" else "Use a coarser book.level."
        raise InputError(
            f"The book has {count:,} positions at book.level {level}, and the limit for deciding "
            f"on them is {MOST_POSITIONS:,}. {remedy}"
        )


def _valued(positions: Positions, book: Book) -> Positions:
    """Fill in today's shares, and each position's margin and expected losses."""
    whole = positions.merged
    facilities, position, part = whole.facilities, whole.of_facility, whole.composition
    totals, pd = np.bincount(position, np.abs(facilities.amount)), facilities.default_probability
    size, migration_loss = totals[positions.lending].sum(), 0.0
    if facilities.expected_migration is not None:
        migration_loss = np.bincount(position, part * facilities.expected_migration)  # type: ignore[assignment]
    return replace(
        positions,
        current=totals / size,
        exposure=None if book.exposure is None else float(size),
        margin=np.bincount(position, part * facilities.margin),
        expected_loss=np.bincount(position, part * facilities.default_loss * pd),
        migration_loss=migration_loss,
    )
