"""Measuring allocations: today's, the recommendation, under stress, and under other models."""

from collections.abc import Iterable, Sequence

import numpy as np

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.config.study import SolverSettings, Stress
from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.results.outcomes import Assessment, ModelRisk, Recommendation, SeedOptimum, Stresses
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream


def combine_seeds(
    problem: AllocationProblem,
    holdout: Holdout,
    solver: SolverSettings,
    optima: Sequence[SeedOptimum],
    current: Assessment,
) -> Recommendation:
    def assessed(shares: Floats) -> Assessment:
        risk = holdout.assess(problem.model, shares)
        return risk.charged(problem.positions, problem.constraints.costs(shares))

    shares = np.mean([optimum.shares for optimum in optima], axis=0)
    if not problem.constraints.is_whole:
        return Recommendation(tuple(optima), assessed(shares), current)
    from creditcvar.analysis.trade_lists import deciding  # slow imports, which most jobs do without

    whole = deciding(problem, holdout, solver, shares)(problem.constraints)
    unrestricted = holdout.measure(problem.model, shares)
    unrestricted = unrestricted.charged(problem.positions, problem.constraints.costs(shares))
    return Recommendation(tuple(optima), assessed(whole.shares), current, unrestricted, whole)


def compared_books(holdout: Holdout, recommended: Floats | None) -> dict[str, Floats]:
    """By their names in the tables."""
    books = {"current": holdout.positions.current, "recommended": recommended}
    return {name: shares for name, shares in books.items() if shares is not None}


def stress_books(
    holdout: Holdout, model: CreditModel, recommended: Assessment | None, stresses: Iterable[Stress]
) -> Stresses:
    """Today's book, and the recommendation if there is one."""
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
    """`recommended` has each model's own recommendation."""
    if len(recommended) == 1 and holdout.is_large:  # nothing to compare, and dear to measure twice
        return ModelRisk(np.array([[recommended[0].cvar]]), np.array([[recommended[0].cvar_se]]))
    shares = np.array([risk.shares for risk in recommended])
    measures = np.array([holdout.compare(model, shares) for model in models])
    paid = np.array([risk.trade_cost for risk in recommended])
    return ModelRisk(cvar=measures[:, :, 0] + paid, cvar_se=measures[:, :, 1])
