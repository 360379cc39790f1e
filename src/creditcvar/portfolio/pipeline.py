"""Proposed deals, as further facilities beside those of today's book."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.groups import distinct_rows, largest_of
from creditcvar.core.keys import PARENT
from creditcvar.core.labels import BLANK, counted, fold, listing
from creditcvar.portfolio.book import Attribute, Book, Grading, Loans, Money
from creditcvar.portfolio.capital import obligor_sales, standardised_weights
from creditcvar.portfolio.dependence import parents_of
from creditcvar.portfolio.entities import Entities, entities_of
from creditcvar.portfolio.exposures import (
    facilities_of,
    grade_medians,
    margin_ratios,
    obligor_columns,
)
from creditcvar.portfolio.facilities import Facilities, Labels, Role, Selection
from creditcvar.portfolio.guarantees import main_loans
from creditcvar.portfolio.loans import loans_of

MOST_DEALS = 100_000
_LEGAL_FORMS = ("ag", "bv", "co", "corp", "gmbh", "inc", "limited", "llc", "ltd", "nv", "plc", "sa")


@dataclass(frozen=True)
class Pipeline:
    """Today's facilities, and the deals. Each deal is judged as if it alone were added."""

    held: Facilities
    parts: Facilities
    """The deals' facilities: one for each, and another for a part that is guaranteed."""
    deal: Integers
    """Each part's deal."""
    entities: Entities
    """The parts' members, with the loadings that they have unless they join an entity."""
    joins: Integers
    """Each part's entity in today's book, or a negative number that stands for a new one."""
    existing: Integers
    """Each deal's borrower in today's book, or -1."""
    warnings: tuple[str, ...]
    nameless: bool = False
    """Whether the deals are named by their rows, and so never match an obligor."""
    is_resizable: bool = False
    """Whether limits are shares of today's book, as under `size`, and not of that with the deal."""
    cvar: float = math.nan
    """Today's CVaR before margins, in money, once it has been measured."""
    cvar_rises: Floats = field(default_factory=lambda: np.empty(0))
    """What each deal adds to `cvar`."""

    def total(self, per_part: Floats) -> Floats:
        """Add up a value by deal."""
        return np.bincount(self.deal, per_part)

    @cached_property
    def deals(self) -> Facilities:
        """One facility for each whole deal, with its borrower's labels."""
        whole = self.parts.by_borrower().take(distinct_rows(self.deal)[0])
        return replace(whole, amount=self.total(self.parts.amount))

    @property
    def size(self) -> float:
        """The size of today's book, in money."""
        return float(self.held.amount[self.held.is_lent].sum())

    def of_borrower(self, values: Floats) -> Floats:
        """For each deal, the sum of `values` over today's loans to its borrower."""
        totals = self.held.by_borrower().obligor_totals(values * self.held.is_lent)
        return np.where(self.existing >= 0, totals[self.existing], 0.0)

    def with_label(self, column: str) -> tuple[Floats, Floats]:
        """For each part, today's lending with its label in a column, and its deal's.

        In a column that deals lack, a part has its borrower's main label. A blank is no label.
        """
        ours, lent = self.held.column(column), self.held.amount * self.held.is_lent
        if column in (PARENT, *self.parts.labels):
            theirs = self.parts.column(column)
            names, code = _joined(ours.names, theirs.names)
            is_apart = self.nameless and column in (PARENT, "obligor") and not self.held.has_parents
            code = (len(names) + theirs.code) if is_apart else code[theirs.code]
        else:
            main = ours.code[largest_of(self.held.obligor, lent + self.held.fraction)]
            names, code = (
                ours.names,
                np.where(self.existing >= 0, main[self.existing], -1)[self.deal],
            )
        is_label = (code >= 0) & (code != (names.index(BLANK) if BLANK in names else -1))
        together = distinct_rows(self.deal, code)[1]
        today = np.bincount(ours.code, lent, code.max() + 1)[code]
        return today * is_label, np.bincount(together, self.parts.amount)[together] * is_label

    def selected(self, where: Selection, *, by_borrower: bool = False) -> Floats:
        """How much of each part is selected. In a column that deals lack, a mix is kept."""
        parts = self.parts.by_borrower() if by_borrower else self.parts
        given = {column: labels for column, labels in where.items() if column in parts.labels}
        part = 1.0 * parts.selected(given, "", strict=False)
        if lacking := {column: where[column] for column in where.keys() - given.keys()}:
            chosen = self.held.by_borrower().selected(lacking, "where", strict=False)
            part *= self.of_borrower(self.held.fraction * chosen)[self.deal]
        return part


