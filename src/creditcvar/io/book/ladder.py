"""Finds the grades along which a stress downgrades, and each one's PD."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.io.book.agencies import agency_rank, is_agency_scale, is_unrated
from creditcvar.io.book.scale import Scale
from creditcvar.io.book.transitions import Transitions
from creditcvar.portfolio.book import Ladder


def ladder_of(
    ratings: tuple[str, ...], scale: Scale | None, matrix: Transitions | None, *, has_own_pds: bool
) -> Ladder:
    """Take the transition matrix's grades, else the ratings file's, else the book's own `ratings`.

    The paper's ratings are only a default, and say nothing of a tape that has its own PDs. A
    file that lacks most of the book's ratings is not its scale. A rating may have no place.
    """
    scale = None if scale is None or (scale.builtin and has_own_pds) else scale
    rated = tuple(rating for rating in ratings if not is_unrated(rating))
    if matrix is not None:
        grades = matrix.scale.labels
        stated = _pds(scale, grades)
        return Ladder(grades, np.where(np.isnan(stated), _pds(matrix.scale, grades), stated), {})
    if scale is None or 2 * np.isnan(_pds(scale, rated)).sum() > len(rated):
        rated = (
            tuple(r for r in rated if agency_rank(r) is not None)
            if is_agency_scale(rated)
            else rated
        )
        return Ladder(rated, _pds(scale, rated), {name: k for k, name in enumerate(rated)})
    pds = dict(zip(scale.labels, scale.rates["pd"].tolist(), strict=True)) if rated else {}
    live = tuple(label for label, pd in pds.items() if pd < 1 and not is_unrated(label))
    by_rank = is_agency_scale(live) and None not in map(agency_rank, live)
    grades = tuple(sorted(live, key=lambda g: (agency_rank(g) if by_rank else 0, pds[g])))
    found = {r: scale.labels[k] for r, k in zip(rated, scale.grades(rated), strict=True) if k >= 0}
    place = {rating: grades.index(grade) for rating, grade in found.items() if grade in grades}
    return Ladder(grades, _pds(scale, grades), place)


def _pds(scale: Scale | None, ratings: tuple[str, ...]) -> Floats:
    """The PD that a scale gives each rating, or NaN."""
    if scale is None or "pd" not in scale.rates:
        return np.full(len(ratings), np.nan)
    return np.append(scale.rates["pd"], np.nan)[scale.grades(ratings)]
