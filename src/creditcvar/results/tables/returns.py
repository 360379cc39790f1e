"""What today's lending earns on the capital that it takes."""

import math

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.portfolio.capital import CAPITAL_RATIO
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Assessment

_PARTS = ["current_share", "current_net_margin", "current_economic_capital", "current_rwa"]


def capital_columns(positions: Positions, today: Assessment) -> dict[str, Floats]:
    """Per obligor. Economic capital is shared by contribution to CVaR less mean net loss."""
    lent = positions.lent(today.shares)
    net_margin = lent * (positions.obligor_margin - today.mean_losses)
    unexpected = today.obligor_contributions + net_margin
    total = today.var + today.net_margin
    weights = (
        np.full(len(lent), math.nan) if positions.risk_weight is None else positions.risk_weight
    )
    return {
        "risk_weight": weights,
        "current_net_margin": net_margin,
        "current_economic_capital": unexpected * (total / (unexpected.sum() or 1)),
        "current_rwa": lent * weights,
    }


def with_returns(parts: pd.DataFrame, hurdle: float) -> pd.DataFrame:
    """A return is empty where no capital is taken."""
    capital = {
        "economic": parts["current_economic_capital"],
        "regulatory": CAPITAL_RATIO * parts["current_rwa"],
    }
    margin = parts["current_net_margin"]
    returns = {f"return_on_{kind}_capital": margin / c.where(c > 0) for kind, c in capital.items()}
    shortfall = hurdle * np.fmax(*capital.values()).clip(lower=0) - margin
    return parts.assign(**returns, shortfall=shortfall.clip(lower=0))


def returns_table(obligors: pd.DataFrame, hurdle: float) -> pd.DataFrame:
    """By sector and by rating, from the table of obligors."""
    case = list(obligors.columns[: list(obligors.columns).index("obligor")])
    parts = [
        obligors.groupby([*case, by], sort=False)[_PARTS]
        .sum(min_count=1)
        .reset_index()
        .rename(columns={by: "name"})
        .assign(by=by)[[*case, "by", "name", *_PARTS]]
        for by in ("sector", "rating")
    ]
    return with_returns(pd.concat(parts, ignore_index=True), hurdle)
