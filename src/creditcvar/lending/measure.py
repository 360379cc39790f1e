"""Measuring allocations: today's, the recommendation, under stress, and under other models."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.config.study import Stress
from creditcvar.lending.holdout import Holdout
from creditcvar.lending.outcomes import ModelRisk, Recommendation, SeedOptimum, Stresses
from creditcvar.model.credit import CreditModel
from creditcvar.scenarios.block import Stream


def combine_seeds(
    holdout: Holdout, model: CreditModel, optima: Sequence[SeedOptimum]
) -> Recommendation:
    shares = np.mean([optimum.shares for optimum in optima], axis=0)
    current = holdout.assess(model, holdout.positions.current)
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
            book: holdout.assess(stressed, shares, Stream.STRESS) for book, shares in books.items()
        }
    return Stresses(outcomes)


def compare_models(
    holdout: Holdout, models: Iterable[CreditModel], recommended: Sequence[Floats]
) -> ModelRisk:
    """`recommended` has each model's own recommendation."""
    measures = np.array([holdout.compare(model, np.array(recommended)) for model in models])
    return ModelRisk(cvar=measures[:, :, 0], cvar_se=measures[:, :, 1])
