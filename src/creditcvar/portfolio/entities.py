"""Risk entities: the things that default or migrate, each on one latent variable."""

import hashlib
import json
from dataclasses import dataclass

from creditcvar.core.arrays import Floats, Integers
from creditcvar.portfolio.book import Book


@dataclass(frozen=True)
class GradeTransitions:
    """Each entity's grade today, and the grades x grades transition matrix given survival."""

    grade: Integers
    transitions: Floats


@dataclass(frozen=True)
class Entities:
    """All of a book that decides who defaults or migrates, with one array entry per entity.

    Given the systematic factors, entities are independent. They hold no LGD, margin or amount, so
    scenarios outlive a change to those.
    """

    names: tuple[str, ...]
    loading_labels: tuple[str, ...]
    """The names of the rows of the loadings that the entities use."""
    loading_row: Integers
    """Each entity's index into `loading_labels`."""
    default_probability: Floats
    migration: GradeTransitions | None = None

    def digest(self) -> str:
        """A hash that changes whenever the entities' scenarios could."""
        digest = hashlib.sha256(json.dumps([self.names, self.loading_labels]).encode())
        digest.update(self.loading_row.astype("<i8").tobytes())
        digest.update(self.default_probability.astype("<f8").tobytes())
        if self.migration:
            digest.update(self.migration.grade.astype("<i8").tobytes())
            digest.update(self.migration.transitions.astype("<f8").tobytes())
        return digest.hexdigest()


def entities_of(book: Book) -> Entities:
    """Make each obligor an entity, with the loadings of its sector."""
    given = book.migration
    migration = GradeTransitions(given.grade, given.transitions) if given else None
    return Entities(book.obligors, book.sectors, book.sector, book.default_probability, migration)
