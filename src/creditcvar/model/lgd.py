"""Beta-distributed loss given default."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError

_WIDEST = 0.95
"""Of the largest variance that a mean allows, mean · (1 - mean)."""
_SLICES, _TABULATED_MEANS = 32, 100


def draw_lgd(rng: np.random.Generator, means: Floats, deviation: float) -> Floats:
    """Independent draws with these means. An LGD of exactly 0 or 1 stays as it is."""
    drawn, uncertain = means.copy(), (means > 0) & (means < 1)
    mean = means[uncertain]
    drawn[uncertain] = rng.beta(*_shapes(mean, deviation))
    return drawn


def _shapes(mean: Floats, deviation: float) -> tuple[Floats, Floats]:
    concentration = np.maximum(mean * (1 - mean) / deviation**2, 1 / _WIDEST) - 1
    return mean * concentration, (1 - mean) * concentration


def lgd_deviations(means: Floats, deviation: float) -> Floats:
    """What each LGD really gets."""
    return np.minimum(np.sqrt(_WIDEST * means * (1 - means)), deviation)


def lgd_slices(means: Floats, deviation: float) -> tuple[Floats, ...]:
    """The distribution cut by quantile, finest at its ends: some means that span those given; for
    each, every slice's own mean, and the distance to its nearer end;
    and the slices' chances."""
    from scipy.special import betainc, betaincinv

    tabulated = np.unique(means)
    if len(tabulated) > _TABULATED_MEANS:
        tabulated = np.linspace(tabulated[0], tabulated[-1], _TABULATED_MEANS)
    edges = (1 - np.cos(np.linspace(0, np.pi, _SLICES + 1))) / 2
    mean = np.clip(tabulated, 1e-9, 1 - 1e-9)[:, None]
    a, b = _shapes(mean, deviation)
    ends = betaincinv(a, b, edges)
    # Where quantiles round to 0 or 1, the differences do too.
    own = (np.diff(mean * betainc(a + 1, b, ends)) / np.diff(edges)).clip(0, 1)
    return tabulated, own, np.minimum(own - ends[:, :-1], ends[:, 1:] - own).clip(0), np.diff(edges)


def lgd_warnings(means: Floats, deviation: float) -> list[str]:
    """Refuses a deviation that no obligor's LGD can have; tells of those that cannot."""
    widest = np.sqrt(_WIDEST * means * (1 - means))
    narrowed = deviation > widest
    if narrowed.all():
        raise InputError(
            f"model.lgd_std {deviation:g} is more than this book's LGDs allow between 0 and 1: "
            f"the most is {np.floor(widest.max() * 1000) / 1000:g}."
        )
    if not narrowed.any():
        return []
    return [
        f"model.lgd_std {deviation:g} is more than the LGD of {narrowed.sum():,} obligors allows, "
        "being near 0 or 1. Each of these gets the widest spread it can have, and keeps its mean."
    ]
