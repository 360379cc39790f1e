"""Measuring allocations: today's, the recommendation, under stress, and under other models."""

from collections.abc import Iterable, Sequence

import numpy as np

from creditcvar.analysis.solver import AllocationProblem
from creditcvar.config.study import SolverSettings, Stress
from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.results.outcomes import ModelRisk, Recommendation, SeedOptimum, Stresses
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream


def combine_seeds(
    problem: AllocationProblem,
    holdout: Holdout,
    solver: SolverSettings,
    optima: Sequence[SeedOptimum],
    current: Assessment,
) -> Recommendation:
    """Recommend the mean of the seeds' optima or, if trades are limited, the best trade list."""

    def charged(risk: Assessment) -> Assessment:
        return risk.charged(problem.positions, problem.constraints.costs(risk.shares))

    shares, model = np.mean([optimum.shares for optimum in optima], axis=0), problem.model
    if not problem.constraints.is_cardinality:
        return Recommendation(tuple(optima), charged(holdout.assess(model, shares)), current)
    from creditcvar.analysis.optima import solver_for  # slow imports, which most jobs do without
    from creditcvar.analysis.trade_lists import trade_lists

    best = trade_lists(solver_for(problem, solver), holdout, shares)(problem.constraints)
    recommended, unrestricted = holdout.assess(model, best.shares), holdout.measure(model, shares)
    return Recommendation(tuple(optima), charged(recommended), current, charged(unrestricted), best)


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
