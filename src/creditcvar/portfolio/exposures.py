"""From a book's loans, guarantees and hedges to facilities, which are all that risk depends on."""

from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import weighted_means
from creditcvar.core.keys import BUILT_IN_COLUMNS, PARENT
from creditcvar.core.labels import BLANK
from creditcvar.portfolio.book import Book, Loans
from creditcvar.portfolio.capital import loan_risk_weights
from creditcvar.portfolio.dependence import parents_of
from creditcvar.portfolio.entities import Members, members_of
from creditcvar.portfolio.facilities import Facilities, Labels, Role
from creditcvar.portfolio.guarantees import Claims, claims_of, main_loans
from creditcvar.portfolio.loans import loans_of, with_grades
from creditcvar.portfolio.valuation import loan_migration_losses

FACILITY = "facility"
_TRACE = 1e-100
"""The least fraction of a loan, so that one without exposure still has its guaranteed part."""


def facilities_of(book: Book, *, numbered: bool = False) -> Facilities:
    """Make a facility of each loan, guaranteed part and hedge, and of the protection on offer.

    With `numbered`, loans that have no name of their own are labelled by a number.
    """
    loans = loans_of(book)
    assert loans.exposure is not None
    members, claims = members_of(book, loans), claims_of(book, loans)
    main, loan = main_loans(book, loans), claims.loan
    columns = _loan_labels(book, loans, numbered=numbered)
    is_closed = np.zeros(len(loan), bool)
    if book.is_borrower is not None:
        is_closed = ~book.is_borrower[loans.obligor[loan]]
    member, is_split = _members_at_risk(members, claims), len(loan) > len(loans.obligor)
    labels = {
        c: _of_claims(one, claims, main, of_obligor=c in obligor_columns(book))
        for c, one in columns.items()
    }
    lent = replace(
        _with_terms(book, claims.terms, members, member, labels),
        amount=loans.exposure[loan] * claims.part,
        fraction=loans.fractions[loan].clip(_TRACE) * claims.part * ~is_closed,
        own_role=np.where(is_closed, Role.CLOSED, Role.LENT).astype(np.int8),
        borrower_codes={c: one.code[loan] for c, one in columns.items() if is_split},
        margin_ratio=margin_ratios(loans, grade_medians(book, loans))[loan],
    )
    if book.hedges is None and loans.hedge_cost is None:
        return (lent if is_closed.any() else replace(lent, own_role=None)).in_order()
    if lent.risk_weight is not None:
        relief = lent.obligor_means((lent.risk_weight - book.protection_weight).clip(0))
        lent = replace(lent, relief=relief[lent.obligor])
    found = lent.in_order()
    if book.hedges is not None:
        found = found.joined(_held(book, book.hedges, lent, members, main))
    if loans.hedge_cost is not None:
        found = found.joined(_offered(book, loans, lent))
    return found


def guarantee_parties(book: Book, facilities: Facilities) -> tuple[Integers, Integers] | None:
    """For each of `facilities_of`, its loan's claim on the borrower and its guarantor's main loan.

    Both are its own index, unless it is a guaranteed part. A book without such parts gives None.
    """
    if not facilities.borrower_codes:
        return None
    loans = loans_of(book)
    claims, count = claims_of(book, loans), len(loans.obligor)
    order = np.argsort(_members_at_risk(members_of(book, loans), claims), kind="stable")
    place = np.flatnonzero(facilities.is_lent)[np.argsort(order)]
    borrower, guarantor = np.arange(len(facilities)), np.arange(len(facilities))
    borrower[place] = place[claims.loan]
    guarantor[place[count:]] = place[main_loans(book, loans)[claims.terms.obligor[count:]]]
    return borrower, guarantor


def _members_at_risk(members: Members, claims: Claims) -> Integers:
    return np.r_[members.of_loan, members.of_obligor[claims.terms.obligor[len(members.of_loan) :]]]


def _with_terms(
    book: Book, terms: Loans, members: Members, member: Integers, labels: dict[str, Labels]
) -> Facilities:
    """Value and weigh some loans, each of which is on its `member`."""
    assert terms.exposure is not None
    migration, discount = loan_migration_losses(book, terms), None
    pd, expected = members.default_probability[member], None
    if book.migration is not None and migration is not None:
        expected = (1 - pd) * (book.migration.transitions[terms.grade] * migration).sum(axis=1)
    if book.at_market_value:
        discount = np.zeros(len(member))
    elif terms.price is not None:
        discount = (1 - terms.price) * (1 if terms.drawn is None else terms.drawn)
    return Facilities(
        entity=members.entity[member],
        labels=labels,
        amount=terms.exposure,
        fraction=np.ones(len(member)),
        default_probability=pd,
        lgd=terms.lgd,
        margin=terms.margin,
        migration=None if migration is None else migration[:, ::-1].copy(),
        risk_weight=loan_risk_weights(book, terms),
        buy_cost=terms.buy_cost,
        sell_cost=terms.sell_cost,
        unpaid_margin=None if book.margin_on_default else terms.margin,
        own_member=member if len(members.entity) > members.entity[-1] + 1 else None,
        has_parents=book.parents is not None,
        expected_migration=expected,
        discount=discount,
    )


