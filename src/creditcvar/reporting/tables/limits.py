"""Each limit's use and price."""

import numpy as np
import pandas as pd

from creditcvar.lending.recommendation import Recommendation
from creditcvar.lending.restrictions import Terms
from creditcvar.reporting.tables.rows import spread

_TYPES = {
    "limit": str,
    "selection": str,
    "side": str,
    "bound": float,
    "use": float,
    "current_use": float,
}
_NO_PRICE = 1e-9
"""A price that would move the objective by less than this, if the bound doubled, is rounding."""


def limit_table(terms: Terms, result: Recommendation) -> pd.DataFrame:
    """Rows are in the order of `lending.allocate.shadow_prices`."""
    books = result.recommended, result.current
    rows = [
        (limit.key, selection, limit.side, limit.bound, *uses)
        for limit in terms.restrictions
        for selection, *uses in zip(
            limit.selections, *(limit.use(b.shares) for b in books), strict=True
        )
    ]
    if terms.max_cvar is not None:
        rows.append(("max_cvar", "whole book", "max", terms.max_cvar, *(b.cvar for b in books)))
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    prices = np.array([optimum.shadow_prices for optimum in result.optima])
    prices = np.where(
        np.abs(prices) * table["bound"].abs().clip(1e-3).to_numpy() > _NO_PRICE, prices, 0
    )
    return table.assign(
        binds=prices.any(axis=0), shadow_price=prices.mean(axis=0), shadow_price_std=spread(prices)
    )
