"""What happens under other models, and under stress."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from creditcvar.core.lazy import pd
from creditcvar.core.units import (
    COUNT,
    OF_BOOK,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import Key, stacked
from creditcvar.results.tables.contributions import TAIL, tail_rows
from creditcvar.results.tables.summary import CAUSES, MEASURES

if TYPE_CHECKING:
    from creditcvar.results.findings import Findings
    from creditcvar.risk.assessment import Assessment

_STRESS = {"stress": Column(PLAIN, "The stress, by its name in the study")}
_UNDER_STRESS = {
    name: MEASURES[name] for name in ("expected_loss", "var", "cvar", "cvar_se")
} | CAUSES


@table(
    "cases",
    "Each recommendation if another model is the true one",
    {
        "true_factors": Column(COUNT, "The factors of the model that is taken to be true"),
        "true_gamma": Column(PLAIN, "γ of the model that is taken to be true"),
        **{name: MEASURES[name] for name in ("cvar", "cvar_se")},
        "regret": Column(OF_BOOK, "CVaR less that of the true model’s own recommendation"),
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


def _stressed(findings: Findings) -> Iterator[tuple[Key, Assessment]]:
    for case, stresses in findings.stresses:
        for name, books in stresses.outcomes.items():
            yield from (({**case, "stress": name, "book": b}, risk) for b, risk in books.items())


@table(
    "books",
    "Both books under each stress",
    _STRESS | _UNDER_STRESS,
    sheet=16,
    when=lambda study: study.stress,
)
def stress(findings: Findings) -> pd.DataFrame:
    """Build a row per case, stress and book."""
    return stacked(
        (key, pd.DataFrame([{name: getattr(risk, name) for name in _UNDER_STRESS}]))
        for key, risk in _stressed(findings)
    )


@table(
    "books",
    "The loss tails under each stress",
    _STRESS | TAIL,
    sheet=17,
    when=lambda study: study.stress,
)
def stress_tail(findings: Findings) -> pd.DataFrame:
    """Build a row per case, stress, book and probability."""
    return stacked((key, tail_rows(risk)) for key, risk in _stressed(findings))
