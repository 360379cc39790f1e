"""Guarantees, by Basel's substitution: a loan's guaranteed part is a claim on its guarantor."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import largest_of
from creditcvar.portfolio.book import Book, Loans
from creditcvar.portfolio.capital import obligor_sales, standardised_weights


class Claims(NamedTuple):
    """Each loan's claim on its borrower, in the loans' order, and then the claims on guarantors."""

    terms: Loans
    """Their terms. The obligor is the name at risk, and the exposure is that of the whole loan."""
    loan: Integers
    """The loan that each claim is a part of."""
    part: Floats
    """The claim's fraction of that loan."""


def main_loans(book: Book, loans: Loans) -> Integers:
    """Each obligor's largest loan among those that have its own rating."""
    assert loans.rating is not None
    is_usual = loans.rating == book.rating[loans.obligor]
    return largest_of(loans.obligor, loans.fractions + 2 * is_usual)


def claims_of(book: Book, loans: Loans) -> Claims:
    """Split each loan that has a guarantor with a lower PD. The claim keeps its LGD and term."""
    if loans.sales is not None:
        usual = obligor_sales(loans)[loans.obligor]
        loans = replace(loans, sales=np.where(np.isnan(loans.sales), usual, loans.sales))
    each, whole = np.arange(len(loans.obligor)), np.ones(len(loans.obligor))
    if loans.guarantor is None:
        return Claims(loans, each, whole)
    covered = whole if loans.guaranteed is None else np.nan_to_num(loans.guaranteed, nan=1.0)
    is_better = book.default_probability[loans.guarantor] < loans.default_probability
    is_other = (loans.guarantor >= 0) & (loans.guarantor != loans.obligor)
    covered = covered * (is_other & is_better)
    split = np.flatnonzero(covered)
    loan, guarantor = np.r_[each, split], loans.guarantor[split]
    terms, theirs = loans.take(loan), np.r_[each, main_loans(book, loans)[guarantor]]
    changes: dict[str, Any] = {
        name: values[theirs]
        for name in ("obligor", "rating", "grade", "sales", "exposure_class")
        if (values := getattr(loans, name)) is not None
    }
    changes["default_probability"] = np.r_[
        loans.default_probability, book.default_probability[guarantor]
    ]
    if (graded := loans.grading) is not None and loans.risk_weight is not None:
        grading = replace(
            graded,
            own_weight=graded.own_weight[loan],
            rank=graded.rank[theirs],
            is_agency=graded.is_agency[theirs],
        )
        weights = standardised_weights(grading, on_agency_scale=bool(graded.is_agency.any()))
        lower = np.minimum(weights[len(each) :], loans.risk_weight[split])
        changes["risk_weight"] = np.r_[loans.risk_weight, lower]
    return Claims(replace(terms, **changes), loan, np.r_[1 - covered, covered[split]])
