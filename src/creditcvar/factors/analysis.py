"""Index history to each sector's factor loadings."""

from numbers import Integral

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError
from creditcvar.factors.likelihood import MIN_UNIQUENESS, maximum_likelihood, most_factors
from creditcvar.labels import counted, listing
from creditcvar.records import History, Loadings, Notes

_NEGLIGIBLE = 1e-10
"""An eigenvalue of a correlation matrix below this is rounding error."""


def fit_factors(history: History, factors: int = 5, *, method: str = "pca") -> Loadings:
    """Fit factors to all series, and correlate each sector's composite with them: δ(g, k).

    `method` is pca (principal components of the correlation matrix) or ml (maximum likelihood).
    Each factor's sign makes the series' loadings on it add up to a positive number.
    """
    _check_request(history, factors, method)
    deviations = history.observations.std(axis=0)
    correlation = np.atleast_2d(np.corrcoef(history.observations, rowvar=False))
    eigenvalues, vectors = np.linalg.eigh(correlation)
    eigenvalues, vectors = np.maximum(eigenvalues[::-1], 0), vectors[:, ::-1]
    warnings = []
    if method == "pca" or factors == 0:
        _check_rank(history, factors, eigenvalues)
        loadings = vectors * np.sqrt(eigenvalues)
        warnings += _tied_components(eigenvalues, factors)
    else:
        _check_invertible(history, eigenvalues, vectors)
        loadings, uniqueness = maximum_likelihood(correlation, factors)
        correlation = loadings @ loadings.T + np.diag(uniqueness)
        warnings += _heywood_cases(history, uniqueness)
    values = _composite_loadings(history, deviations, correlation, _signed(loadings))

    explained = (loadings[:, :factors] ** 2).sum() / len(eigenvalues)
    fact = (
        f"factors: {counted(factors, 'factor')} by "
        f"{'principal components' if method == 'pca' else 'maximum likelihood'}, explaining "
        f"{explained:.1%} of the variance of {len(eigenvalues):,} series."
    )
    return Loadings(
        sectors=history.sectors,
        values=np.ascontiguousarray(values[:, :factors]),
        eigenvalues=eigenvalues,
        series_count=len(eigenvalues),
        synthetic=history.synthetic,
        notes=Notes((*history.notes.facts, fact), (*history.notes.warnings, *warnings)),
    )


def _signed(loadings: Floats) -> Floats:
    """Make each column's sum positive or, where that is 0, its first loading that is not."""
    sums = loadings.sum(axis=0)
    first = loadings[(np.abs(loadings) > 1e-8).argmax(axis=0), np.arange(loadings.shape[1])]
    return np.where(np.where(np.abs(sums) > 1e-8, sums, first) < 0, -loadings, loadings)


def _composite_loadings(
    history: History, deviations: Floats, correlation: Floats, loadings: Floats
) -> Floats:
    """corr(Σ w x, f) = Σ w σ λ / sd(Σ w x), for series x with deviations σ and loadings λ."""
    scaled = history.weights * deviations
    scaled /= np.abs(scaled).sum(axis=1, keepdims=True)
    variance = ((scaled @ correlation) * scaled).sum(axis=1)
    if flat := [history.sectors[g] for g in np.flatnonzero(~(variance > _NEGLIGIBLE))]:
        raise InputError(
            f"The series of sector {listing(flat)} cancel each other, so their composite is "
            "constant. Change their weights in factors.sectors."
        )
    return np.asarray(np.clip(scaled @ loadings / np.sqrt(variance)[:, None], -1, 1))


def _named(history: History, series: int | np.integer) -> str:
    """A series, with the sectors that rest on it."""
    name = history.series[series]
    sectors = [history.sectors[g] for g in np.flatnonzero(history.weights[:, series])]
    if sectors == [name]:
        return f"sector {name!r}"
    return f"series {name!r}" + (f" of sector {listing(sectors)}" if sectors else "")


def _check_request(history: History, factors: int, method: str) -> None:
    if method not in ("pca", "ml"):
        raise InputError(f"factors.method is {method!r}, but must be pca or ml.")
    if not isinstance(factors, Integral) or factors < 0:
        raise InputError(
            f"The number of factors is {factors!r}, but must be a whole number from 0."
        )
    count = len(history.series)
    if factors > count:
        raise InputError(
            f"There are more factors than series: {factors} are asked of {count} series "
            f"({listing(history.series)}). Lower grid.factors to at most {count}."
        )
    if method == "ml" and factors > most_factors(count):
        raise InputError(
            f"Maximum likelihood can identify at most {counted(most_factors(count), 'factor')} "
            f"from {count} series, and {factors} are asked for. Lower grid.factors, or set "
            "factors.method to pca."
        )
    observations = history.observations
    usable = np.isfinite(observations).all(axis=0) & (observations != observations[:1]).any(axis=0)
    for series in np.flatnonzero(~usable)[:1]:
        raise InputError(
            f"The history of {_named(history, series)} is constant or has a missing value. "
            "Remove it from factors.indices."
        )


def _check_rank(history: History, factors: int, eigenvalues: Floats) -> None:
    rank = int(np.count_nonzero(eigenvalues > _NEGLIGIBLE))
    if factors > rank:
        raise InputError(
            f"{len(history.dates):,} observations of {listing(history.series)} vary in only "
            f"{counted(rank, 'independent way')}, since they are too few or some series repeat "
            f"others. Lower grid.factors from {factors} to at most {rank}."
        )


def _check_invertible(history: History, eigenvalues: Floats, vectors: Floats) -> None:
    if len(history.dates) <= len(history.series):
        raise InputError(
            f"Maximum likelihood needs more observations than series, and there are "
            f"{len(history.dates)} of {len(history.series)}. Give a longer history, or set "
            "factors.method to pca."
        )
    if eigenvalues[-1] < 1e-8:
        part = np.abs(vectors[:, -1])
        names = [_named(history, series) for series in np.flatnonzero(part > 0.1 * part.max())]
        raise InputError(
            f"Maximum likelihood degenerates, because each of these follows from the others: "
            f"{'; '.join(names[:8])}. Remove one, or set factors.method to pca."
        )


def _tied_components(eigenvalues: Floats, factors: int) -> list[str]:
    tied = np.flatnonzero(-np.diff(eigenvalues[: factors + 1]) < 1e-8)
    return [
        f"factors: components {k + 1} and {k + 2} have the same eigenvalue, so the split between "
        "them is arbitrary."
        for k in tied[:1]
    ]


def _heywood_cases(history: History, uniqueness: Floats) -> list[str]:
    return [
        f"factors: maximum likelihood degenerates at {_named(history, series)} (a Heywood case): "
        f"the factors would explain all of its variance, so its own share is held at "
        f"{MIN_UNIQUENESS:.1%} and its loadings are overstated. Lower grid.factors, or set "
        "factors.method to pca."
        for series in np.flatnonzero(uniqueness <= MIN_UNIQUENESS * (1 + 1e-6))
    ]
