"""Maximum-likelihood factor analysis of a correlation matrix, R ≈ ΛΛ' + Ψ.

For given uniquenesses Ψ the best loadings Λ follow from the eigenvectors of Ψ^-½ R Ψ^-½, so only Ψ
is searched for (Jöreskog's method).
"""

import numpy as np
from scipy.optimize import minimize

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import NumericalError

MIN_UNIQUENESS = 0.005
"""The least share of a series' variance that is its own, as in R's factanal."""

_STARTS = 8
_GRADIENT_TOLERANCE = 1e-4


def most_factors(series: int) -> int:
    """The most factors that leave no more parameters than there are correlations."""
    return max(m for m in range(series + 1) if (series - m) ** 2 >= series + m)


def maximum_likelihood(correlation: Floats, factors: int) -> tuple[Floats, Floats]:
    """The loadings (series x factors) and the uniquenesses.

    The factors are turned to their principal axes, so that the first ones explain the most.
    """
    count, floor = len(correlation), np.log(MIN_UNIQUENESS)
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
    """Σ (θ - ln θ - 1) over the roots θ that the factors leave, and its gradient in ln Ψ."""
    roots, vectors = _spectrum(log_uniqueness, correlation)
    left = (np.arange(len(roots)) >= factors) | (roots < 1)
    roots, vectors = roots[left], vectors[:, left]
    return float(np.sum(roots - np.log(roots) - 1)), vectors**2 @ (1 - roots)
