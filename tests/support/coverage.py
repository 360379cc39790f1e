"""The workflow's recommendation and interval, on the book whose true optimum is known."""

import numpy as np

from creditcvar import Loadings, recommend
from tests.support import exact
from tests.support.reference import primal_optimum, sorted_cvar


def coverage(factors, freedom, importance, scenarios, repeats, **options):
    """How often the interval holds the true optimum; how often CVaR ± 1.96 standard errors holds
    the recommendation's true CVaR; and the interval's mean width relative to the optimum."""
    book, outcomes = exact.small_book(), exact.exact_outcomes(factors, freedom)
    truth = primal_optimum(outcomes.losses, 0.99, outcomes.probabilities, exact.MARGIN)
    tallies = []
    for repeat in range(repeats):
        result = recommend(
            book,
            Loadings(book.sectors, exact.LOADINGS[factors]),
            factors=factors,
            gamma=1,
            degrees_of_freedom=freedom,
            scenarios=scenarios,
            seeds=range(5 * repeat, 5 * repeat + 5),
            sampling="importance" if importance else "plain",
            **options,
        )
        low, high = result.summary.loc[0, ["optimum_low", "optimum_high"]]
        losses = (outcomes.losses - exact.MARGIN) @ result.shares
        within = abs(result.cvar - sorted_cvar(losses, 0.99, outcomes.probabilities))
        tallies.append(
            (low <= truth <= high, within <= 1.96 * result.cvar_se, (high - low) / truth)
        )
    return tuple(np.mean(tallies, axis=0))