def pipeline_of(given: Book, book: Book, columns: Iterable[str] = ()) -> Pipeline:
    """Match deals to the book. `columns` are those of the tape that the policies select by.

    A deal with an obligor of the book takes all that the book says of that obligor: its sector,
    rating, PD, sales and parent. From there on it is valued and weighed as the book's loans are.
    """
    _check(given, book)
    loans, held = loans_of(given), loans_of(book)
    if len(owner := loans.obligor) > MOST_DEALS:
        raise InputError(f"{len(owner):,} deals are past the limit of {MOST_DEALS:,}. Split them.")
    known = {} if given.nameless else {fold(name): j for j, name in enumerate(book.obligors)}
    existing = np.array([known.get(fold(name), -1) for name in given.obligors])[owner]
    is_deal = np.ones(len(owner), bool) if given.is_borrower is None else given.is_borrower[owner]
    if loans.guarantor is not None:  # a row without exposure may only describe a guarantor
        is_deal &= ~(np.isin(owner, loans.guarantor) & (loans.exposure == 0))
    deals, differs = _agreed_with_the_book(given, loans, book, held, existing, is_deal)
    parents, joins = _parents(given, deals.obligors, book, existing)

    parts = facilities_of(deals)
    row, claimed = parts.by_borrower().obligor, parts.obligor
    medians = np.r_[grade_medians(book, held), np.full(len(deals.ratings), np.nan)]
    parts = replace(parts, margin_ratio=margin_ratios(loans_of(deals), medians)[row])
    if book.parents is not None or given.parents is not None:
        parts = replace(
            parts,
            labels={**parts.labels, PARENT: replace(parents, code=parents.code[claimed])},
            borrower_codes={**parts.borrower_codes, PARENT: parents.code[row]},
            has_parents=True,
        )
    kept, today = np.flatnonzero(parts.role == Role.LENT), facilities_of(book)
    parts = _with_spare_protection(parts, existing[claimed], today, book.protection_weight)
    new = [deals.obligors[d] for d in np.flatnonzero(is_deal & (existing < 0))]
    tops = {fold(name): fold(top) for name, top in (book.parents or {}).items()}
    for deal, name in enumerate(deals.obligors if given.parents else ()):
        if stated := fold((given.parents or {}).get(name, "")):
            differs[deal] |= tops.get(stated, stated) != fold(parents.names[parents.code[deal]])
    changed = [deals.obligors[d] for d in np.flatnonzero(differs & is_deal)]
    needed = {
        "counts in no limit that selects": columns,
        "shares no shock": book.dependence.tape_columns,
    }
    lacking = {effect: set(names) - set(deals.attributes) for effect, names in needed.items()}
    return Pipeline(
        held=today,
        parts=parts.take(kept),
        deal=(np.cumsum(is_deal) - 1)[row[kept]],
        entities=entities_of(_with_dependence(deals, given, book, joins >= 0)),
        joins=joins[claimed[kept]],
        existing=existing[is_deal],
        warnings=(
            *_other_money(given.money, book.money),
            *_warnings(changed, new, book.obligors if known else (), lacking),
        ),
        nameless=given.nameless,
    )


