"""The decisions: how much to lend to each group of obligors, or to each obligor."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.capital import risk_weights
from creditcvar.portfolio.valuation import migration_losses

MOST_POSITIONS = 200_000


@dataclass(frozen=True)
class Positions:
    """Ordered by sector, then rating. Rates are per unit lent to the position."""

    labels: Mapping[str, tuple[str, ...]]
    """Each position's sector and rating and, at that level, obligor."""
    ratings: tuple[str, ...]
    """Best first."""
    sector_names: Mapping[str, str]
    of_obligor: Integers
    within: Floats
    """Each obligor's part of its position: in proportion to today's exposure, or equal."""
    lgd: Floats
    """Per obligor."""
    margin: Floats
    expected_loss: Floats
    current: Floats
    """Today's shares of the book; equal lending to every obligor where there are no exposures."""
    exposure: float | None
    names: tuple[str, ...] = ()
    """The obligors'."""
    obligor_margin: Floats = field(default_factory=lambda: np.empty(0))
    default_probability: Floats | None = None
    """Per obligor."""

    migration: Floats | None = None
    """What each obligor loses per unit in each grade, worst first. None without migration."""
    migration_loss: Floats | float = 0.0
    """Its mean."""
    risk_weight: Floats | None = None
    """Per obligor. None where capital is not counted."""

    def __len__(self) -> int:
        return len(self.current)

    @property
    def level(self) -> str:
        return "obligor" if "obligor" in self.labels else "group"

    @property
    def obligors(self) -> Integers:
        return np.bincount(self.of_obligor)

    @property
    def net_margin(self) -> Floats:
        return self.margin - self.expected_loss - self.migration_loss

    def mean(self, per_obligor: Floats) -> Floats:
        """Each position's mean of a value, weighted by lending."""
        return np.bincount(self.of_obligor, self.within * per_obligor, len(self))

    @cached_property
    def state_losses(self) -> Floats:
        """Per unit lent: obligors x states. Flattened, it has an entry per event."""
        return self.lgd[:, None] if self.migration is None else np.c_[self.lgd, self.migration]

    def lent(self, shares: Floats) -> Floats:
        """Each obligor's share of the book, under an allocation."""
        return shares[self.of_obligor] * self.within

    def loss_at_default(self, shares: Floats) -> Floats:
        """What each obligor's default costs the book, on average, under an allocation."""
        return self.lent(shares) * self.lgd

    def event_losses(self, shares: Floats) -> Floats:
        """Likewise for every event."""
        return (self.lent(shares)[:, None] * self.state_losses).ravel()


def positions_of(book: Book, level: str = "group") -> Positions:
    if level not in ("group", "obligor"):
        raise InputError(f"level must be 'group' or 'obligor'; got {level!r}.")
    _check_book(book)
    count = len(book.obligors)
    key = book.sector.astype(np.int64) * len(book.ratings) + book.rating
    if level == "obligor":
        key = key * count + np.arange(count)
    _, first, position = np.unique(key, return_index=True, return_inverse=True)
    if len(first) > MOST_POSITIONS:
        remedy = "Use book.level: group." if level == "obligor" else "Merge sectors or ratings."
        raise InputError(
            f"The book has {len(first):,} positions at book.level {level}, and the limit is "
            f"{MOST_POSITIONS:,}. {remedy}"
        )
    labels = {
        "sector": tuple(book.sectors[g] for g in book.sector[first]),
        "rating": tuple(book.ratings[r] for r in book.rating[first]),
    }
    if level == "obligor":
        labels["obligor"] = tuple(book.obligors[j] for j in first)

    lent = np.ones(count) if book.exposure is None else book.exposure
    totals = np.bincount(position, lent)
    weight = np.where(totals[position] > 0, lent, 1.0)
    within = weight / np.bincount(position, weight)[position]
    positions = Positions(
        labels=labels,
        ratings=tuple(book.ratings[r] for r in np.unique(book.rating)),
        sector_names=dict(book.sector_names),
        of_obligor=position.astype(np.int32),
        within=within,
        lgd=book.lgd,
        margin=np.bincount(position, within * book.margin),
        expected_loss=np.bincount(position, within * book.lgd * book.default_probability),
        current=totals / totals.sum(),
        exposure=None if book.exposure is None else float(totals.sum()),
        names=book.obligors,
        obligor_margin=book.margin,
        risk_weight=risk_weights(book),
        default_probability=book.default_probability,
    )
    if book.migration is None:
        return positions
    losses, chances = migration_losses(book), book.migration.transitions[book.migration.grade]
    mean = positions.mean((1 - book.default_probability) * (chances * losses).sum(axis=1))
    return replace(positions, migration=losses[:, ::-1].copy(), migration_loss=mean)


def _check_book(book: Book) -> None:
    """The readers see to this, but a book may be built or changed by hand."""
    if not isinstance(book, Book):
        raise InputError("book must be a creditcvar.Book: read it with load_book.")
    ranges = {"lgd": (0, 1), "margin": (-1, 1), "exposure": (0, np.finfo(float).max)}
    for name, (least, most) in ranges.items():
        if (values := getattr(book, name)) is None:
            continue
        if np.shape(values) != (len(book.obligors),):
            raise InputError(f"The book's {name} must hold one value per obligor.")
        if not (valid := (values >= least) & (values <= most)).all():
            at = int(np.argmin(valid))
            allowed = f"a fraction from {least} to 1" if most == 1 else "0 or more"
            raise InputError(
                f"The book's {name} for {book.obligors[at]!r} is {values[at]:g}, but must be "
                f"{allowed}."
            )
    if book.exposure is not None and not book.exposure.any():
        raise InputError("Every exposure of the book is 0. For equal lending, give None.")
