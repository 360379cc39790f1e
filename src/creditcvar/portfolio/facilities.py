"""Facilities: the rows of the tape, as the risk model and the limits see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.keys import label_list
from creditcvar.core.labels import fold
from creditcvar.portfolio.book import Book, weighted_means
from creditcvar.portfolio.capital import loan_risk_weights
from creditcvar.portfolio.loans import loans_of
from creditcvar.portfolio.valuation import loan_migration_losses

Selection = Mapping[str, Sequence[str] | str]
"""Labels by column. A facility is selected if it has one of the labels in every column."""


@dataclass(frozen=True)
class Labels:
    """A column of labels, such as the sector: facility f has `names[code[f]]`."""

    names: tuple[str, ...]
    code: Integers
    long_names: Mapping[str, str] = field(default_factory=dict)

    @property
    def used(self) -> tuple[str, ...]:
        """The names that some facility has, in their order."""
        return tuple(self.names[code] for code in np.unique(self.code))

    def of(self, facilities: Integers | Flags | slice = slice(None)) -> tuple[str, ...]:
        """The labels of the given facilities, or of all."""
        return tuple(map(self.names.__getitem__, self.code[facilities].tolist()))


@dataclass(frozen=True)
class Facilities:
    """One array entry per facility, in order of entity and then of obligor.

    A year's loss is the sum over facilities of amount times the loss in the state that the
    facility's entity ends in. Rates are per unit lent.
    """

    entity: Integers
    """The risk entity on whose latent variable the facility defaults or migrates."""
    labels: Mapping[str, Labels]
    """The obligor, sector and rating, and any further columns of the tape."""
    amount: Floats
    """Today's lending in money, or 1 for each obligor in a book without exposures."""
    fraction: Floats
    """The facility's part of its obligor's lending, also where that is 0 today."""
    default_probability: Floats
    lgd: Floats
    margin: Floats
    migration: Floats | None = None
    """Facilities x grades, worst first: the loss on ending in each. None without migration."""
    risk_weight: Floats | None = None
    """None where regulatory capital is not counted."""
    buy_cost: Floats | None = None
    """The tape's cost of lending more: NaN where blank, and None without the column."""
    sell_cost: Floats | None = None
    """The tape's cost of selling: NaN where blank, and None without the column."""
    unpaid_margin: Floats | None = None
    """The margin that default takes away, beside the LGD. None where it is paid all the same."""

    def __len__(self) -> int:
        return len(self.entity)

    @property
    def obligor(self) -> Integers:
        """Each facility's obligor, by its place in the book."""
        return self.labels["obligor"].code

    @property
    def state_losses(self) -> Floats:
        """Facilities x states: the loss in default, and then in each grade."""
        default = self.default_loss
        return default[:, None] if self.migration is None else np.c_[default, self.migration]

    @property
    def default_loss(self) -> Floats:
        """The mean loss on default: the LGD, and any margin that is left unpaid."""
        return self.lgd if self.unpaid_margin is None else self.lgd + self.unpaid_margin

    @property
    def certain_loss(self) -> Floats:
        """The part of `default_loss` that a random LGD leaves as it is."""
        return np.zeros(len(self)) if self.unpaid_margin is None else self.unpaid_margin

    def obligor_means(self, values: Floats) -> Floats:
        """Average a value over each obligor's facilities, weighted by lending."""
        return weighted_means(self.obligor, self._amounts_to_weigh(), values)

    def _amounts_to_weigh(self) -> Floats:
        is_held = np.bincount(self.obligor, self.amount)[self.obligor] > 0
        return np.where(is_held, self.amount, self.fraction)

    def entity_totals(self, values: Floats) -> Floats:
        """Add up rows of values, one per facility, by entity."""
        if len(self) == self.entity[-1] + 1:
            return values
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.entity, prepend=-1)))

    def selected(self, where: Selection, place: str, *, strict: bool = True) -> Flags:
        """Which facilities a selection covers. With `strict`, an unknown label is an error."""
        if missing := [column for column in where if column not in self.labels]:
            raise InputError(f"{place}: load the book with attributes={missing!r}.")
        chosen = np.ones(len(self), bool)
        for column, given in where.items():
            labels = self.labels[column]
            wanted = {fold(one): one for one in label_list(given)}
            folded = [fold(name) for name in labels.names]
            for key in sorted(wanted.keys() - set(folded)) if strict else ():
                hint = suggest(wanted[key], labels.names)
                raise InputError(f"{place}.{column}: the book has no {wanted[key]!r}. {hint}")
            chosen &= np.array([key in wanted for key in folded])[labels.code]
        return chosen

    def pooled(self, *, by_lgd: bool = False) -> tuple["Facilities", Integers]:
        """Merge each obligor's facilities, or with `by_lgd` those of its that share an LGD.

        Losses are linear in a fixed LGD, so merged facilities lose what their members do. Also
        returns each merged facility's first member, whose labels it takes.
        """
        if len(self) == self.obligor[-1] + 1:
            return self, np.arange(len(self))
        key = self.obligor.astype(np.int64)
        if by_lgd:
            key = key * len(self) + np.unique(self.lgd, return_inverse=True)[1]
        _, first, pool = np.unique(key, return_index=True, return_inverse=True)
        order = np.argsort(pool, kind="stable")
        starts = np.flatnonzero(np.diff(pool[order], prepend=-1))
        amount = self._amounts_to_weigh()
        merged: dict[str, object] = {"entity": self.entity[first]}
        merged["labels"] = {c: replace(x, code=x.code[first]) for c, x in self.labels.items()}
        for name in (one.name for one in fields(self) if one.name not in merged):
            if (values := getattr(self, name)) is None:
                continue
            if name in ("amount", "fraction"):
                merged[name] = np.add.reduceat(values[order], starts)
            else:
                merged[name] = weighted_means(pool, amount, values)
        return replace(self, **merged), first  # type: ignore[arg-type]


def facilities_of(book: Book) -> Facilities:
    """Make each of the book's loans a facility, on its obligor's entity."""
    loans = loans_of(book)
    obligor, migration = loans.obligor, loan_migration_losses(book, loans)
    labels = {name: Labels(one.labels, one.label) for name, one in loans.attributes.items()}
    labels["obligor"] = Labels(book.obligors, obligor)
    labels["sector"] = Labels(book.sectors, book.sector[obligor], dict(book.sector_names))
    labels["rating"] = Labels(book.ratings, book.rating[obligor])
    assert loans.exposure is not None
    return Facilities(
        entity=obligor,
        labels=labels,
        amount=loans.exposure,
        fraction=loans.fractions,
        default_probability=book.default_probability[obligor],
        lgd=loans.lgd,
        margin=loans.margin,
        migration=None if migration is None else migration[:, ::-1].copy(),
        risk_weight=loan_risk_weights(book, loans),
        buy_cost=loans.buy_cost,
        sell_cost=loans.sell_cost,
        unpaid_margin=None if book.margin_on_default else loans.margin,
    )
