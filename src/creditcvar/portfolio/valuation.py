"""What a loan loses when its rating moves, as in CreditMetrics (J.P. Morgan 1997)."""

import math

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.portfolio.book import Book, Loans

_SAME_DAY = 1e-9
"""In years: a payment due this soon after the horizon falls within the year."""


def loan_values(years_left: Floats, coupon: Floats, tenors: Floats, zero_rates: Floats) -> Floats:
    """Loans x grades: the value of a unit at the horizon, with yearly coupons up to maturity."""
    values = np.zeros((len(years_left), len(zero_rates)))
    for back in range(max(math.ceil(years_left.max()), 1)):
        due = np.flatnonzero(years_left - back > _SAME_DAY)
        years, payment = years_left[due] - back, coupon[due] + (back == 0)
        for grade, curve in enumerate(zero_rates):
            values[due, grade] += payment * (1 + np.interp(years, tenors, curve)) ** -years
    return values


def loan_migration_losses(book: Book, loans: Loans) -> Floats | None:
    """Loans x grades, best first: the loss per unit lent, which is negative for an upgrade.

    A downgrade never loses more than default does. A market value is turned into par at the price
    that the loan's own grade gives it.
    """
    if (migration := book.migration) is None:
        return None
    if loans.maturity is None or loans.grade is None:
        raise InputError("A book with migration needs its loans' maturities: use load_book.")
    grade, years_left = loans.grade, np.maximum(loans.maturity - 1, 0)
    coupon = np.full(len(grade), np.nan) if loans.coupon is None else loans.coupon.copy()
    for own, curve in enumerate(migration.zero_rates):
        lacking = np.isnan(coupon) & (grade == own)
        coupon[lacking] = np.interp(years_left[lacking], migration.tenors, curve)
    values = loan_values(years_left, coupon, migration.tenors, migration.zero_rates)
    today = values[np.arange(len(grade)), grade, None]
    par = 1 / np.where(today > 0, today, 1) if book.at_market_value else 1.0
    on_default = loans.lgd if book.margin_on_default else (loans.lgd + loans.margin).clip(0)
    return np.minimum(par * (today - values), on_default[:, None])
