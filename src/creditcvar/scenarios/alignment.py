"""Matching loadings with a book's sectors, by label."""

from collections.abc import Sequence

from creditcvar.arrays import Floats
from creditcvar.errors import InputError, suggest
from creditcvar.labels import fold, listing
from creditcvar.records import Loadings


def align_loadings(loadings: Loadings, sectors: Sequence[str]) -> Floats:
    """The loadings of the book's sectors, in its order: sectors x factors."""
    rows = {fold(sector): row for row, sector in enumerate(loadings.sectors)}
    if unknown := [sector for sector in sectors if fold(sector) not in rows]:
        others = f" Nor are there any for {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"There are no loadings for the book's sector {unknown[0]!r}. "
            f"{suggest(unknown[0], loadings.sectors)}{others} Name the sectors as "
            "factors.loadings or factors.indices does, or map series to them in factors.sectors."
        )
    return loadings.values[[rows[fold(sector)] for sector in sectors]]
