"""The asset correlation that yearly default rates show without counts, by the method of moments.

In a very large grade with PD p = Φ(c), the yearly default rate has the variance Φ₂(c, c; ρ) - p².
A grade of finite size adds sampling noise to that, so the ρ that matches the observed variance is
an upper estimate.
"""

import math

import numpy as np
from scipy import optimize, special

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.core.notes import Notes
from creditcvar.model.calibration import CorrelationEstimate, DefaultRates

_HISTORIES = 1000
"""The interval comes from so many simulated histories, which are the same in every call."""
_HIGHEST = 0.9
_POOLED = ("all", "total", "inv", "spec", "highyield", "ig", "sg", "hy")
"""A column whose name starts like this pools grades, and would count their defaults twice."""


def fit_moments(history: DefaultRates) -> CorrelationEstimate:
    """Match each grade's variance, and average the grades' correlations in proportion to their PDs.

    Grades with few defaults weigh little, since theirs is the most noise. The interval holds each ρ
    under which very large grades would give an estimate as far out more than once in 40 histories.
    """
    rates, known = history.rates, np.count_nonzero(~np.isnan(history.rates), axis=0)
    telling = (known > 1) & np.any(rates > 0, axis=0) & np.any(rates < 1, axis=0)
    pooled = np.array([g.lower().replace(" ", "").startswith(_POOLED) for g in history.grades])
    pooled &= bool(np.any(telling & ~pooled))
    if not (telling := telling & ~pooled).any():
        raise InputError(
            f"{history.name}: the history is too short to tell a correlation. That takes two years "
            "at the very least, of a grade with both defaults and survivors. Add years or grades."
        )
    rates = rates[np.ix_(~np.isnan(rates[:, telling]).all(axis=1), telling)]
    pds, each, best = _matched(rates)
    factor = np.random.default_rng(0).standard_normal((_HISTORIES, len(rates), 1))

    def excess(rho: float, level: float) -> float:
        drawn = special.ndtr((special.ndtri(pds) + math.sqrt(rho) * factor) / math.sqrt(1 - rho))
        return float(np.quantile(_matched(drawn + 0 * rates)[2], level) - best)

    def end(level: float) -> float:
        if excess(0, level) >= 0 or excess(_HIGHEST, level) <= 0:
            return float(excess(0, level) < 0)
        return float(optimize.brentq(excess, 0, _HIGHEST, (level,), xtol=1e-4))

    grades = [history.grades[index] for index in np.flatnonzero(telling)]
    left_out = [history.grades[index] for index in np.flatnonzero(pooled)]
    facts = [f"{history.name}: left out, as pooling grades: {listing(left_out)}."] * bool(left_out)
    return CorrelationEstimate(
        correlation=float(best),
        low=min(end(0.975), float(best)),
        high=max(end(0.025), float(best)),
        thresholds=dict(
            zip(grades, (special.ndtri(pds) / np.sqrt(1 - best)).tolist(), strict=True)
        ),
        years=len(rates),
        defaults=0,
        notes=Notes((*history.notes.facts, *facts), history.notes.warnings),
        is_upper=True,
        by_grade=dict(zip(grades, each.tolist(), strict=True)),
    )


def _matched(rates: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each grade's PD and ρ, and their mean ρ, from rates of shape (..., years, grades)."""
    pds, variance = np.nanmean(rates, axis=-2).clip(1e-300), np.nanvar(rates, axis=-2, ddof=1)
    threshold, low, high = special.ndtri(pds), np.zeros(pds.shape), np.full(pds.shape, 1 - 1e-9)
    for _ in range(30 if rates.ndim == 2 else 17):
        rho = (low + high) / 2
        joint = pds - 2 * special.owens_t(threshold, np.sqrt((1 - rho) / (1 + rho)))
        is_over = joint - pds**2 > variance
        low, high = np.where(is_over, low, rho), np.where(is_over, rho, high)
    return pds, low, np.average(low, axis=-1, weights=pds)
