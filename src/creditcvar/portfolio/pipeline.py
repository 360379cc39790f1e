"""Proposed deals, as further facilities beside those of today's book."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, listing
from creditcvar.portfolio.book import Book, Grading, Loans
from creditcvar.portfolio.capital import obligor_sales, standardised_weights
from creditcvar.portfolio.entities import Entities, entities_of
from creditcvar.portfolio.facilities import Facilities, Selection, facilities_of
from creditcvar.portfolio.loans import loans_of

MOST_DEALS = 100_000
_LEGAL_FORMS = ("ag", "bv", "co", "corp", "gmbh", "inc", "limited", "llc", "ltd", "nv", "plc", "sa")


@dataclass(frozen=True)
class Pipeline:
    """Today's facilities, and the deals. Each deal is judged as if it alone were added."""

    held: Facilities
    deals: Facilities
    entities: Entities
    """An entity per deal, with the PD and loadings of its obligor."""
    existing: Integers
    """Each deal's obligor in today's book, or -1."""
    warnings: tuple[str, ...]
    cvar: float = math.nan
    """Today's CVaR before margins, in money, once it has been measured."""
    cvar_rises: Floats = field(default_factory=lambda: np.empty(0))
    """What each deal adds to `cvar`."""

    def held_with_label(self, column: str, values: Floats) -> Floats:
        """For each deal, the sum of `values` over today's facilities with its label in a column."""
        ours, code = self.held.labels[column], self.existing
        if column != "obligor":
            theirs = self.deals.labels[column]
            code = _joined(ours.names, theirs.names)[1][theirs.code]
        totals, is_held = (
            np.bincount(ours.code, values, len(ours.names)),
            (code >= 0) & (code < len(ours.names)),
        )
        return np.where(is_held, totals.take(code, mode="clip"), 0.0)

    def selected(self, where: Selection) -> Floats:
        """The selected part of each deal. In a column that deals lack, an obligor keeps its mix."""
        given = {column: labels for column, labels in where.items() if column in self.deals.labels}
        part = 1.0 * self.deals.selected(given, "", strict=False)
        if lacking := {column: where[column] for column in where.keys() - given.keys()}:
            chosen = self.held.selected(lacking, "where", strict=False)
            part *= self.held_with_label("obligor", self.held.fraction * chosen)
        return part


def pipeline_of(given: Book, book: Book, columns: Iterable[str] = ()) -> Pipeline:
    """Match deals to the book. `columns` are those of the tape that the policies select by.

    A deal with an obligor of the book takes all that the book says of that obligor: its sector,
    rating, PD and sales. From there on it is valued and weighed as any of the book's loans is.
    """
    _check(given, book)
    loans = loans_of(given)
    if len(owner := loans.obligor) > MOST_DEALS:
        raise InputError(f"{len(owner):,} deals are past the limit of {MOST_DEALS:,}. Split them.")
    known = {} if given.nameless else {fold(name): j for j, name in enumerate(book.obligors)}
    existing = np.array([known.get(fold(name), -1) for name in given.obligors])[owner]
    sectors, sector = _joined(book.sectors, given.sectors)
    ratings, rating = _joined(book.ratings, given.ratings)
    stated = sector[given.sector], rating[given.rating], given.default_probability
    differs, agreed = np.zeros(len(owner), bool), []
    for ours, theirs in zip(
        (book.sector, book.rating, book.default_probability), stated, strict=True
    ):
        agreed.append(np.where(existing >= 0, ours[existing], theirs[owner]))
        differs |= agreed[-1] != theirs[owner]
    migration, each = book.migration, np.arange(len(owner))
    if migration and given.migration:
        grade = np.where(existing >= 0, migration.grade[existing], given.migration.grade[owner])
        migration = replace(migration, grade=grade)
    names = tuple(given.obligors[j] for j in owner)
    deals = Book(
        obligors=names,
        sectors=sectors,
        ratings=ratings,
        sector=agreed[0],
        rating=agreed[1],
        default_probability=agreed[2],
        lgd=loans.lgd,
        margin=loans.margin,
        exposure=loans.exposure,
        attributes={
            name: replace(one, obligor=each, fraction=np.ones(len(each)))
            for name, one in loans.attributes.items()
        },
        loans=_with_obligors_terms(
            replace(loans, obligor=each, as_read={}), loans_of(book), existing
        ),
        migration=migration,
        irb=given.irb,
        margin_on_default=book.margin_on_default,
        at_market_value=given.at_market_value,
    )
    warnings = []
    if changed := list(dict.fromkeys(names[d] for d in np.flatnonzero(differs))):
        warnings.append(
            f"The deals give {counted(len(changed), 'obligor')} another sector, rating or PD than "
            f"the book does, and the book's holds: {listing(changed, 3)}."
        )
    similar = {_bare(name): name for name in book.obligors} if known else {}
    new = dict.fromkeys(names[d] for d in np.flatnonzero(existing < 0))
    if alike := [(name, similar[_bare(name)]) for name in new if _bare(name) in similar]:
        warnings.append(
            f"The deals have {counted(len(alike), 'new obligor')} named almost as one of the "
            f"book's, such as {alike[0][0]!r} and {alike[0][1]!r}. If they are the same, spell "
            "them alike: a deal with an existing obligor adds more risk."
        )
    if new and (lacking := set(columns) - set(deals.attributes)):
        warnings.append(
            f"The deals have no column {listing(sorted(lacking))}, so a new obligor's deal counts "
            "in no limit that selects by it. Add the column."
        )
    return Pipeline(
        facilities_of(book), facilities_of(deals), entities_of(deals), existing, (*warnings,)
    )


def _with_obligors_terms(deals: Loans, held: Loans, existing: Integers) -> Loans:
    """Give the deals the sales and the agency rating that the book has for their obligors."""
    is_held, first = existing >= 0, held.obligor.searchsorted(existing)
    sales = np.where(is_held, obligor_sales(held)[existing], np.nan)
    deals = replace(deals, sales=np.where(np.isnan(sales), obligor_sales(deals), sales))
    if (theirs := deals.grading) is None or (ours := held.grading) is None:
        return deals
    rank = np.where(is_held, ours.rank[first], theirs.rank)
    grading = Grading(theirs.own_weight, rank, np.where(is_held, 0, theirs.is_agency))
    weights = standardised_weights(grading, on_agency_scale=bool(ours.is_agency.any()))
    as_read = standardised_weights(theirs, on_agency_scale=bool(theirs.is_agency.any()))
    if deals.risk_weight is not None:  # which may have been set by hand
        weights = np.where(deals.risk_weight == as_read, weights, deals.risk_weight)
    return replace(deals, grading=grading, risk_weight=weights)


def _bare(name: str) -> str:
    """A company's name without punctuation or a legal form."""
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
