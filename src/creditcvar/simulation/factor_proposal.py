"""Aiming at the economies in which a book loses most, without drawing a single event.

Given the economy, the loss has a known mean and variance, and so roughly a known chance q of
passing VaR. The proposal of least variance is the model's density times sqrt(q). A fit to that
costs the same for any size of book, and any error in it costs precision, never bias.
"""

import numpy as np
from scipy.special import ndtr

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.knots import Knots
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.mixture import Mixture, fit_mixture
from creditcvar.simulation.proposal import Proposal

_TRIAL_DRAWS, _FITTED_DRAWS = 4096, 2000
_BROAD_SHARE, _BROAD_SCALE = 0.15, 1.8
"""A wide normal, for any side of the tail that the fit missed or that the allocation moves into."""
_LEAST_SPREAD = 0.1
"""Of the loss's logarithm, so that the aim also takes in the years just short of VaR."""
_LEAST_EFFICIENCY = 0.05
"""Where fewer of the draws than this would count in the tail, defaults are tilted too."""


def fit_factor_proposal(
    model: CreditModel,
    knots: Knots,
    lent: Floats,
    event_losses: Floats,
    confidence: float,
    plain_share: float,
    previous: Proposal | None = None,
) -> Proposal:
    """As `fit_proposal`, which it calls for a book whose tail is more bad luck than bad years."""
    if model.dimension and lent[knots.components.obligor].any():
        mixture = previous.factor_draws if previous and not previous.tilts else None
        for trial in range(1 if mixture else 2):
            rng = np.random.default_rng(trial)
            mixture, efficiency = _fit(model, knots, lent, confidence, mixture, rng)
        if efficiency >= _LEAST_EFFICIENCY:
            return Proposal(event_losses[:: model.states], 0.0, mixture, plain_share)
    tilted = previous if previous and previous.tilts else None
    found = fit_proposal(model, event_losses, confidence, previous=tilted, plain_share=plain_share)
    return found.unthinned()


def _fit(
    model: CreditModel,
    knots: Knots,
    lent: Floats,
    confidence: float,
    last: Mixture | None,
    rng: np.random.Generator,
) -> tuple[Mixture, float]:
    plain = model.draw_factors(rng, _TRIAL_DRAWS)
    spread = plain.var(axis=0)
    broad = Mixture(np.ones(1), plain.mean(axis=0)[None], np.diag(_BROAD_SCALE * spread**0.5)[None])
    drawn_from = broad if last is None else last.with_share(broad, 0.3)
    factor_draws = drawn_from.draw(rng, _TRIAL_DRAWS)
    weights = np.exp(model.log_density(factor_draws) - drawn_from.log_density(factor_draws))
    weights /= len(weights)

    chance = _tail_chance(*_moments(model, knots, lent, factor_draws), weights, confidence)
    target = np.cumsum(weights * np.sqrt(chance))
    chosen = np.searchsorted(target, (np.arange(_FITTED_DRAWS) + 0.5) / _FITTED_DRAWS * target[-1])
    rows, counts = np.unique(chosen, return_counts=True)
    fitted = fit_mixture(factor_draws[rows], counts.astype(float), spread)
    return fitted.with_share(broad, _BROAD_SHARE), float(weights @ chance / target[-1]) ** 2


def _moments(
    model: CreditModel, knots: Knots, lent: Floats, factor_draws: Floats
) -> tuple[Floats, Floats]:
    """The loss's mean and, taking events to be rare, its variance in each economy."""
    components, chances = (
        knots.components,
        knots.chances(model.threshold_scale(factor_draws), model.directions(factor_draws)),
    )
    amount = lent[components.obligor]
    mean, square = (
        knots.spread(amount * components.value * x) for x in (1.0, amount * components.loss)
    )
    return chances @ mean, (chances @ square).clip(0)


def _tail_chance(mean: Floats, variance: Floats, weights: Floats, confidence: float) -> Floats:
    """Taking the loss in each economy to be lognormal."""
    mean = np.maximum(mean, 1e-12 * np.abs(mean).max() + 1e-100)
    spread = np.sqrt(np.log1p(variance / mean**2) + _LEAST_SPREAD**2)
    centre = np.log(mean) - spread**2 / 2
    low, high = centre.max() - 20, centre.max() + 5
    for _ in range(14):
        chance = ndtr((centre - (middle := (low + high) / 2)) / spread)
        low, high = (middle, high) if weights @ chance > 1 - confidence else (low, middle)
    return np.asarray(chance)
