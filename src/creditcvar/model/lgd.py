"""Beta-distributed loss given default."""

from functools import cache

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.portfolio.facilities import Facilities

_WIDEST = 0.95
"""The largest variance, as a part of the most that a mean allows, which is mean · (1 - mean)."""
_SLICES, _TABULATED_MEANS = 32, 100


def draw_lgd(
    rng: np.random.Generator, means: Floats, deviation: float, default: Integers | None = None
) -> Floats:
    """Draw LGDs with these means. An LGD of exactly 0 or 1 stays as it is.

    Draws are independent, but those with the same number in `default` share their quantile.
    """
    drawn, alone = means.copy(), (means > 0) & (means < 1)
    shared = np.zeros(0, int)
    if default is not None:
        shared = np.flatnonzero(alone & (np.bincount(default, alone)[default] > 1))
        alone[shared] = False
    drawn[alone] = rng.beta(*_shapes(means[alone], deviation))
    if default is not None and len(shared):  # inverting the beta distribution would be too slow
        table, probabilities = lgd_table(deviation)
        which = np.unique(default[shared], return_inverse=True)[1]
        part = rng.choice(len(probabilities), which.max() + 1, p=probabilities)[which]
        low, rest = np.divmod(means[shared] * (len(table) - 1), 1)
        below, above = table[low.astype(int), part], table[low.astype(int) + 1, part]
        drawn[shared] = below + rest * (above - below)
    return drawn


@cache
def lgd_table(deviation: float) -> tuple[Floats, Floats]:
    """Means x slices: each slice's LGD, for even means from 0 to 1. And each one's probability."""
    _, table, _, probabilities = lgd_slices(np.linspace(0, 1, _TABULATED_MEANS), deviation)
    return table, probabilities


def _shapes(mean: Floats, deviation: float) -> tuple[Floats, Floats]:
    concentration = np.maximum(mean * (1 - mean) / deviation**2, 1 / _WIDEST) - 1
    return mean * concentration, (1 - mean) * concentration


def lgd_deviations(means: Floats, deviation: float) -> Floats:
    """The standard deviation that each LGD gets, which is less near 0 and 1."""
    return np.minimum(np.sqrt(_WIDEST * means * (1 - means)), deviation)


def lgd_slices(means: Floats, deviation: float) -> tuple[Floats, ...]:
    """Cut the beta distribution into slices by quantile, finest at its ends.

    Returns some means that span those given; for each of them, every slice's own mean, and the
    distance from that to the slice's nearer end; and the slices' probabilities.
    """
    from scipy.special import betainc, betaincinv

    tabulated = np.unique(means)
    if len(tabulated) > _TABULATED_MEANS:
        tabulated = np.linspace(tabulated[0], tabulated[-1], _TABULATED_MEANS)
    edges = (1 - np.cos(np.linspace(0, np.pi, _SLICES + 1))) / 2
    mean = np.clip(tabulated, 1e-9, 1 - 1e-9)[:, None]
    a, b = _shapes(mean, deviation)
    ends = betaincinv(a, b, edges)
    # The part of the mean that lies below each end. Near 1 an end rounds, so 1 - LGD is used.
    above = 1 - edges - (1 - mean) * betainc(b + 1, a, betaincinv(b, a, 1 - edges))
    below = np.where(ends < 0.5, mean * betainc(a + 1, b, ends), mean - above)
    own = (np.diff(below) / np.diff(edges)).clip(0, 1)
    return tabulated, own, np.minimum(own - ends[:, :-1], ends[:, 1:] - own).clip(0), np.diff(edges)


def lgd_warnings(facilities: Facilities, deviation: float) -> list[str]:
    """Refuse a deviation that no LGD of the book can have, and warn of one that some cannot."""
    means = facilities.lgd, facilities.obligor_means(facilities.lgd)
    own, blended = (np.sqrt(_WIDEST * lgd * (1 - lgd)) for lgd in means)
    if deviation > (widest := max(own.max(), blended.max())):
        raise InputError(
            f"model.lgd_std {deviation:g} is more than this book's LGDs allow between 0 and 1: "
            f"the most is {np.floor(widest * 1000) / 1000:g}."
        )
    if not (narrowed := len(np.unique(facilities.obligor[deviation > own]))):
        return []
    return [
        f"model.lgd_std {deviation:g} is more than the LGD of {counted(narrowed, 'obligor')} "
        "allows, being near 0 or 1. Each of these gets the widest spread it can have, and keeps "
        "its mean."
    ]
