"""Aiming at the economies in which a book loses most, without drawing a single event.

Given the economy, the loss has a known mean and variance, and so roughly a known chance q of
passing VaR. The proposal of least variance is the model's density times sqrt(q). A fit to that
costs the same for any size of book, and any error in it costs precision, never bias.
"""

import numpy as np
from scipy.special import ndtr

from creditcvar.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.model.curves import Curves
from creditcvar.scenarios.aim import aim
from creditcvar.scenarios.mixture import Mixture, fit_mixture
from creditcvar.scenarios.proposal import Proposal

_TRIAL_ECONOMIES, _FITTED_ECONOMIES = 4096, 2000
_BROAD_SHARE, _BROAD_SCALE = 0.15, 1.8
"""A wide normal, for any side of the tail that the fit missed or that the allocation moves into."""
_LEAST_SPREAD = 0.1
"""Of the loss's logarithm, so that the aim also takes in the years just short of VaR."""
_LEAST_EFFICIENCY = 0.05
"""Where fewer of the draws than this would count in the tail, defaults are tilted too."""


def aim_at_bad_years(
    model: CreditModel,
    curves: Curves,
    lent: Floats,
    event_losses: Floats,
    confidence: float,
    plain_share: float,
    previous: Proposal | None = None,
) -> Proposal:
    """As `aim`, which it calls for a book whose tail is more bad luck than bad years."""
    if model.dimension and lent[curves.terms.obligor].any():
        mixture = previous.economies if previous and not previous.tilts else None
        for trial in range(1 if mixture else 2):
            rng = np.random.default_rng(trial)
            mixture, efficiency = _fit(model, curves, lent, confidence, mixture, rng)
        if efficiency >= _LEAST_EFFICIENCY:
            return Proposal(event_losses[:: model.states], 0.0, mixture, plain_share)
    tilted = previous if previous and previous.tilts else None
    found = aim(model, event_losses, confidence, previous=tilted, plain_share=plain_share)
    return found.unthinned()


def _fit(
    model: CreditModel,
    curves: Curves,
    lent: Floats,
    confidence: float,
    last: Mixture | None,
    rng: np.random.Generator,
) -> tuple[Mixture, float]:
    plain = model.draw_economies(rng, _TRIAL_ECONOMIES)
    spread = plain.var(axis=0)
    broad = Mixture(np.ones(1), plain.mean(axis=0)[None], np.diag(_BROAD_SCALE * spread**0.5)[None])
    drawn_from = broad if last is None else last.with_share(broad, 0.3)
    economies = drawn_from.draw(rng, _TRIAL_ECONOMIES)
    weights = np.exp(model.log_density(economies) - drawn_from.log_density(economies))
    weights /= len(weights)

    chance = _tail_chance(*_moments(model, curves, lent, economies), weights, confidence)
    target = np.cumsum(weights * np.sqrt(chance))
    chosen = np.searchsorted(
        target, (np.arange(_FITTED_ECONOMIES) + 0.5) / _FITTED_ECONOMIES * target[-1]
    )
    rows, counts = np.unique(chosen, return_counts=True)
    fitted = fit_mixture(economies[rows], counts.astype(float), spread)
    return fitted.with_share(broad, _BROAD_SHARE), float(weights @ chance / target[-1]) ** 2


def _moments(
    model: CreditModel, curves: Curves, lent: Floats, economies: Floats
) -> tuple[Floats, Floats]:
    """The loss's mean and, taking events to be rare, its variance in each economy."""
    terms, chances = (
        curves.terms,
        curves.chances(model.threshold_scale(economies), model.sides(economies)),
    )
    amount = lent[terms.obligor]
    mean, square = (curves.spread(amount * terms.value * x) for x in (1.0, amount * terms.loss))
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
