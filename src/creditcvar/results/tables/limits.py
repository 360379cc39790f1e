"""Each limit's use and price."""

import numpy as np
import pandas as pd

from creditcvar.policy.constraints import CVAR_CAP, Constraints
from creditcvar.results.outcomes import Recommendation
from creditcvar.results.rows import spread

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


def limit_table(constraints: Constraints, result: Recommendation) -> pd.DataFrame:
    books = result.recommended, result.current
    rows = {
        name: (limit.key, selection, limit.side, limit.bound, *uses)
        for limit in constraints.items
        for name, selection, *uses in zip(
            limit.names, limit.selections, *(limit.use(b.shares) for b in books), strict=True
        )
    }
    if (cap := constraints.max_cvar) is not None:
        rows[CVAR_CAP] = (CVAR_CAP, "whole book", "max", cap, *(b.cvar for b in books))
    table = pd.DataFrame(list(rows.values()), columns=list(_TYPES)).astype(_TYPES)
    solved = [result.whole] if result.whole else result.optima
    prices = np.array([[one.shadow_prices.get(name, 0) for name in rows] for one in solved])
    prices = np.where(
        np.abs(prices) * table["bound"].abs().clip(1e-3).to_numpy() > _NO_PRICE, prices, 0
    )
    whole = table["limit"].isin([limit.key for limit in constraints.items if limit.is_whole])
    return table.assign(
        binds=np.where(whole, np.isclose(table["use"], table["bound"]), prices.any(axis=0)),
        shadow_price=np.where(whole, np.nan, prices.mean(axis=0)),
        shadow_price_std=spread(prices),
    )
