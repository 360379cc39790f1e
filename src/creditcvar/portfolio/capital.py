"""Basel III's risk weights for corporates (CRE31 and CRE32). A planning figure, not a return."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.portfolio.book import Book

CAPITAL_RATIO = 0.08
_PD_FLOOR, _USUAL_MATURITY = 0.0005, 2.5


def irb_weights(pd: Floats, lgd: Floats, maturity: Floats | float, sales: Floats | float) -> Floats:
    """`sales` are in millions of euros, and NaN where not known."""
    from scipy.special import ndtr, ndtri  # a slow import that most jobs do without

    pd = np.maximum(pd, _PD_FLOOR)
    part = np.expm1(-50 * pd) / np.expm1(-50)
    size = np.clip(np.nan_to_num(sales, nan=50), 5, 50)
    correlation = 0.12 * part + 0.24 * (1 - part) - 0.04 * (1 - (size - 5) / 45)
    stressed = ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(0.999)) / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    term = (1 + (np.clip(maturity, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return np.asarray(lgd * (stressed - pd) * term / CAPITAL_RATIO)


def risk_weights(book: Book) -> Floats | None:
    """Each obligor's, over its loans. None where capital is not counted."""
    if (loans := book.loans) is None:
        if not book.irb:
            return None
        return irb_weights(book.default_probability, book.lgd, _USUAL_MATURITY, np.nan)
    weights = loans.risk_weight
    if book.irb:
        formula = irb_weights(
            book.default_probability[loans.obligor],
            loans.lgd,
            _USUAL_MATURITY if loans.maturity is None else loans.maturity,
            np.nan if loans.sales is None else loans.sales,
        )
        weights = formula if weights is None else np.where(np.isnan(weights), formula, weights)
    return None if weights is None else loans.mean(weights)
