"""The workflow's recommendation and interval, on the book whose true optimum is known."""

import numpy as np

from creditcvar import Policy
from creditcvar.lending.allocate import Lending, Solver, allocate
from creditcvar.lending.holdout import Holdout
from creditcvar.lending.pilot import pilot_proposal
from creditcvar.lending.positions import positions_of
from creditcvar.lending.recommendation import Recommendation, SeedOptimum
from creditcvar.lending.terms import terms_of
from creditcvar.scenarios.simulator import Simulator
from tests.support import exact
from tests.support.reference import primal_optimum, sorted_cvar


def coverage(factors, freedom, importance, scenarios, repeats):
    """How often the interval holds the true optimum; how often CVaR ± 1.96 standard errors holds
    the recommendation's true CVaR; and the interval's mean width relative to the optimum."""
    book, model = exact.small_book(), exact.small_model(factors, freedom)
    outcomes = exact.exact_outcomes(factors, freedom)
    truth = primal_optimum(outcomes.losses, 0.99, outcomes.probabilities, exact.MARGIN)
    positions = positions_of(book)
    lending = Lending(positions, terms_of(Policy(), book, positions))
    proposal = pilot_proposal(model, lending) if importance else None

    tallies = []
    for repeat in range(repeats):
        seeds = range(5 * repeat, 5 * repeat + 5)
        solved = [
            allocate(lending, Simulator(model, scenarios, s, proposal=proposal), Solver())
            for s in seeds
        ]
        optima = tuple(
            SeedOptimum(0, s.weights, s.cvar, 0, 0, 0, 0, 0, np.empty(0)) for s in solved
        )
        shares = np.mean([s.weights for s in solved], axis=0)
        measured = Holdout(positions, scenarios, list(seeds), importance=importance).assess(
            model, shares
        )
        low, high = Recommendation(optima, measured, measured).optimum_interval()
        own = sorted_cvar((outcomes.losses - exact.MARGIN) @ shares, 0.99, outcomes.probabilities)
        within = abs(measured.cvar - own) <= 1.96 * measured.cvar_se
        tallies.append((low <= truth <= high, within, (high - low) / truth))
    return tuple(np.mean(tallies, axis=0))
