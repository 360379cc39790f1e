"""What each number of trades would gain."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.trade_lists import deciding
from creditcvar.config.study import SolverSettings
from creditcvar.core.errors import InfeasibleError
from creditcvar.policy.policy import MOST_TRADES
from creditcvar.results.outcomes import Recommendation
from creditcvar.results.rows import stacked
from creditcvar.results.tables.trades import gain_kept, moved
from creditcvar.risk.holdout import Holdout

_MULTIPLES = (0.2, 0.5, 2, 4)
"""Of the policy's own `max_trades`."""
_SEARCH_SCENARIOS = 20_000


def trade_curve(
    problem: AllocationProblem,
    holdout: Holdout,
    solver: SolverSettings,
    found: Recommendation,
    case: Mapping[str, Any],
) -> pd.DataFrame:
    """Today's book, the recommendation and the unrestricted one keep their figures in `summary`."""
    constraints, positions, unrestricted = (
        problem.constraints,
        problem.positions,
        found.unrestricted,
    )
    allowed = constraints.bound_of("max_trades")
    assert allowed is not None and unrestricted is not None
    most = min(moved(positions, unrestricted.shares).sum(), MOST_TRADES)
    counts = {max(math.ceil(allowed * multiple), 2) for multiple in _MULTIPLES}
    smaller = holdout.resized(min(holdout.settings.scenarios, _SEARCH_SCENARIOS))
    decide = deciding(problem, smaller, solver, unrestricted.shares)
    books = {0.0: found.current, allowed: found.recommended, math.inf: unrestricted}
    for count in sorted(counts - {allowed}):
        with suppress(InfeasibleError):
            if count < most:
                shares = decide(constraints.with_bound("max_trades", count)).shares
                risk = holdout.measure(problem.model, shares)
                books[count] = risk.charged(positions, constraints.costs(shares))
    capped = constraints.max_cvar is not None
    rows = [
        {
            "max_trades": np.nan if count == math.inf else count,
            "objective": "max_margin" if capped else "min_cvar",
            "recommended": count == allowed,
            "trades": int(moved(positions, risk.shares).sum()),
            "holdout_cvar": risk.cvar,
            "holdout_cvar_se": risk.cvar_se,
            "net_margin": risk.net_margin,
            "trade_cost": risk.trade_cost,
            "gain_kept": gain_kept(risk, found.current, unrestricted, capped=capped),
        }
        for count, risk in sorted(books.items())
    ]
    return stacked([(case, pd.DataFrame(rows).astype({"max_trades": "Int64"}))])