def _agreed_with_the_book(
    given: Book, loans: Loans, book: Book, held: Loans, existing: Integers, is_deal: Flags
) -> tuple[Book, Flags]:
    """A book with an obligor for each deal, and which deals said otherwise than today's book.

    Where the book's loans keep their own ratings, so do the deals.
    """
    assert loans.rating is not None and loans.default_probability is not None
    owner, each, is_held = loans.obligor, np.arange(len(existing)), existing >= 0
    keeps_grades = book.loans is not None and book.loans.default_probability is not None
    is_graded = is_held & ~(is_deal & keeps_grades)
    sectors, sector = _joined(book.sectors, given.sectors)
    ratings, rating = _joined(book.ratings, given.ratings)
    stated = sector[given.sector][owner], rating[loans.rating], loans.default_probability
    ours, taken = (
        (book.sector, book.rating, book.default_probability),
        (is_held, is_graded, is_graded),
    )
    agreed = [np.where(*x) for x in zip(taken, (x[existing] for x in ours), stated, strict=True)]
    migration, guarantor = book.migration, loans.guarantor
    if migration and loans.grade is not None:
        migration = replace(
            migration, grade=np.where(is_graded, migration.grade[existing], loans.grade)
        )
    own = replace(
        loans,
        obligor=each,
        as_read={},
        guarantor=None
        if guarantor is None
        else np.where(guarantor < 0, -1, owner.searchsorted(guarantor)),
        default_probability=None,
        rating=None,
        grade=None,
        hedge_cost=None,
    )
    main, stands_in, attributes = main_loans(book, held)[existing], is_held & ~is_deal, {}
    for name, one in loans.attributes.items():  # a guarantor, or a blank, takes the book's label
        known = held.attributes.get(name, one)
        labels, code = _joined(known.labels, one.labels)
        label = code[one.label]
        if known is not one:
            is_blank = np.array(labels, object)[label] == BLANK
            label = np.where(stands_in | (is_held & is_blank), known.label[main], label)
        attributes[name] = Attribute(labels, each, label, np.ones(len(each)))
    deals = Book(
        obligors=tuple(given.obligors[j] for j in owner),
        sectors=sectors,
        ratings=ratings,
        sector=agreed[0],
        rating=agreed[1],
        default_probability=agreed[2],
        lgd=loans.lgd,
        margin=loans.margin,
        exposure=loans.exposure,
        attributes=attributes,
        obligor_columns=tuple(obligor_columns(book)),
        loans=_with_obligors_terms(own, held, existing, main, is_graded, stands_in),
        migration=migration,
        irb=given.irb,
        margin_on_default=book.margin_on_default,
        at_market_value=given.at_market_value,
        is_borrower=is_deal,
    )
    return deals, np.any([a != b for a, b in zip(agreed, stated, strict=True)], axis=0)


def _with_obligors_terms(
    deals: Loans,
    held: Loans,
    existing: Integers,
    main: Integers,
    is_graded: Flags,
    stands_in: Flags,
) -> Loans:
    """Give the deals the sales, class and agency rating that the book has for their obligors."""
    sales = np.where(existing >= 0, obligor_sales(held)[existing], np.nan)
    deals = replace(
        deals, sales=np.where(np.isnan(sales) & ~stands_in, obligor_sales(deals), sales)
    )
    usual = 0 * main if held.exposure_class is None else held.exposure_class[main] * (existing >= 0)
    own = usual if deals.exposure_class is None else deals.exposure_class
    deals = replace(deals, exposure_class=np.where(stands_in, usual, own))
    if (theirs := deals.grading) is None or (ours := held.grading) is None:
        return deals
    rank = np.where(is_graded, ours.rank[main], theirs.rank)
    grading = Grading(theirs.own_weight, rank, np.where(is_graded, 0, theirs.is_agency))
    weights = standardised_weights(grading, on_agency_scale=bool(ours.is_agency.any()))
    as_read = standardised_weights(theirs, on_agency_scale=bool(theirs.is_agency.any()))
    if deals.risk_weight is not None:  # which may have been set by hand
        weights = np.where(deals.risk_weight == as_read, weights, deals.risk_weight)
    return replace(deals, grading=grading, risk_weight=weights)


def _with_spare_protection(
    parts: Facilities, obligor: Integers, held: Facilities, protection_weight: float
) -> Facilities:
    """Lower the risk weights by the capital that protection beyond today's lending would free."""
    if held.relief is None or parts.risk_weight is None:
        return parts
    lent, covered, relief = (
        np.where(obligor >= 0, values[obligor], 0)
        for values in (
            held.obligor_totals(held.amount.clip(0)),
            held.obligor_totals((-held.amount).clip(0)),
            held.obligor_means(held.relief),
        )
    )
    amount, own = parts.amount.clip(1e-300), (parts.risk_weight - protection_weight).clip(0)
    after = (relief * lent + own * amount) * np.minimum(covered / (lent + amount), 1)
    freed = (after - relief * np.minimum(lent, covered)) * (parts.amount > 0)
    return replace(parts, risk_weight=parts.risk_weight - freed / amount)


def _parents(
    given: Book, names: tuple[str, ...], book: Book, existing: Integers
) -> tuple[Labels, Integers]:
    """Each deal's top parent, and that one's entity in the book or else a negative number."""
    tops, entity = parents_of(book)
    stated = given.parents or {}
    ours = {fold(name): top for name, top in (book.parents or {}).items()}
    codes = {fold(top): code for code, top in enumerate(tops)}
    labels, found = list(tops), []
    for name, obligor in zip(names, existing.tolist(), strict=True):
        if obligor >= 0:
            found.append(int(entity[obligor]))
            continue
        top = ours.get(fold(name)) or stated.get(name, name)
        top = ours.get(fold(top), top)
        key = f"\0{top}" if given.nameless and top == name else fold(top)
        found.append(codes.setdefault(key, len(labels)))
        labels += [top] * (found[-1] == len(labels))
    code = np.array(found)
    used, own = np.unique(code, return_inverse=True)
    return Labels(tuple(labels[k] for k in used), own), np.where(code < len(tops), code, -code)


