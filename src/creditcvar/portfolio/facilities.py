"""Facilities: the rows of the tape, as the risk model and the limits see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.groups import fractions_of, weighted_means
from creditcvar.core.keys import PARENT, label_list
from creditcvar.core.labels import fold

Selection = Mapping[str, Sequence[str] | str]
"""Labels by column. A facility is selected if it has one of the labels in every column."""


class Role(IntEnum):
    """What a facility is. Protection is a facility with a negative amount."""

    LENT = 0
    CLOSED = 1
    """It stands for a name that is only a guarantor or only hedged, and is never lent to."""
    HELD = 2
    """Protection that the bank holds."""
    OFFERED = 3
    """Protection that it may buy, of which it has none today."""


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
    """One array entry per facility, in order of entity and then of member.

    A year's loss is the sum over facilities of amount times the loss in the state that the
    facility's member ends in. Rates are per unit lent. The guaranteed part of a loan is a facility
    of its own, with the guarantor's labels.
    """

    entity: Integers
    """The risk entity on whose latent variable the facility defaults or migrates."""
    labels: Mapping[str, Labels]
    """The obligor, sector and rating; the parent, if any; and further columns of the tape."""
    amount: Floats
    """Today's lending in money, or 1 for each obligor in a book without exposures."""
    fraction: Floats
    """The facility's part of its borrower's lending, also where that is 0 today."""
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
    own_member: Integers | None = None
    """The member whose thresholds apply. None where each entity is one."""
    own_role: Integers | None = None
    """Each facility's `Role`. None where all are lent."""
    borrower_codes: Mapping[str, Integers] = field(default_factory=dict)
    """The codes of the borrower's labels, in the columns where a guarantor's take their place."""
    has_parents: bool = False
    expected_migration: Floats | None = None
    """The mean loss from migration."""
    discount: Floats | None = None
    """Par less the price: negative for a premium, NaN where blank, and None without prices."""
    margin_ratio: Floats | None = None
    """The margin on what is drawn, over the median of the borrower's grade; NaN if it has none."""
    relief: Floats | None = None
    """How much a unit of protection on the facility's obligor lowers risk-weighted assets."""
    written_down: Floats | None = None
    """The certain loss from a stress's downgrade. The losses by state are what comes on top."""

    def __len__(self) -> int:
        return len(self.entity)

    @property
    def obligor(self) -> Integers:
        """Each facility's obligor, by its place in the book."""
        return self.labels["obligor"].code

    @property
    def member(self) -> Integers:
        """Each facility's member of its entity, as `Entities` numbers them."""
        return self.entity if self.own_member is None else self.own_member

    @property
    def role(self) -> Integers:
        """Each facility's `Role`."""
        return np.zeros(len(self), np.int8) if self.own_role is None else self.own_role

    @property
    def is_lent(self) -> Flags:
        """Which facilities are lending, and not protection."""
        return self.role < Role.HELD

    def column(self, name: str) -> Labels:
        """A column's labels. In a book without parents, each obligor is its own."""
        name = "obligor" if name == PARENT and not self.has_parents else name
        if name not in self.labels:
            raise InputError(f"load the book with attributes={[name]!r}.")
        return self.labels[name]

    def by_borrower(self) -> "Facilities":
        """The facilities with their borrowers' labels, whoever guarantees them."""
        own = {c: replace(self.labels[c], code=code) for c, code in self.borrower_codes.items()}
        return replace(self, labels={**self.labels, **own}, borrower_codes={})

    def obligor_totals(self, values: Floats) -> Floats:
        """Add up a value by obligor."""
        return np.bincount(self.obligor, values, len(self.labels["obligor"].names))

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
        """Average a value over the lending to each obligor."""
        size = self.sizes_within(2 * self.obligor + self.is_lent)
        return weighted_means(*(x[self.is_lent] for x in (self.obligor, size, values)))

    def sizes_within(self, group: Integers) -> Floats:
        """What each facility weighs in its group: its amount or, in an empty one, its fraction."""
        is_held = np.bincount(group, np.abs(self.amount))[group] > 0
        return np.abs(np.where(is_held, self.amount, self.fraction))

    def parts_of(self, group: Integers) -> Floats:
        """Each facility's part of its group. The parts of protection are negative."""
        size = self.sizes_within(group)
        totals = np.bincount(group, size)[group]
        parts = size / totals if totals.all() else fractions_of(group, size)
        return np.where(self.is_lent, parts, -parts)

    def entity_totals(self, values: Floats) -> Floats:
        """Add up rows of values, one per facility, by entity."""
        if np.all(np.diff(self.entity)):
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

    def take(self, rows: Integers) -> "Facilities":
        """The given facilities, which may repeat."""
        taken: dict[str, Any] = {name: values[rows] for name, values in self._arrays().items()}
        taken["labels"] = {c: replace(x, code=x.code[rows]) for c, x in self.labels.items()}
        taken["borrower_codes"] = {c: code[rows] for c, code in self.borrower_codes.items()}
        return replace(self, **taken)

    def joined(self, other: "Facilities") -> "Facilities":
        """These facilities and others with the same columns and names, in order of member."""
        both: dict[str, Any] = {
            name: np.concatenate([x, getattr(other, name)]) for name, x in self._arrays().items()
        }
        both["labels"] = {
            c: replace(x, code=np.r_[x.code, other.labels[c].code]) for c, x in self.labels.items()
        }
        both["borrower_codes"] = {
            c: np.r_[code, other.borrower_codes[c]] for c, code in self.borrower_codes.items()
        }
        return replace(self, **both).in_order()

    def in_order(self) -> "Facilities":
        """The facilities in order of member."""
        is_sorted = np.all(np.diff(self.member) >= 0)
        return self if is_sorted else self.take(np.argsort(self.member, kind="stable"))

    def merged(self, first: Integers, pool: Integers) -> "Facilities":
        """Merge the facilities of each pool, which share a member. It takes its `first`'s labels.

        Losses are linear in a fixed LGD, so merged facilities lose what their parts do.
        """
        order = np.argsort(pool, kind="stable")
        starts, size = np.flatnonzero(np.diff(pool[order], prepend=-1)), self.sizes_within(pool)
        merged: dict[str, Any] = {
            name: np.add.reduceat(values[order], starts)
            if name in ("amount", "fraction")
            else weighted_means(pool, size, values)
            for name, values in self._arrays().items()
            if name not in ("entity", "own_member", "own_role")
        }
        return replace(self.take(first), **merged)

    def _arrays(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
