"""What to buy and sell, and what each trade does."""

import math

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Flags, Floats
from creditcvar.policy.constraints import NO_TRADE, Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Assessment, Recommendation


def moved(positions: Positions, shares: Floats) -> Flags:
    return np.abs(shares - positions.current) > NO_TRADE


def gain_kept(risk: Assessment, current: Assessment, best: Assessment, *, capped: bool) -> float:
    """In the policy's objective. NaN where the limits allow no gain on today's book."""
    ours, today, most = (r.net_margin if capped else -r.cvar for r in (risk, current, best))
    return (ours - today) / (most - today) if most > today + NO_TRADE else math.nan


def trade_table(
    positions: Positions, constraints: Constraints, result: Recommendation
) -> pd.DataFrame:
    after = result.recommended
    change, cost = after.shares - positions.current, constraints.costs(after.shares)
    weights = math.nan if positions.risk_weight is None else positions.mean(positions.risk_weight)
    table = pd.DataFrame(
        {
            **positions.labels,
            "change_share": change,
            "change_amount": change * (positions.exposure or math.nan),
            "cost": cost * (positions.exposure or math.nan),
            "cost_share": cost,
            "cvar_change": _effects(positions, result.current, after) + cost,
            "net_margin_change": change * positions.net_margin - cost,
            "rwa_change": change * weights,
        }
    )[moved(positions, after.shares)]
    effect = "cvar_change" if constraints.max_cvar is None else "net_margin_change"
    return table.sort_values(effect, key=abs, ascending=False, kind="stable", ignore_index=True)


def _effects(positions: Positions, before: Assessment, after: Assessment) -> Floats:
    """Each change times a slope between CVaR's slopes before and after, the same blend for all.

    CVaR is convex, so some blend makes them add up to its change, but for sampling error.
    """
    change = after.shares - before.shares
    first, last = (change * (positions.mean(r.slopes) - positions.margin) for r in (before, after))
    total, rise = after.cvar - after.trade_cost - before.cvar, (last - first).sum()
    blend = np.clip((total - first.sum()) / rise, 0, 1) if rise > 0 else 0.5
    return np.asarray(first + blend * (last - first))