def _loan_labels(book: Book, loans: Loans, *, numbered: bool) -> dict[str, Labels]:
    assert loans.rating is not None and loans.exposure is not None
    obligor = loans.obligor
    labels = {name: Labels(one.labels, one.label) for name, one in loans.attributes.items()}
    labels["obligor"] = Labels(book.obligors, obligor)
    labels["sector"] = Labels(book.sectors, book.sector[obligor], dict(book.sector_names))
    labels["rating"] = Labels(book.ratings, loans.rating)
    if book.parents is not None:
        names, code = parents_of(book)
        labels[PARENT] = Labels(names, code[obligor])
    if numbered and FACILITY not in labels:
        # By their terms alone, so that the numbers do not depend on which attributes were read.
        terms = [x for x in vars(loans).values() if isinstance(x, np.ndarray) and x.ndim == 1]
        order = np.lexsort((*terms, -loans.exposure, obligor))
        number = np.argsort(order) - obligor.searchsorted(obligor)
        labels[FACILITY] = Labels(tuple(str(k + 1) for k in range(number.max() + 1)), number)
    return labels


def _of_claims(labels: Labels, claims: Claims, main: Integers, *, of_obligor: bool) -> Labels:
    """A claim on a guarantor takes its label in a column `of_obligor`, unless that is blank."""
    code, count = labels.code, len(labels.code)
    if len(claims.loan) == count:
        return labels
    own, theirs = code[claims.loan[count:]], code[main[claims.terms.obligor[count:]]]
    is_kept = np.array([label == BLANK or not of_obligor for label in labels.names])[theirs]
    return replace(labels, code=np.r_[code, np.where(is_kept, own, theirs)])


def obligor_columns(book: Book) -> set[str]:
    """The columns that describe obligors, and not their loans."""
    return {*BUILT_IN_COLUMNS, PARENT, *book.obligor_columns, *book.dependence.tape_columns}


def grade_medians(book: Book, loans: Loans) -> Floats:
    """The median margin of each rating's loans that are lent today, or NaN if none is."""
    assert loans.rating is not None and loans.exposure is not None
    margin, is_lent = _drawn_margins(loans), loans.exposure > 0
    rating, margin = loans.rating[is_lent], margin[is_lent]
    ranked, counts = (
        margin[np.lexsort((margin, rating))],
        np.bincount(rating, None, len(book.ratings)),
    )
    starts, padded = np.cumsum(counts) - counts, np.r_[ranked, np.nan]
    middle = (padded[starts + (counts - 1) // 2] + padded[starts + counts // 2]) / 2
    return np.where(counts > 0, middle, np.nan)


def margin_ratios(loans: Loans, medians: Floats) -> Floats:
    """Each loan's margin over the median of its rating, or NaN where that is not above 0."""
    return _drawn_margins(loans) / np.where(medians > 0, medians, np.nan)[loans.rating]


def _drawn_margins(loans: Loans) -> Floats:
    return loans.margin if loans.drawn_margin is None else loans.drawn_margin


def _held(
    book: Book, hedges: Loans, lent: Facilities, members: Members, main: Integers
) -> Facilities:
    """The hedges, with their obligors' labels. They free capital only up to what is lent."""
    assert hedges.exposure is not None
    like, obligor = lent.take(main[hedges.obligor]), hedges.obligor
    own = _with_terms(book, with_grades(book, hedges), members, members.of_hedge, {})
    held = np.bincount(obligor, hedges.exposure)[obligor]
    counted = np.minimum(lent.obligor_totals(lent.amount)[obligor] / np.maximum(held, _TRACE), 1)
    terms = ("entity", "own_member", "default_probability", "lgd", "margin", "migration")
    return replace(
        like,
        **{name: getattr(own, name) for name in (*terms, "unpaid_margin", "expected_migration")},
        amount=-hedges.exposure,
        fraction=-np.ones(len(obligor)),
        risk_weight=None if like.relief is None else like.relief * counted,
        own_role=np.full(len(obligor), Role.HELD, np.int8),
    )


def _offered(book: Book, loans: Loans, lent: Facilities) -> Facilities:
    """Protection on each obligor that has a premium. It mirrors today's claims on that name."""
    assert loans.hedge_cost is not None
    obligor, quote, size = loans.obligor, loans.hedge_cost, loans.fractions + _TRACE
    if (held := book.hedges) is not None and held.hedge_cost is not None:
        obligor, quote = np.r_[obligor, held.obligor], np.r_[quote, held.hedge_cost]
        size = np.r_[size, np.full(len(held.obligor), _TRACE)]
    premium = weighted_means(obligor, size * ~np.isnan(quote), np.nan_to_num(quote))
    has_quote = np.bincount(obligor, ~np.isnan(quote)) > 0
    mix = lent.sizes_within(lent.obligor)
    like = lent.take(rows := np.flatnonzero(has_quote[lent.obligor] & (mix > 0)))
    return replace(
        like,
        amount=np.zeros(len(rows)),
        fraction=-mix[rows],
        margin=premium[like.obligor],
        unpaid_margin=None if book.margin_on_default else premium[like.obligor],
        risk_weight=like.relief,
        own_role=np.full(len(rows), Role.OFFERED, np.int8),
    )
