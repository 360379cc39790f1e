"""Measuring allocations under stress, and under other models."""

from collections.abc import Iterable, Sequence

import numpy as np

from creditcvar.config.study import Stress
from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.results.outcomes import ModelRisk, Stresses
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream


def compared_books(holdout: Holdout, recommended: Floats | None) -> dict[str, Floats]:
    """The shares of today's book and of any recommendation, by their names in the tables."""
    books = {"current": holdout.positions.current, "recommended": recommended}
    return {name: shares for name, shares in books.items() if shares is not None}


def stress_books(
    holdout: Holdout, model: CreditModel, recommended: Assessment | None, stresses: Iterable[Stress]
) -> Stresses:
    """Measure today's book, and the recommendation if there is one, under each stress."""
    books, outcomes = compared_books(holdout, recommended.shares if recommended else None), {}
    paid = {"current": 0.0, "recommended": recommended.trade_cost if recommended else 0.0}
    for stress in stresses:
        stressed = model.stressed(stress.shocks_by_column, stress.pd_multiplier)
        outcomes[stress.name] = {
            book: holdout.measure(stressed, shares, Stream.STRESS).charged(
                holdout.positions, np.array([paid[book]])
            )
            for book, shares in books.items()
        }
    return Stresses(outcomes)


def compare_models(
    holdout: Holdout, models: Iterable[CreditModel], recommended: Sequence[Assessment]
) -> ModelRisk:
    """Measure each model's own recommendation under every one of the models."""
    if len(recommended) == 1 and holdout.is_large:  # nothing to compare, and dear to measure twice
        return ModelRisk(np.array([[recommended[0].cvar]]), np.array([[recommended[0].cvar_se]]))
    shares = np.array([risk.shares for risk in recommended])
    measures = np.array([holdout.compare(model, shares) for model in models])
    paid = np.array([risk.trade_cost for risk in recommended])
    return ModelRisk(cvar=measures[:, :, 0] + paid, cvar_se=measures[:, :, 1])
