"""Measuring allocations under other models."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.results.outcomes import ModelRisk
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout


def compared_books(holdout: Holdout, recommended: Floats | None) -> dict[str, Floats]:
    """The shares of today's book and of any recommendation, by their names in the tables."""
    books = {"current": holdout.positions.current, "recommended": recommended}
    return {name: shares for name, shares in books.items() if shares is not None}


def compare_models(
    holdout: Holdout, models: Iterable[CreditModel], recommended: Sequence[Assessment]
) -> ModelRisk:
    """Measure each model's own recommendation under every one of the models."""
    models = iter(models)
    first = next(models)
    if len(recommended) == 1 and (holdout.is_large or holdout.stops_early(first)):
        # There is nothing to compare, and it is dear to measure twice.
        return ModelRisk(np.array([[recommended[0].cvar]]), np.array([[recommended[0].cvar_se]]))
    shares = np.array([risk.shares for risk in recommended])
    measures = np.array([holdout.compare(model, shares) for model in chain([first], models)])
    paid = np.array([risk.trade_cost for risk in recommended])
    return ModelRisk(cvar=measures[:, :, 0] + paid, cvar_se=measures[:, :, 1])
