"""Factor analysis: from index history or a correlation matrix to each sector's loadings."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, NumericalError
from creditcvar.core.labels import counted, listing
from creditcvar.core.notes import Notes
from creditcvar.model.market import Correlations, History, Loadings

_NEGLIGIBLE = 1e-10
"""An eigenvalue of a correlation matrix below this is rounding error."""
_MIN_UNIQUENESS = 0.005
"""At least this share of a series' variance is its own, as in R's factanal."""
_STARTS = 8
_GRADIENT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Series:
    """What the analysis needs of a history or of a matrix."""

    series: tuple[str, ...]
    correlation: Floats
    deviations: Floats
    sectors: tuple[str, ...]
    weights: Floats
    observations: int | None
    """The number of dates is None where a correlation matrix was given."""


def fit_loadings(history: History | Correlations, factors: int, *, method: str = "pca") -> Loadings:
    """Fit so many factors to all series, by pca or ml, and correlate each sector with them."""
    source = _series_of(history)
    _check_request(source, factors, method)
    correlation = source.correlation
    eigenvalues, vectors = np.linalg.eigh(correlation)
    eigenvalues, vectors = np.maximum(eigenvalues[::-1], 0), vectors[:, ::-1]
    warnings = []
    if method == "pca" or factors == 0:
        _check_rank(source, factors, eigenvalues)
        loadings = vectors * np.sqrt(eigenvalues)
        warnings += _tied_components(eigenvalues, factors)
    else:
        _check_invertible(source, eigenvalues, vectors)
        loadings, uniqueness = _maximum_likelihood(correlation, factors)
        correlation = loadings @ loadings.T + np.diag(uniqueness)
        warnings += _heywood_cases(source, uniqueness)
    values = _composite_loadings(source, correlation, _signed(loadings))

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
        synthetic=isinstance(history, History) and history.synthetic,
        notes=Notes((*history.notes.facts, fact), (*history.notes.warnings, *warnings)),
        history=history if isinstance(history, History) else None,
    )


def _series_of(history: History | Correlations) -> _Series:
    if isinstance(history, Correlations):
        names, count = history.sectors, len(history.sectors)
        return _Series(names, history.values, np.ones(count), names, np.eye(count), None)
    observations = history.observations
    usable = np.isfinite(observations).all(axis=0) & (observations != observations[:1]).any(axis=0)
    for series in np.flatnonzero(~usable)[:1]:
        raise InputError(
            f"The history of {_named(history, series)} is constant or has a missing value. "
            "Remove it from factors.indices."
        )
    return _Series(
        series=history.series,
        correlation=np.atleast_2d(np.corrcoef(observations, rowvar=False)),
        deviations=observations.std(axis=0),
        sectors=history.sectors,
        weights=history.weights,
        observations=len(history.dates),
    )


def _signed(loadings: Floats) -> Floats:
    """Make each column's sum positive or, where that is 0, its first loading that is not."""
    sums = loadings.sum(axis=0)
    first = loadings[(np.abs(loadings) > 1e-8).argmax(axis=0), np.arange(loadings.shape[1])]
    return np.where(np.where(np.abs(sums) > 1e-8, sums, first) < 0, -loadings, loadings)


def _composite_loadings(source: _Series, correlation: Floats, loadings: Floats) -> Floats:
    """corr(Σ w x, f) = Σ w σ λ / sd(Σ w x), for series x with deviations σ and loadings λ."""
    scaled = source.weights * source.deviations
    scaled /= np.abs(scaled).sum(axis=1, keepdims=True)
    variance = ((scaled @ correlation) * scaled).sum(axis=1)
    if flat := [source.sectors[g] for g in np.flatnonzero(~(variance > _NEGLIGIBLE))]:
        raise InputError(
            f"The series of sector {listing(flat)} cancel each other, so their composite is "
            "constant. Change their weights in factors.sectors."
        )
    return np.asarray(np.clip(scaled @ loadings / np.sqrt(variance)[:, None], -1, 1))


def _most_factors(series: int) -> int:
    """Return the most factors that leave no more parameters than there are correlations."""
    return max(m for m in range(series + 1) if (series - m) ** 2 >= series + m)


