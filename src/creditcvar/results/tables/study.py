"""All the tables of a study's recommendations."""

from collections.abc import Mapping, Sequence

import pandas as pd

from creditcvar.core.case import Case
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import ModelRisk, Recommendation, Stresses
from creditcvar.results.rows import Key
from creditcvar.results.tables.books import obligor_tables
from creditcvar.results.tables.cases import recommendation_tables
from creditcvar.results.tables.sensitivity import model_risk_table, stress_tables


def study_tables(
    positions: Positions,
    policies: Sequence[Constraints],
    recommendations: Mapping[Case, Recommendation],
    stresses: Mapping[Case, Stresses],
    model_risks: Sequence[tuple[Sequence[Case], ModelRisk]],
    headline: Key,
    hurdle: float,
) -> dict[str, pd.DataFrame]:
    books = [
        (case.model_dump(), {"current": found.current, "recommended": found.recommended})
        for case, found in recommendations.items()
    ]
    return {
        **recommendation_tables(positions, policies, recommendations),
        **obligor_tables(positions, books, headline, hurdle),
        "model_risk": model_risk_table(model_risks),
        **stress_tables([(case.model_dump(), found) for case, found in stresses.items()]),
    }
