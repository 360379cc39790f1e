"""From the rows of a file to a book: its loans in a fixed order, and their sums by obligor."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.io.book import charges
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.tables.coded import Coded
from creditcvar.portfolio.book import Attribute, Book, Grading, Loans, Migration, fractions_of
from creditcvar.portfolio.capital import standardised_weights


def add_up(
    rows: LoanRows,
    rating: Coded,
    rates: Mapping[str, Floats],
    migration: Migration | None,
    grading: Grading | None,
) -> Book:
    """Make one entry per obligor, by sector and then name, or by its terms where it has no name.

    `migration` and `grading` come with an entry for each row.
    """
    amount = np.ones(len(rows.origin)) if rows.exposure is None else rows.exposure
    # Sorting by value too makes every sum the same to the last bit in any order of rows.
    labels = [coded.codes for _, coded in sorted(rows.attributes.items())]
    terms, name = (*labels, rates["margin"], rates["lgd"], amount), rows.obligor.codes
    own = {term: rates[term] for term in ("maturity", "coupon", *charges.COLUMNS) if term in rates}
    keys = (*own.values(), *terms, name)
    if rows.nameless:
        valued = () if migration is None else (*own.values(), migration.grade)
        keys = (name, *valued, *terms, rates["pd"], rating.codes)
    order = np.lexsort((*keys, rows.sector.codes))
    opens = np.diff(rows.obligor.codes[order], prepend=-1) != 0
    starts, obligor = np.flatnonzero(opens), np.cumsum(opens) - 1
    first = order[starts]
    fraction = fractions_of(obligor, amount[order])
    loans = Loans(
        obligor=obligor,
        lgd=rates["lgd"][order],
        margin=rates["margin"][order],
        exposure=None if rows.exposure is None else amount[order],
        attributes={
            name: Attribute(coded.labels, obligor, coded.codes[order], fraction)
            for name, coded in rows.attributes.items()
        },
        grading=grading and Grading(*(values[order] for values in vars(grading).values())),
        **{term: values[order] for term, values in own.items()},
    )
    if (graded := loans.grading) is not None:
        weights = standardised_weights(graded, on_agency_scale=bool(graded.is_agency.any()))
        loans = replace(loans, risk_weight=weights)
    sums = {"lgd": loans.mean(loans.lgd), "margin": loans.mean(loans.margin)}
    sums["exposure"] = np.add.reduceat(amount[order], starts)
    loans = replace(loans, as_read={name: x.copy() for name, x in sums.items()})
    return Book(
        obligors=tuple(rows.obligor.labels[code] for code in rows.obligor.codes[first].tolist()),
        sectors=rows.sector.labels,
        ratings=rating.labels,
        sector=rows.sector.codes[first],
        rating=rating.codes[first],
        default_probability=rates["pd"][first],
        lgd=sums["lgd"],
        margin=sums["margin"],
        exposure=None if rows.exposure is None else sums["exposure"],
        attributes=loans.attributes,
        loans=loans,
        migration=migration and replace(migration, grade=migration.grade[first]),
        nameless=rows.nameless,
    )
