"""From the loadings as fitted to those of one model of one book."""

import math
from collections.abc import Sequence

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import fold, listing
from creditcvar.model.market import Loadings


def align_loadings(loadings: Loadings, sectors: Sequence[str]) -> Floats:
    """The loadings of the book's sectors, in its order: sectors x factors."""
    rows = {fold(sector): row for row, sector in enumerate(loadings.sectors)}
    if unknown := [sector for sector in sectors if fold(sector) not in rows]:
        others = f" Nor are there any for {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"There are no loadings for the book's sector {unknown[0]!r}. "
            f"{suggest(unknown[0], loadings.sectors)}{others} Name the sectors as "
            "factors.loadings, factors.correlations or factors.indices does, or map series to "
            "them in factors.sectors."
        )
    return loadings.values[[rows[fold(sector)] for sector in sectors]]


def scaled_loadings(loadings: Floats, sectors: Sequence[str], factors: int, gamma: float) -> Floats:
    """γ times the first m columns, as they are. m = 0 and γ = 0 are one and the same model."""
    if factors < 0 or not 0 <= gamma <= 1:
        raise InputError(
            f"factors must be 0 or more and gamma from 0 to 1; got {factors}, {gamma}."
        )
    if factors > loadings.shape[1]:
        raise InputError(
            f"grid.factors asks for {factors} factors, but the loadings have {loadings.shape[1]}. "
            "Lower grid.factors."
        )
    scaled = gamma * loadings[:, : factors if gamma else 0]
    common = (scaled**2).sum(axis=1)
    if common[worst := int(np.argmax(common))] >= 1 - 1e-9:
        most = math.floor(1000 * gamma / math.sqrt(common[worst]) - 1e-6) / 1000
        raise InputError(
            f"grid.gamma {gamma:g} with {factors} factors gives sector {sectors[worst]!r} a γ²Σδ² "
            f"of {common[worst]:.4g}, and it must stay below 1. Lower gamma to {most:g} or less."
        )
    return scaled
