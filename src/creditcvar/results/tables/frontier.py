"""The frontier's points and their allocations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    OF_BOOK,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import Key, stacked
from creditcvar.results.tables.summary import CONVERGED, MEASURES, OUT_OF_SAMPLE

if TYPE_CHECKING:
    from creditcvar.core.arrays import Floats
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.outcomes import TracedFrontier

_POINT = {"point": Column(PLAIN, "The point’s number along the frontier")}
HEDGED = Column(OF_BOOK, "The protection bought on the obligors whose main position it is")


@table(
    "frontier",
    "The most net margin for each level of CVaR",
    {
        **(_POINT | CONVERGED),
        **{name: MEASURES[name] for name in ("net_margin", "cvar")},
        **{name: OUT_OF_SAMPLE[name] for name in ("holdout_cvar", "holdout_cvar_se")},
    },
    sheet=18,
)
def frontier(case: Key, positions: Positions, traced: TracedFrontier) -> pd.DataFrame:
    """Build a row per point, and one for today's book."""
    count, books = len(traced.points), [*traced.points, traced.current]
    columns = {
        "book": ["frontier"] * count + ["current"],
        "point": pd.array([*range(1, count + 1), None], "Int64"),
        "net_margin": [risk.net_margin for risk in books],
        "cvar": [*traced.minimised_cvar, math.nan],
        "holdout_cvar": [risk.cvar for risk in books],
        "holdout_cvar_se": [risk.cvar_se for risk in books],
        "converged": pd.array([*traced.converged, None], "boolean"),
    }
    return stacked([(case, pd.DataFrame(columns))])


@table(
    "frontier",
    "The allocation at each point of the frontier",
    {
        **_POINT,
        "share": Column(OF_BOOK, "Lending to the position"),
        "hedged": HEDGED,
    },
    sheet=19,
    largest=("share",),
)
def frontier_allocations(case: Key, positions: Positions, traced: TracedFrontier) -> pd.DataFrame:
    """Build a row per point and position."""
    return stacked(
        ({**case, "point": point}, allocation_rows(positions, risk.shares))
        for point, risk in enumerate(traced.points, 1)
    )


def allocation_rows(positions: Positions, shares: Floats) -> pd.DataFrame:
    """Each position's labels, its share, and the protection bought on its obligors."""
    home, lending = positions.home[positions.protected], positions.lending
    hedged = 1.0 * np.bincount(home, shares[positions.is_offered], lending.stop)
    return pd.DataFrame({**positions.labels, "share": shares[lending], "hedged": hedged})
