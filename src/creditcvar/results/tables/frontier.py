"""The frontier's points and their allocations."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from creditcvar.analysis.frontier import TracedFrontier
from creditcvar.portfolio.positions import Positions
from creditcvar.results.rows import stacked


def frontier_tables(
    case: Mapping[str, Any], positions: Positions, traced: TracedFrontier
) -> dict[str, pd.DataFrame]:
    count, books = len(traced.points), [*traced.points, traced.current]
    points = pd.DataFrame(
        {
            "book": ["frontier"] * count + ["current"],
            "point": pd.array([*range(1, count + 1), None], "Int64"),
            "net_margin": [risk.net_margin for risk in books],
            "cvar": [*traced.minimised_cvar, float("nan")],
            "holdout_cvar": [risk.cvar for risk in books],
            "holdout_cvar_se": [risk.cvar_se for risk in books],
            "converged": pd.array([*traced.converged, None], "boolean"),
        }
    )
    allocations = (
        ({**case, "point": point}, pd.DataFrame({**positions.labels, "share": risk.shares}))
        for point, risk in enumerate(traced.points, 1)
    )
    return {"frontier": stacked([(case, points)]), "frontier_allocations": stacked(allocations)}
