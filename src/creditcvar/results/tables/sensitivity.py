"""What happens under other models, and the allocation that holds under all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from creditcvar.core.lazy import pd
from creditcvar.core.units import COUNT, MONEY, OF_BOOK, PLAIN
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked
from creditcvar.results.tables.frontier import HEDGED, allocation_rows
from creditcvar.results.tables.summary import MEASURES

if TYPE_CHECKING:
    from creditcvar.core.case import Case
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings
    from creditcvar.results.outcomes import Robust

_REGRET = Column(OF_BOOK, "CVaR less that of the true model’s own recommendation")


@table(
    "cases",
    "Each recommendation if another model is the true one",
    {
        "true_factors": Column(COUNT, "The factors of the model that is taken to be true"),
        "true_gamma": Column(PLAIN, "γ of the model that is taken to be true"),
        **{name: MEASURES[name] for name in ("cvar", "cvar_se")},
        "regret": _REGRET,
    },
    sheet=15,
)
def model_risk(findings: Findings) -> pd.DataFrame:
    """Build a row per case and true model."""
    parts = []
    for cases, risk in findings.model_risks:
        true = {"true_factors": [c.factors for c in cases], "true_gamma": [c.gamma for c in cases]}
        for case, cvar, error in zip(cases, risk.cvar.T, risk.cvar_se.T, strict=True):
            figures = {"cvar": cvar, "cvar_se": error, "regret": cvar - risk.cvar.diagonal()}
            parts.append((case.model_dump(), pd.DataFrame(true | figures)))
    return stacked(parts)


@table(
    "robust",
    "The one allocation that does best across all the models",
    {
        "current_share": Column(OF_BOOK, "Lending to the position today"),
        "share": Column(OF_BOOK, "Lending to the position"),
        "change_amount": Column(MONEY, "The change from today, in money"),
        "hedged": HEDGED,
    },
    sheet=15,
    largest=("current_share", "share"),
)
def robust_allocation(cases: Sequence[Case], positions: Positions, found: Robust) -> pd.DataFrame:
    """Build a row per position."""
    rows, today = allocation_rows(positions, found.shares), positions.current[positions.lending]
    rows.insert(len(positions.labels), "current_share", today)
    rows.insert(
        rows.shape[1] - 1,
        "change_amount",
        (rows["share"] - today) * (positions.exposure or math.nan),
    )
    return stacked([({"policy": cases[0].policy}, rows)])


@table(
    "robust",
    "The robust allocation under each model",
    {**{name: MEASURES[name] for name in ("cvar", "cvar_se", "net_margin")}, "regret": _REGRET},
    sheet=15,
)
def robust_risk(cases: Sequence[Case], positions: Positions, found: Robust) -> pd.DataFrame:
    """Build a row per model."""
    figures = {name: getattr(found, name) for name in ("cvar", "cvar_se", "regret", "net_margin")}
    return pd.DataFrame([case.model_dump() for case in cases]).assign(**figures)
