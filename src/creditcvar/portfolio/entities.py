"""Risk entities: the things that default or migrate, each on one latent variable.

An entity is an obligor, or a parent with its subsidiaries. Each of its *members* cuts that variable
at thresholds of its own. A member is an obligor or, where loans keep their ratings, one of those.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import distinct_rows
from creditcvar.portfolio.book import Book, Dependence, Loans
from creditcvar.portfolio.dependence import Blend, blend_of, parents_of, profiles_of
from creditcvar.portfolio.loans import loans_of, with_grades


@dataclass(frozen=True)
class GradeTransitions:
    """Each member's grade today, and the grades x grades transition matrix given survival."""

    grade: Integers
    transitions: Floats


@dataclass(frozen=True)
class Entities:
    """All of a book that decides who defaults or migrates, with one array entry per member.

    Given the systematic factors, entities are independent. They hold no LGD, margin or amount, so
    scenarios outlive a change to those.
    """

    names: tuple[str, ...]
    """Each member's obligor."""
    loading_labels: tuple[str, ...]
    """The names of the rows of the loadings that the entities use."""
    loading_row: Integers
    """Each member's index into the rows of `blend` or, without that, into `loading_labels`."""
    default_probability: Floats
    migration: GradeTransitions | None = None
    entity: Integers | None = None
    """Each member's entity, in rising order. None where every entity has one member."""
    blend: Blend | None = None
    r_squared: Floats | None = None
    """The R² of each member's entity, or NaN where the loadings decide it."""

    def digest(self) -> str:
        """A hash that changes whenever the entities' scenarios could."""
        shocks = [self.blend.shock_names] if self.blend else []
        digest = hashlib.sha256(json.dumps([self.names, self.loading_labels, *shocks]).encode())
        parts = (part for part in (self, self.migration, self.blend) if part)
        for values in (value for part in parts for value in vars(part).values()):
            if isinstance(values, np.ndarray):
                digest.update(values.astype("<f8" if values.dtype.kind == "f" else "<i8").tobytes())
        return digest.hexdigest()


class Members(NamedTuple):
    """The members in order of entity and obligor, and the member that each thing belongs to."""

    entity: Integers
    obligor: Integers
    default_probability: Floats
    grade: Integers
    of_obligor: Integers
    of_loan: Integers
    of_hedge: Integers


def members_of(book: Book, loans: Loans | None = None) -> Members:
    """Find the distinct PDs and grades of each obligor. `loans` are those of `loans_of`."""
    count = len(book.obligors)
    grade = np.zeros(count, np.int64) if book.migration is None else book.migration.grade
    rows = [(np.arange(count), np.asarray(book.default_probability), grade)]
    for one in (loans, book.hedges and with_grades(book, book.hedges)):
        if one is None:
            rows.append((np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64)))
        else:
            assert one.default_probability is not None
            own = 0 * one.obligor if one.grade is None else one.grade
            rows.append((one.obligor, one.default_probability, own))
    obligor, pd, grade = map(np.concatenate, zip(*rows, strict=True))
    entity = parents_of(book)[1][obligor]
    first, member = distinct_rows(entity, obligor, pd, grade)
    found = np.split(member, np.cumsum([count, len(rows[1][0])]))
    return Members(entity[first], obligor[first], pd[first], grade[first], *found)


def entities_of(book: Book) -> Entities:
    """Join the obligors of each parent, and find every entity's loadings."""
    given, own = book.migration, book.loans
    has_sectors_alone = book.dependence == Dependence() and (own is None or own.r_squared is None)
    has_grades = any(x and x.default_probability is not None for x in (own, book.hedges))
    if has_sectors_alone and not has_grades and book.parents is None:
        migration = GradeTransitions(given.grade, given.transitions) if given else None
        return Entities(
            book.obligors, book.sectors, book.sector, book.default_probability, migration
        )
    members = members_of(book, loans := loans_of(book))
    profiles = profiles_of(book, loans)
    labels, blend, row = blend_of(profiles, book.dependence)
    entity = members.entity
    return Entities(
        names=tuple(map(book.obligors.__getitem__, members.obligor.tolist())),
        loading_labels=labels,
        loading_row=row[entity],
        default_probability=members.default_probability,
        migration=GradeTransitions(members.grade, given.transitions) if given else None,
        entity=entity if len(entity) > len(row) else None,
        blend=blend,
        r_squared=None if np.isnan(profiles.r_squared).all() else profiles.r_squared[entity],
    )
