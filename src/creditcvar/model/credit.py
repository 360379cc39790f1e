"""The multi-factor firm-value model of default."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from creditcvar.arrays import Floats, Integers
from creditcvar.errors import InputError


@dataclass(frozen=True)
class CreditModel:
    """Obligor j defaults when  Σ_k a(g,k) ε(k) + sqrt(1 - Σ_k a(g,k)²) ω(j) < threshold(j) · S.

    S is 1 under the Gaussian copula, and sqrt(χ² / degrees of freedom) under the t copula.
    """

    sector: Integers
    """Each obligor's row of `loadings`: g(j)."""
    default_probability: Floats
    loadings: Floats
    """a = γδ, sectors x factors. With no column, defaults share no factor."""
    degrees_of_freedom: float | None = None
    """None for the Gaussian copula."""
    shocks: Mapping[int, float] = field(default_factory=dict)
    """Factors held at a value, in standard deviations, by their column."""
    lgd_std: float = 0.0
    """Above 0, each default's LGD is beta-distributed."""

    def __post_init__(self) -> None:
        probability = self.default_probability
        if probability.shape != self.sector.shape:
            raise InputError("Give one default probability and one sector per obligor.")
        if not np.all((probability >= 0) & (probability < 1)):
            raise InputError("Default probabilities must be at least 0 and below 1.")
        if self.sector.min() < 0 or self.sector.max() >= len(self.loadings):
            raise InputError("Every obligor's sector must be a row of the loadings.")
        if not np.all((self.loadings**2).sum(axis=1) < 1):
            raise InputError("γ²Σδ² must stay below 1 in every sector: lower gamma.")
        if self.degrees_of_freedom is not None and not self.degrees_of_freedom >= 1:
            raise InputError("degrees_of_freedom must be at least 1.")

    @property
    def free_factors(self) -> list[int]:
        return [k for k in range(self.loadings.shape[1]) if k not in self.shocks]

    @property
    def dimension(self) -> int:
        """The length of an *economy*: the free factors and, under the t copula, log S² last."""
        return len(self.free_factors) + (self.degrees_of_freedom is not None)

    @property
    def idiosyncratic_deviation(self) -> Floats:
        return np.sqrt(1 - (self.loadings**2).sum(axis=1))

    def systematic(self, economies: Floats) -> Floats:
        """Σ_k a(g,k) ε(k) over the idiosyncratic deviation: economies x sectors."""
        scaled, free = self.loadings.T / self.idiosyncratic_deviation, self.free_factors
        parts = economies[:, : len(free)] @ scaled[free]
        for factor, shock in self.shocks.items():
            parts += shock * scaled[factor]
        return parts

    def thresholds(self) -> Floats:
        """The copula's quantile of each default probability; -inf for a probability of 0."""
        distinct, index = np.unique(self.default_probability, return_inverse=True)
        quantiles = np.full(len(distinct), -np.inf)
        possible = distinct > 0
        if self.degrees_of_freedom is None:
            quantiles[possible] = list(map(NormalDist().inv_cdf, distinct[possible].tolist()))
        else:
            from scipy.special import stdtrit  # a slow import that Gaussian jobs do without

            quantiles[possible] = stdtrit(self.degrees_of_freedom, distinct[possible])
        return quantiles[index]

    def default_frequency(self) -> Floats:
        """Each obligor's chance of default, given the shocks."""
        if not self.shocks:
            return self.default_probability
        from scipy.special import nctdtr, ndtr

        held = self.loadings[:, list(self.shocks)]
        deviation = np.sqrt(1 - (held**2).sum(axis=1))[self.sector]
        mean = (held @ np.array(list(self.shocks.values())))[self.sector] / deviation
        thresholds = self.thresholds() / deviation
        if self.degrees_of_freedom is None:
            return np.asarray(ndtr(thresholds - mean))
        # SciPy gives NaN where the noncentral t's lower tail underflows.
        return np.nan_to_num(nctdtr(self.degrees_of_freedom, mean, thresholds))

    def stressed(self, shocks: Mapping[int, float], pd_multiplier: float) -> "CreditModel":
        probability = np.minimum(self.default_probability * pd_multiplier, 1 - 1e-9)
        return replace(self, default_probability=probability, shocks=shocks)

    def draw_economies(self, rng: np.random.Generator, count: int) -> Floats:
        economies = rng.standard_normal((count, self.dimension))
        if (freedom := self.degrees_of_freedom) is not None:
            economies[:, -1] = np.log(rng.chisquare(freedom, count) / freedom)
        return economies

    def economies_at(self, quantiles: Floats) -> Floats:
        """From points of the unit cube."""
        from scipy.special import chdtri, ndtri

        economies = np.asarray(ndtri(quantiles))
        if (freedom := self.degrees_of_freedom) is not None:
            economies[:, -1] = np.log(chdtri(freedom, quantiles[:, -1]) / freedom)
        return economies

    def log_density(self, economies: Floats) -> Floats:
        factors = economies[:, : len(self.free_factors)]
        density = -0.5 * ((factors**2).sum(axis=1) + factors.shape[1] * math.log(2 * math.pi))
        if self.degrees_of_freedom is not None:
            # S² is gamma-distributed, with shape and rate both half the degrees of freedom.
            shape, log_square = self.degrees_of_freedom / 2, economies[:, -1]
            density += shape * (math.log(shape) + log_square - np.exp(log_square))
            density -= math.lgamma(shape)
        return density

    def threshold_scale(self, economies: Floats) -> Floats:
        """S in each economy."""
        if self.degrees_of_freedom is None:
            return np.ones(len(economies))
        return np.exp(economies[:, -1] / 2)
