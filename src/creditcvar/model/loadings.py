"""From the loadings as fitted to those of one model of one book."""

import math
from collections.abc import Sequence

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import fold, listing
from creditcvar.model.market import Loadings
from creditcvar.portfolio.entities import Entities


def align_loadings(loadings: Loadings, sectors: Sequence[str], noun: str = "sector") -> Floats:
    """The loadings of the book's sectors, in its order: sectors x factors."""
    rows = {fold(sector): row for row, sector in enumerate(loadings.sectors)}
    if unknown := [sector for sector in sectors if fold(sector) not in rows]:
        others = f" Nor are there any for {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"There are no loadings for the book's {noun} {unknown[0]!r}. "
            f"{suggest(unknown[0], loadings.sectors)}{others} Name the sectors as "
            "factors.loadings, factors.correlations or factors.indices does, or map series to "
            "them in factors.sectors."
        )
    return loadings.values[[rows[fold(sector)] for sector in sectors]]


def entity_loadings(
    entities: Entities, loadings: Loadings | None, factors: int, gamma: float
) -> tuple[Floats, Floats | None]:
    """The distinct rows of a = γδ, and the members' slopes if any has an R² of its own.

    The market's first m factors come first, and then the shared shocks. m = 0 and γ = 0 are one and
    the same model. A row of entities with their own R² gives only a direction: it has the length at
    which its systematic part is standard normal, and each member's slope is sqrt(R² / (1 - R²)).
    """
    labels, blend, row = entities.loading_labels, entities.blend, entities.loading_row
    is_by_sector = blend is None or (blend.weight.shape[1] == 1 and np.all(blend.weight == 1))
    market = _market_loadings(
        loadings, labels, factors, gamma, "sector" if is_by_sector else "label"
    )
    shared = np.empty((len(market), 0))
    if blend is not None:
        market = (market[blend.label] * blend.weight[:, :, None]).sum(axis=1)
        shared = np.zeros((len(market), len(blend.shock_names)))
        at, column = np.nonzero(blend.shock >= 0)
        shared[at, blend.shock[at, column]] = blend.shock_loadings[blend.shock[at, column]]
    rows, has_own = np.c_[market, shared], np.zeros(len(market), bool)
    if entities.r_squared is not None:
        has_own[row] = ~np.isnan(entities.r_squared)
    common = (rows**2).sum(axis=1)
    if (checked := common * ~has_own)[worst := int(np.argmax(checked))] >= 1 - 1e-9:
        from_shocks, own = (shared[worst] ** 2).sum(), (market[worst] ** 2).sum()
        most = math.floor(1000 * gamma * math.sqrt((1 - from_shocks) / own) - 1e-6) / 1000
        subject, others = f"sector {labels[worst]!r}" if blend is None else "", ""
        if blend is not None:
            subject = f"obligor {entities.names[int(np.argmax(row == worst))]!r}"
            others = ", or lower its weights or model.shared_shocks"
        raise InputError(
            f"grid.gamma {gamma:g} with {factors} factors gives {subject} a γ²Σδ² of "
            f"{common[worst]:.4g}{', with its shared shocks' if from_shocks else ''}, and it must "
            f"stay below 1. Lower gamma to {most:g} or less{others}."
        )
    if entities.r_squared is None or not (has_own := has_own & (common > 0)).any():
        return rows, None
    rows[has_own] *= np.sqrt(0.5 / common[has_own, None])
    r_squared = np.where(has_own[row], entities.r_squared, 0.5)
    return rows, np.sqrt(r_squared / (1 - r_squared))


def _market_loadings(
    loadings: Loadings | None, labels: Sequence[str], factors: int, gamma: float, noun: str
) -> Floats:
    """γ times the first m columns of the given labels' rows."""
    aligned = np.empty((len(labels), 0))
    if factors:
        if not isinstance(loadings, Loadings):
            raise InputError(
                f"A model with {factors} factors needs loadings, from load_loadings or fit_factors."
            )
        aligned = align_loadings(loadings, labels, noun)
    if factors < 0 or not 0 <= gamma <= 1:
        raise InputError(
            f"factors must be 0 or more and gamma from 0 to 1; got {factors}, {gamma}."
        )
    if factors > aligned.shape[1]:
        raise InputError(
            f"grid.factors asks for {factors} factors, but the loadings have {aligned.shape[1]}. "
            "Lower grid.factors."
        )
    return gamma * aligned[:, : factors if gamma else 0]
