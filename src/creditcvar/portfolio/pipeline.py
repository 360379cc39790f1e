"""The deals as a book with an obligor per loan, matched to today's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, listing
from creditcvar.policy.forms import Policy
from creditcvar.portfolio.book import Book, Loans

MOST_DEALS = 100_000
_LEGAL_FORMS = ("ag", "bv", "co", "corp", "gmbh", "inc", "limited", "llc", "ltd", "nv", "plc", "sa")


@dataclass(frozen=True)
class Pipeline:
    deals: Book
    """Its sectors start with those of today's book. A name may repeat."""
    existing: Integers
    """Each deal's obligor in today's book, or -1."""
    warnings: tuple[str, ...]


def pipeline_of(given: Book, book: Book) -> Pipeline:
    """A deal with an obligor of the book takes that obligor's sector, rating and PD."""
    _check(given, book)
    loans = given.loans or Loans(
        np.arange(len(given.obligors)), given.lgd, given.margin, given.exposure
    )
    if len(owner := loans.obligor) > MOST_DEALS:
        raise InputError(f"{len(owner):,} deals are past the limit of {MOST_DEALS:,}. Split them.")
    known = {} if given.nameless else {fold(name): j for j, name in enumerate(book.obligors)}
    existing = np.array([known.get(fold(name), -1) for name in given.obligors])[owner]
    sectors, sector = _joined(book.sectors, given.sectors)
    ratings, rating = _joined(book.ratings, given.ratings)
    stated = sector[given.sector], rating[given.rating], given.default_probability
    differs, settled = np.zeros(len(owner), bool), []
    for ours, theirs in zip(
        (book.sector, book.rating, book.default_probability), stated, strict=True
    ):
        settled.append(np.where(existing >= 0, ours[existing], theirs[owner]))
        differs |= settled[-1] != theirs[owner]
    migration, each = book.migration, np.arange(len(owner))
    if migration and given.migration:
        grade = np.where(existing >= 0, migration.grade[existing], given.migration.grade[owner])
        migration = replace(migration, grade=grade)
    names = tuple(given.obligors[j] for j in owner)
    attributes = {
        name: replace(attribute, obligor=each, fraction=np.ones(len(each)))
        for name, attribute in loans.attributes.items()
    }
    deals = Book(
        names,
        sectors,
        ratings,
        settled[0],
        settled[1],
        settled[2],
        loans.lgd,
        loans.margin,
        loans.exposure,
        attributes,
        loans=replace(loans, obligor=each, attributes=attributes),
        migration=migration,
        irb=given.irb,
    )
    warnings = []
    if changed := list(dict.fromkeys(names[d] for d in np.flatnonzero(differs))):
        warnings.append(
            f"The deals give {counted(len(changed), 'obligor')} another sector, rating or PD than "
            f"the book does, and the book's holds: {listing(changed, 3)}."
        )
    similar = {_bare(name): name for name in book.obligors} if known else {}
    new = dict.fromkeys(names[d] for d in np.flatnonzero(existing < 0))
    if twins := [(name, similar[_bare(name)]) for name in new if _bare(name) in similar]:
        warnings.append(
            f"The deals have {counted(len(twins), 'new obligor')} named almost as one of the "
            f"book's, such as {twins[0][0]!r} and {twins[0][1]!r}. If they are the same, spell "
            "them alike: a deal with an existing obligor adds more risk."
        )
    return Pipeline(deals, existing, tuple(warnings))


def _bare(name: str) -> str:
    """Without punctuation or a legal form."""
    words = re.findall(r"\w+", name.casefold().replace(".", ""))
    return "".join(word for word in words if word not in _LEGAL_FORMS) or name


def _check(given: Book, book: Book) -> None:
    if not isinstance(given, Book):
        raise InputError("deals must be a creditcvar.Book: read them with load_book.")
    if book.exposure is None:
        raise InputError("Deals are priced in money, but the book has no exposures. Add them.")
    if given.exposure is None:
        raise InputError("The deals have no amounts. Give them a column exposure.")
    grades = [one.migration and one.migration.grades for one in (given, book)]
    if grades[0] != grades[1]:
        raise InputError("Read the deals with the same transitions as the book.")


def _joined(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[tuple[str, ...], Integers]:
    """All the labels, and the place among them of each of the second."""
    labels = {fold(label): label for label in first}
    labels |= {fold(label): label for label in second if fold(label) not in labels}
    place = {key: code for code, key in enumerate(labels)}
    return tuple(labels.values()), np.array([place[fold(label)] for label in second])


def deal_warnings(pipeline: Pipeline, policies: Sequence[Policy]) -> list[str]:
    lacking = {c for policy in policies for c in policy.tape_columns} - set(
        pipeline.deals.attributes
    )
    if not lacking or (pipeline.existing >= 0).all():
        return list(pipeline.warnings)
    return [
        *pipeline.warnings,
        f"The deals have no column {listing(sorted(lacking))}, so a new obligor's deal counts in "
        "no limit that selects by it. Add the column.",
    ]