def _maximum_likelihood(correlation: Floats, factors: int) -> tuple[Floats, Floats]:
    """Fit R ≈ ΛΛ' + Ψ, and return the loadings Λ (series, factors) and the uniquenesses Ψ.

    For given Ψ the best Λ follows from the eigenvectors of Ψ^-½ R Ψ^-½, so only Ψ is searched for
    (Jöreskog's method). The factors are turned to their principal axes, so the first explain most.
    """
    from scipy.optimize import minimize  # a slow import that given loadings do without

    count, floor = len(correlation), np.log(_MIN_UNIQUENESS)
    # The likelihood has local optima, so the customary start is joined by seeded others.
    customary = (1 - 0.5 * factors / count) / np.diag(np.linalg.inv(correlation))
    starts = [customary, *np.random.RandomState(0).uniform(0.05, 0.95, (_STARTS - 1, count))]
    best = None
    for start in starts:
        fit = minimize(
            _discrepancy,
            np.clip(np.log(start), floor, 0),
            args=(correlation, factors),
            jac=True,
            method="L-BFGS-B",
            bounds=[(floor, 0)] * count,
            options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000},
        )
        converged = np.abs(np.clip(fit.x - fit.jac, floor, 0) - fit.x).max() < _GRADIENT_TOLERANCE
        if converged and (best is None or fit.fun < best.fun - 1e-8):
            best = fit
    if best is None:
        raise NumericalError(
            "Maximum likelihood did not converge. Lower grid.factors, or set factors.method to pca."
        )
    roots, vectors = _spectrum(best.x, correlation)
    uniqueness = np.exp(best.x)
    strength = np.sqrt(np.maximum(roots[:factors] - 1, 0))
    loadings = np.sqrt(uniqueness)[:, None] * vectors[:, :factors] * strength
    axes, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    return axes * lengths, uniqueness


def _spectrum(log_uniqueness: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    scale = np.exp(-log_uniqueness / 2)
    roots, vectors = np.linalg.eigh(correlation * np.outer(scale, scale))
    return roots[::-1], vectors[:, ::-1]


def _discrepancy(log_uniqueness: Floats, correlation: Floats, factors: int) -> tuple[float, Floats]:
    """Return Σ (θ - ln θ - 1) over the roots θ that the factors leave, and its gradient in ln Ψ."""
    roots, vectors = _spectrum(log_uniqueness, correlation)
    left = (np.arange(len(roots)) >= factors) | (roots < 1)
    roots, vectors = roots[left], vectors[:, left]
    return float(np.sum(roots - np.log(roots) - 1)), vectors**2 @ (1 - roots)


def _named(source: _Series | History, series: int | np.integer) -> str:
    """Name a series for a message, with the sectors that rest on it."""
    name = source.series[series]
    sectors = [source.sectors[g] for g in np.flatnonzero(source.weights[:, series])]
    if sectors == [name]:
        return f"sector {name!r}"
    return f"series {name!r}" + (f" of sector {listing(sectors)}" if sectors else "")


def _check_request(source: _Series, factors: int, method: str) -> None:
    if method not in ("pca", "ml"):
        raise InputError(f"factors.method is {method!r}, but must be pca or ml.")
    if not isinstance(factors, Integral) or factors < 0:
        raise InputError(
            f"The number of factors is {factors!r}, but must be a whole number from 0."
        )
    count = len(source.series)
    if factors > count:
        raise InputError(
            f"There are more factors than series: {factors} are asked of {count} series "
            f"({listing(source.series)}). Lower grid.factors to at most {count}."
        )
    if method == "ml" and factors > _most_factors(count):
        raise InputError(
            f"Maximum likelihood can identify at most {counted(_most_factors(count), 'factor')} "
            f"from {count} series, and {factors} are asked for. Lower grid.factors, or set "
            "factors.method to pca."
        )


def _check_rank(source: _Series, factors: int, eigenvalues: Floats) -> None:
    rank = int(np.count_nonzero(eigenvalues > _NEGLIGIBLE))
    if factors > rank:
        count = "" if source.observations is None else f"{source.observations:,} "
        raise InputError(
            f"{count or 'The '}observations of {listing(source.series)} vary in only "
            f"{counted(rank, 'independent way')}, since they are too few or some series repeat "
            f"others. Lower grid.factors from {factors} to at most {rank}."
        )


def _check_invertible(source: _Series, eigenvalues: Floats, vectors: Floats) -> None:
    if source.observations is not None and source.observations <= len(source.series):
        raise InputError(
            f"Maximum likelihood needs more observations than series, and there are "
            f"{source.observations} of {len(source.series)}. Give a longer history, or set "
            "factors.method to pca."
        )
    if eigenvalues[-1] < 1e-8:
        part = np.abs(vectors[:, -1])
        names = [_named(source, series) for series in np.flatnonzero(part > 0.1 * part.max())]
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


def _heywood_cases(source: _Series, uniqueness: Floats) -> list[str]:
    return [
        f"factors: maximum likelihood degenerates at {_named(source, series)} (a Heywood case): "
        f"the factors would explain all of its variance, so its own share is held at "
        f"{_MIN_UNIQUENESS:.1%} and its loadings are overstated. Lower grid.factors, or set "
        "factors.method to pca."
        for series in np.flatnonzero(uniqueness <= _MIN_UNIQUENESS * (1 + 1e-6))
    ]