def _with_dependence(deals: Book, given: Book, book: Book, has_joined: Flags) -> Book:
    """Load the deals as the book's obligors are. Those that join an entity need no labels."""
    assert deals.loans is not None
    dependence, attributes, each = book.dependence, {}, np.arange(len(has_joined))
    for name in dependence.tape_columns:
        own, any_label = deals.attributes.get(name), book.attributes[name].labels[0]
        labels = (*(own.labels if own else (BLANK,)), any_label)
        code = np.where(has_joined, len(labels) - 1, own.label if own else 0)
        attributes[name] = Attribute(labels, each, code, np.ones(len(each)))
    weights = deals.loans.weights
    if dependence.weights and given.dependence.weights != dependence.weights:
        if not has_joined.all():
            raise InputError(f"Read the deals with weights={list(dependence.weights)!r} too.")
        weights = np.zeros((len(each), len(dependence.weights)))
    loans = replace(deals.loans, weights=weights, attributes=attributes)
    return replace(deals, dependence=dependence, attributes=attributes, loans=loans)


def _warnings(
    changed: list[str], new: list[str], held: Iterable[str], lacking: dict[str, set[str]]
) -> Iterator[str]:
    if changed := list(dict.fromkeys(changed)):
        yield (
            f"The deals give {counted(len(changed), 'obligor')} another sector, rating, PD or "
            f"parent than the book does, and the book's holds: {listing(changed, 3)}."
        )
    similar = {_bare(name): name for name in held}
    if alike := [(n, similar[_bare(n)]) for n in dict.fromkeys(new) if _bare(n) in similar]:
        yield (
            f"The deals have {counted(len(alike), 'new obligor')} named almost as one of the "
            f"book's, such as {alike[0][0]!r} and {alike[0][1]!r}. If they are the same, spell "
            "them alike: a deal with an existing obligor adds more risk."
        )
    for effect, columns in lacking.items() if new else ():
        if columns:
            yield (
                f"The deals have no column {listing(sorted(columns))}, so a new obligor's deal "
                f"{effect} by it. Add the column."
            )


def _bare(name: str) -> str:
    """A company's name without punctuation or a legal form."""
    words = re.findall(r"\w+", name.casefold().replace(".", ""))
    return "".join(word for word in words if word not in _LEGAL_FORMS) or name


def _other_money(deals: Money, book: Money) -> Iterator[str]:
    """Warn if the two tapes say that their amounts are in different currencies or scales."""
    if deals.currencies and book.currencies and not set(deals.currencies) <= set(book.currencies):
        yield (
            f"The deals are in {', '.join(deals.currencies)} and the book is in "
            f"{', '.join(book.currencies)}, but their amounts are compared as they are. Set "
            "book.exchange_rates, which serves for both."
        )
    if (deals.scale or "units") != (book.scale or "units"):
        yield (
            f"The deals seem to be in {deals.scale or 'units'} and the book in "
            f"{book.scale or 'units'}, but their amounts are compared as they are. Set "
            "book.units.exposure and deals.units.exposure to their scales."
        )


def _check(given: Book, book: Book) -> None:
    if not isinstance(given, Book):
        raise InputError("deals must be a creditcvar.Book: read them with load_book.")
    if book.exposure is None:
        raise InputError("Deals are priced in money, but the book has no exposures. Add them.")
    if given.exposure is None:
        raise InputError("The deals have no amounts. Give them a column exposure.")
    if given.hedges is not None:
        raise InputError("Deals are loans, not hedges. Leave the protection out with exclude.")
    grades = [one.migration and one.migration.grades for one in (given, book)]
    if grades[0] != grades[1]:
        raise InputError("Read the deals with the same transitions as the book.")


def _joined(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[tuple[str, ...], Integers]:
    """All the labels, and the place among them of each of the second."""
    labels = {fold(label): label for label in first}
    labels |= {fold(label): label for label in second if fold(label) not in labels}
    place = {key: code for code, key in enumerate(labels)}
    return tuple(labels.values()), np.array([place[fold(label)] for label in second])
