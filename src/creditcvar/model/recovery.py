"""Beta-distributed loss given default."""

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError

_WIDEST = 0.95
"""Of the largest variance that a mean allows, mean · (1 - mean)."""


def draw_lgd(rng: np.random.Generator, means: Floats, deviation: float) -> Floats:
    """Independent draws with these means. An LGD of exactly 0 or 1 stays as it is."""
    drawn, uncertain = means.copy(), (means > 0) & (means < 1)
    mean = means[uncertain]
    concentration = np.maximum(mean * (1 - mean) / deviation**2, 1 / _WIDEST) - 1
    drawn[uncertain] = rng.beta(mean * concentration, (1 - mean) * concentration)
    return drawn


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
