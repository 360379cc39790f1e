"""Measuring allocations: today's, the recommendation, under stress, and under other models."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.config.study import Stress
from creditcvar.lending.holdout import Holdout
from creditcvar.lending.outcomes import Assessment, ModelRisk, Recommendation, SeedOptimum, Stresses
from creditcvar.model.credit import CreditModel
from creditcvar.scenarios.block import Stream


def combine_seeds(
    holdout: Holdout, model: CreditModel, optima: Sequence[SeedOptimum], current: Assessment
) -> Recommendation:
    shares = np.mean([optimum.shares for optimum in optima], axis=0)
    return Recommendation(tuple(optima), holdout.assess(model, shares), current)


def compared_books(holdout: Holdout, recommended: Floats | None) -> dict[str, Floats]:
    """By their names in the tables."""
    books = {"current": holdout.positions.current, "recommended": recommended}
    return {name: shares for name, shares in books.items() if shares is not None}


def stress_books(
    holdout: Holdout, model: CreditModel, recommended: Floats | None, stresses: Iterable[Stress]
) -> Stresses:
    """Today's book, and the recommendation if there is one."""
    books: Mapping[str, Floats] = compared_books(holdout, recommended)
    outcomes = {}
    for stress in stresses:
        stressed = model.stressed(stress.shocks_by_column, stress.pd_multiplier)
        outcomes[stress.name] = {
            book: holdout.measure(stressed, shares, Stream.STRESS) for book, shares in books.items()
        }
    return Stresses(outcomes)


def compare_models(
    holdout: Holdout, models: Iterable[CreditModel], recommended: Sequence[Assessment]
) -> ModelRisk:
    """`recommended` has each model's own recommendation."""
    if len(recommended) == 1 and holdout.is_large:  # nothing to compare, and dear to measure twice
        return ModelRisk(np.array([[recommended[0].cvar]]), np.array([[recommended[0].cvar_se]]))
    shares = np.array([risk.shares for risk in recommended])
    measures = np.array([holdout.compare(model, shares) for model in models])
    return ModelRisk(cvar=measures[:, :, 0], cvar_se=measures[:, :, 1])
