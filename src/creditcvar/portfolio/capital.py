"""Basel III's risk weights (CRE20, CRE31 and CRE32), as a planning figure."""

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.portfolio.book import Book, Grading, Loans

CAPITAL_RATIO = 0.08
EXPOSURE_CLASSES = ("corporate", "financial", "mortgage", "revolving", "retail")
_CORPORATE, _FIRST_RETAIL = 0, 2
_PD_FLOOR, _USUAL_MATURITY = 0.0005, 2.5
_BY_LETTER_GRADE, _UNRATED = (0.2, 0.2, 0.5, 0.75, 1.0, 1.5, 1.5, 1.5, 1.5), 1.0
"""The standardised weights from AAA to C, and that of an obligor without an agency's rating."""


def required_capital(cvar_capital: Floats, rwa: Floats) -> tuple[Floats, Floats]:
    """The capital of a holding or a deal, and which kind binds: cvar or regulatory.

    It is the larger of its part of CVaR capital and 8% of its RWA, which is NaN if not counted.
    """
    economic, regulatory = np.maximum(cvar_capital, 0), CAPITAL_RATIO * rwa
    return np.fmax(economic, regulatory), np.where(regulatory > economic, "regulatory", "cvar")


def irb_weights(
    pd: Floats,
    lgd: Floats,
    maturity: Floats | float,
    sales: Floats | float,
    exposure_class: Integers | None = None,
) -> Floats:
    """The IRB risk weights. Maturity is in years, and sales in millions of euros or NaN.

    `exposure_class` indexes `EXPOSURE_CLASSES`. Without it, every loan is corporate.
    """
    from scipy.special import ndtr, ndtri  # a slow import that most jobs do without

    pd = np.maximum(pd, _PD_FLOOR)
    part = np.expm1(-50 * pd) / np.expm1(-50)
    size = np.clip(np.nan_to_num(sales, nan=50), 5, 50)
    large, retail_part = 0.12 * part + 0.24 * (1 - part), np.expm1(-35 * pd) / np.expm1(-35)
    kind = np.full(np.shape(pd), _CORPORATE) if exposure_class is None else exposure_class
    corporate, retail = large - 0.04 * (1 - (size - 5) / 45), 0.16 - 0.13 * retail_part
    correlation = np.choose(kind, [corporate, 1.25 * large, 0.15, 0.04, retail])
    stressed = ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(0.999)) / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    term = (1 + (np.clip(maturity, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return np.asarray(
        lgd * (stressed - pd) * np.where(kind < _FIRST_RETAIL, term, 1) / CAPITAL_RATIO
    )


def standardised_weights(grading: Grading, *, on_agency_scale: bool) -> Floats:
    """Each loan's own risk weight or, without one, that of its obligor's agency rating.

    A rating such as A or B counts as an agency's only in a book that is `on_agency_scale`.
    """
    rated = ~np.isnan(grading.rank) & ((grading.is_agency > 0) | on_agency_scale)
    by_grade = np.take(_BY_LETTER_GRADE, np.where(rated, grading.rank, 0).round().astype(int))
    own = grading.own_weight
    return np.where(np.isnan(own), np.where(rated, by_grade, _UNRATED), own)


def obligor_sales(loans: Loans) -> Floats:
    """The largest sales that any of an obligor's loans states, or NaN if none does."""
    starts = np.flatnonzero(np.diff(loans.obligor, prepend=-1))
    sales = np.full(len(loans.obligor), np.nan) if loans.sales is None else loans.sales
    return np.fmax.reduceat(sales, starts)


def loan_risk_weights(book: Book, loans: Loans) -> Floats | None:
    """Each loan's risk weight, or None where capital is not counted. Loans have their own PDs."""
    if not book.irb:
        return loans.risk_weight
    assert loans.default_probability is not None
    formula = irb_weights(
        loans.default_probability,
        loans.lgd,
        _USUAL_MATURITY if loans.maturity is None else loans.maturity,
        np.nan if loans.sales is None else loans.sales,
        loans.exposure_class,
    )
    own = loans.risk_weight
    return formula if own is None else np.where(np.isnan(own), formula, own)
