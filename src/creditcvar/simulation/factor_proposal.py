"""Fitting a proposal to the factor draws in which a book loses most, without drawing an event.

Given the factors, the loss has a known mean and variance, and so roughly a known probability q of
passing VaR. The proposal of least variance is the model's density times sqrt(q). A fit to that
costs the same for any size of book, and any error in it costs precision, never bias.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.mixture import Mixture, fit_tail_factors, minor_axes
from creditcvar.simulation.proposal import Proposal

Moments = Callable[[Floats], tuple[Floats, Floats]]
"""A function from factor draws to the mean and the variance of the loss given each."""
_TRIAL_DRAWS, _FITTED_DRAWS = 4096, 2000
_BROAD_SHARE, _BROAD_SCALE = 0.15, 1.8
"""A wide normal, for any side of the tail that the fit missed or that the allocation moves into."""
_LEAST_SPREAD = 0.1
"""The least deviation of the log loss, so that the fit takes in scenarios just short of VaR."""
_LEAST_EFFICIENCY, _LEAST_EFFICIENCY_IF_SMALL = 0.05, 0.15
"""Where fewer of the draws than this would count in the tail, defaults are tilted too."""
_LARGE_NAME, _LARGE_SHARE = 0.6, 0.25
"""A name is large if it can lose this part of VaR. At most about this share of the draws from
ordinary years then get the default of one."""
_NO_LEVEL = 1e-300
"""A level of loss that calls for no tilt, but under which the odds of large names are raised."""


def fit_factor_proposal(
    model: CreditModel,
    moments: Moments,
    event_losses: Floats,
    confidence: float,
    plain_share: float,
    previous: Proposal | None = None,
    *,
    is_small: bool = False,
) -> Proposal:
    """Fit a proposal for the factors alone or, if the tail is idiosyncratic, by `fit_proposal`.

    A book that `is_small` is tilted more readily, and that fit sets out from the factors' own.
    """
    start = previous if previous and previous.tilts else None
    if model.dimension and (event_losses * model.state_probabilities().ravel()).any():
        mixture = previous.factor_draws if previous and not previous.tilts else None
        for trial in range(1 if mixture else 2 + bool(model.shared_shocks)):
            rng = np.random.default_rng(trial)
            mixture, efficiency = _fit(model, moments, confidence, mixture, rng)
        found = Proposal(Proposal.losses_to_tilt(model, event_losses), 0.0, mixture, plain_share)
        if efficiency >= (_LEAST_EFFICIENCY_IF_SMALL if is_small else _LEAST_EFFICIENCY):
            return found
        if is_small and efficiency >= _LEAST_EFFICIENCY:
            start = found
    found = fit_proposal(model, event_losses, confidence, previous=start, plain_share=plain_share)
    return found.unthinned()


def with_large_names(
    proposal: Proposal, model: CreditModel, moments: Moments, confidence: float
) -> Proposal:
    """Raise the odds of the names whose default alone goes much of the way to VaR.

    Under a proposal for the factors alone, such a name may make a part of CVaR and yet never
    default in the sample, which then has too low a CVaR and too small a standard error.
    """
    if proposal.tilts or proposal.factor_draws is None:
        return proposal
    draws, _, log_gain = proposal.draw_factors(model, np.random.default_rng(0), _TRIAL_DRAWS)
    weights = proposal.likelihood_ratios(log_gain) / _TRIAL_DRAWS
    order = np.argsort(-(mean := moments(draws)[0]))
    rank = int(np.cumsum(weights[order]).searchsorted(1 - confidence))
    var = float(mean[order[min(rank, len(order) - 1)]])
    large = (proposal.loss_at_default - _LARGE_NAME * var).clip(0)
    if var <= 0 or not (part := float(large @ model.by_entity.default_probability)):
        return proposal
    slope = _LARGE_SHARE / max(float(weights @ (mean - var).clip(0)), part)
    return replace(proposal, level=_NO_LEVEL, rare_above=_LARGE_NAME * var, rare_slope=slope)


def _fit(
    model: CreditModel,
    moments: Moments,
    confidence: float,
    last: Mixture | None,
    rng: np.random.Generator,
) -> tuple[Mixture, float]:
    plain = model.draw_factors(rng, _TRIAL_DRAWS)
    spread = plain.var(axis=0)
    centre, deviation = plain.mean(axis=0), _BROAD_SCALE * spread**0.5
    rotation, minor = minor_axes(model)
    centre[minor], deviation[minor] = 0, 1
    broad = Mixture(np.ones(1), centre[None], np.diag(deviation)[None])
    broad = broad if rotation is None else broad.rotated(rotation)
    drawn_from = broad if last is None else last.with_share(broad, 0.3)
    factor_draws = drawn_from.draw(rng, _TRIAL_DRAWS)
    weights = np.exp(model.log_density(factor_draws) - drawn_from.log_density(factor_draws))
    weights /= len(weights)

    probability = _tail_probability(*moments(factor_draws), weights, confidence)
    target = np.cumsum(weights * np.sqrt(probability))
    chosen = np.searchsorted(target, (np.arange(_FITTED_DRAWS) + 0.5) / _FITTED_DRAWS * target[-1])
    rows, counts = np.unique(chosen, return_counts=True)
    fitted = fit_tail_factors(model, factor_draws[rows], counts.astype(float), spread)
    return fitted.with_share(broad, _BROAD_SHARE), float(weights @ probability / target[-1]) ** 2


def _tail_probability(mean: Floats, variance: Floats, weights: Floats, confidence: float) -> Floats:
    """The probability of passing VaR given each draw, taking the loss there to be lognormal."""
    mean = np.maximum(mean, 1e-12 * np.abs(mean).max() + 1e-100)
    spread = np.sqrt(np.log1p(variance.clip(0) / mean**2) + _LEAST_SPREAD**2)
    centre = np.log(mean) - spread**2 / 2
    low, high = centre.max() - 20, centre.max() + 5
    for _ in range(14):
        probability = ndtr((centre - (middle := (low + high) / 2)) / spread)
        low, high = (middle, high) if weights @ probability > 1 - confidence else (low, middle)
    return np.asarray(probability)
