"""Each limit's utilisation and shadow price."""

from __future__ import annotations

from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    OF_BOOK,
    PLAIN,
    Unit,
)
from creditcvar.policy.limit import WHOLE_BOOK
from creditcvar.policy.policy import MaxCvar, MaxSectorShare
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import spread

if TYPE_CHECKING:
    from creditcvar.policy.constraints import Constraints
    from creditcvar.results.findings import Findings
    from creditcvar.results.outcomes import Recommendation

_PRICE = Unit("objective per unit of bound", "0.000000")
_TYPES = dict.fromkeys(["limit", "selection", "side"], "str") | dict.fromkeys(
    ["bound", "use", "current_use"], "float"
)
_MOST_LABELS = 50
"""A cap on many labels shows those that bind or are breached today, and so many of the largest."""
_NO_PRICE = 1e-9
"""A price that would move the objective by less than this, if the bound doubled, is rounding."""


@table(
    "cases",
    "Each limit’s utilisation, whether it binds, and what it costs",
    {
        "limit": Column(PLAIN, "The key in the study file"),
        "selection": Column(PLAIN, "What the limit covers"),
        "side": Column(PLAIN, "Whether the bound is a min or a max"),
        "bound": Column(OF_BOOK, "The limit. Ranges are multiples, and min_trade is in money"),
        "use": Column(OF_BOOK, "The recommendation’s utilisation, in the unit of the bound"),
        "current_use": Column(OF_BOOK, "The current book’s utilisation, in the unit of the bound"),
        "binds": Column(PLAIN, "Whether the limit holds back the optimum of any seed"),
        "shadow_price": Column(
            _PRICE, "The change in CVaR (net margin under max_margin) as the bound rises"
        ),
        "shadow_price_std": Column(_PRICE, "The shadow price’s standard deviation over the seeds"),
    },
    sheet=7,
)
def limits(findings: Findings) -> pd.DataFrame:
    """Build a row per case, limit and selection."""
    return findings.by_recommendation(_rows)


def _rows(constraints: Constraints, found: Recommendation) -> pd.DataFrame:
    books = found.recommended, found.current
    rows = {
        name: (limit.key, selection, limit.side, limit.bound, *used)
        for limit in constraints.items
        for name, selection, *used in zip(
            limit.names,
            limit.selections,
            *(limit.utilisation(b.shares) for b in books),
            strict=True,
        )
    }
    if (cap := constraints.max_cvar) is not None:
        rows[MaxCvar.key] = (MaxCvar.key, *WHOLE_BOOK, "max", cap, *(b.cvar for b in books))
    made = pd.DataFrame(list(rows.values()), columns=list(_TYPES)).astype(_TYPES)
    prices = np.array([[one.get(name, 0) for name in rows] for one in found.shadow_prices])
    matters = np.abs(prices) * made["bound"].abs().clip(1e-3).to_numpy() > _NO_PRICE
    prices = np.where(matters, prices, 0)
    unpriced = made["limit"].isin([one.key for one in constraints.items if one.is_cardinality])
    made = made.assign(
        binds=np.where(unpriced, np.isclose(made["use"], made["bound"]), prices.any(axis=0)),
        shadow_price=np.where(unpriced, np.nan, prices.mean(axis=0)),
        shadow_price_std=spread(prices),
    )
    nearest = (
        made[["use", "current_use"]]
        .max(axis=1)
        .groupby(made["limit"])
        .rank(method="first", ascending=False)
    )
    many = [one.key for one in constraints.items if one.many and one.key != MaxSectorShare.key]
    is_of_many = made["limit"].isin(many)
    is_breached = made["current_use"] > made["bound"]
    return made[~is_of_many | (nearest <= _MOST_LABELS) | made["binds"] | is_breached]
