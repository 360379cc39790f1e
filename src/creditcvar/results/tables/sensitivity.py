"""What happens under other models, and under stress."""

from collections.abc import Sequence

import pandas as pd

from creditcvar.core.case import Case
from creditcvar.results.outcomes import ModelRisk, Stresses
from creditcvar.results.rows import Key, stacked, tail_rows
from creditcvar.results.tables.books import by_cause


def model_risk_table(grids: Sequence[tuple[Sequence[Case], ModelRisk]]) -> pd.DataFrame:
    """Each grid comes with its cases, one per model."""
    return stacked(
        (
            case.model_dump(),
            pd.DataFrame(
                {
                    "true_factors": [true.factors for true in cases],
                    "true_gamma": [true.gamma for true in cases],
                    "cvar": risk.cvar[:, assumed],
                    "cvar_se": risk.cvar_se[:, assumed],
                    "regret": risk.cvar[:, assumed] - risk.cvar.diagonal(),
                }
            ),
        )
        for cases, risk in grids
        for assumed, case in enumerate(cases)
    )


def stress_tables(cases: Sequence[tuple[Key, Stresses]]) -> dict[str, pd.DataFrame]:
    if not cases:
        return {}
    outcomes = [
        ({**case, "stress": name, "book": book}, risk)
        for case, stresses in cases
        for name, books in stresses.outcomes.items()
        for book, risk in books.items()
    ]
    measures = ("expected_loss", "var", "cvar", "cvar_se")
    return {
        "stress": stacked(
            (key, pd.DataFrame([{name: getattr(risk, name) for name in measures} | by_cause(risk)]))
            for key, risk in outcomes
        ),
        "stress_tail": stacked((key, tail_rows(risk)) for key, risk in outcomes),
    }
