"""A mixture of normal distributions, fitted to weighted points."""

import math
from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel

_WIDENING = 1.1
"""A proposal that is too narrow costs far more variance than one that is too wide."""
_WIDEST_SHOCKS = 2
"""Beside that of their mean, so many directions of the shared shocks are fitted."""
_FEW_FACTORS, _MAIN_AXES = 10, 3


@dataclass(frozen=True)
class Mixture:
    """A mixture of multivariate normal distributions, with each component's share."""

    shares: Floats
    means: Floats
    """Components x dimensions."""
    roots: Floats
    """The Cholesky factor of each component's covariance."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw points, as an array of count x dimensions."""
        component = rng.choice(len(self.shares), count, p=self.shares)
        return self.place(component, rng.standard_normal((count, self.means.shape[1])))

    def place(self, component: Integers, points: Floats) -> Floats:
        """Standard normal points, each moved to its component. They are changed in place."""
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            rows = np.flatnonzero(component == k)
            points[rows] = mean + points[rows] @ root.T
        return points

    def with_share(self, other: "Mixture", share: float) -> "Mixture":
        """Mix in another mixture, which gets this share."""
        shares = np.r_[(1 - share) * self.shares, share * other.shares]
        return Mixture(shares, np.r_[self.means, other.means], np.r_[self.roots, other.roots])

    def rotated(self, rotation: Floats) -> "Mixture":
        """The distribution of `rotation` times a point of this one."""
        roots = rotation @ self.roots
        covariances = roots @ roots.transpose(0, 2, 1)
        return Mixture(self.shares, self.means @ rotation.T, np.linalg.cholesky(covariances))

    def log_parts(self, points: Floats) -> Floats:
        """The log of each component's share times its density: components x points."""
        parts = np.empty((len(self.shares), len(points)))
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            standard = np.linalg.inv(root) @ (points - mean).T
            constant = np.log(np.diag(root)).sum() + len(mean) * math.log(2 * math.pi) / 2
            parts[k] = math.log(self.shares[k]) - constant - (standard**2).sum(axis=0) / 2
        return parts

    def log_density(self, points: Floats) -> Floats:
        """The logarithm of the density at each point."""
        parts = self.log_parts(points)
        top = parts.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))


def minor_axes(model: CreditModel) -> tuple[Floats | None, slice]:
    """A rotation of the factor draws, or None, and the axes after it that each matter little.

    Those are the shared shocks and, among many market factors, all but their first few principal
    axes. They may be too many to widen, or for their covariance to be learnt.
    """
    shared = model.shared_dimensions
    if (market := shared.start) <= _FEW_FACTORS:
        return None, shared
    unit_moves = model.systematic(np.eye(market, model.dimension))
    moves = unit_moves - model.systematic(np.zeros((1, model.dimension)))
    rotation = np.eye(model.dimension)
    rotation[:market, :market] = np.linalg.eigh(moves @ moves.T)[1][:, ::-1]
    return rotation, slice(_MAIN_AXES, shared.stop)


def fit_tail_factors(
    model: CreditModel, points: Floats, weights: Floats, spread: Floats
) -> Mixture:
    """Fit a mixture to weighted draws of a model's factors.

    The `minor_axes` are fitted only along their mean and their few widest directions, and stay
    standard normal along the others.
    """
    rotation, minor = minor_axes(model)
    if rotation is None:
        return _fit_beside(minor, points, weights, spread)
    return _fit_beside(minor, points @ rotation, weights, spread @ rotation**2).rotated(rotation)


def _fit_beside(shared: slice, points: Floats, weights: Floats, spread: Floats) -> Mixture:
    if (shocks := points[:, shared]).shape[1] <= 1 + _WIDEST_SHOCKS:
        return fit_mixture(points, weights, spread)
    weights = weights / weights.sum()
    mean, noise = weights @ shocks, (weights**2).sum()
    mean *= mean**2 / (mean**2 + noise)  # what is within its own noise is shrunk
    widest = np.linalg.eigh(((shocks - mean).T * weights) @ (shocks - mean))[1][:, -_WIDEST_SHOCKS:]
    identity, along = np.eye(len(spread)), np.zeros((len(spread), 1 + _WIDEST_SHOCKS))
    along[shared] = np.linalg.qr(np.c_[mean, widest])[0]
    basis = np.c_[np.delete(identity, shared, axis=1), along]
    fitted = fit_mixture(points @ basis, weights, spread @ basis**2)
    lifted = basis @ fitted.roots
    covariances = lifted @ lifted.transpose(0, 2, 1) + identity - basis @ basis.T
    return Mixture(fitted.shares, fitted.means @ basis.T, np.linalg.cholesky(covariances))


def fit_mixture(points: Floats, weights: Floats, spread: Floats) -> Mixture:
    """Expectation-maximisation, with as many components as the points can support.

    `spread` is each dimension's variance before weighting; thin evidence falls back on it.
    """
    weights = weights / weights.sum()
    dimension, effective = points.shape[1], 1 / (weights**2).sum()
    components = int(np.clip(effective / (15 * dimension * (dimension + 3)), 1, 3))

    # Start from slices along the widest direction: a hedged book has a tail on either side.
    centred = (points - weights @ points) / np.sqrt(spread)
    direction = np.linalg.eigh((centred.T * weights) @ centred)[1][:, -1]
    order = np.argsort(centred @ direction * np.sign(direction.sum()), kind="stable")
    slices = np.minimum(np.cumsum(weights[order]) * components, components - 1).astype(int)
    membership = np.zeros((components, len(points)))
    membership[slices, order] = 1.0

    for _ in range(12):
        mixture = _maximise(points, membership * weights, effective, spread, 1.0)
        parts = mixture.log_parts(points)
        membership = np.exp(parts - parts.max(axis=0))
        membership /= membership.sum(axis=0)
    return _maximise(points, membership * weights, effective, spread, _WIDENING)


def _maximise(
    points: Floats, masses: Floats, effective: float, spread: Floats, widening: float
) -> Mixture:
    masses = masses[masses.sum(axis=1) > 1e-9]
    shares = masses.sum(axis=1)
    means = masses @ points / shares[:, None]
    roots = []
    for mass, share, mean in zip(masses, shares, means, strict=True):
        centred = points - mean
        covariance = (centred.T * mass) @ centred / share
        doubt = max(len(mean) / (len(mean) + effective * share), 0.01)
        roots.append(np.linalg.cholesky(widening * covariance + doubt * np.diag(spread)))
    return Mixture(shares / shares.sum(), means, np.array(roots))
