"""The multi-factor firm-value model.

Each obligor ends the year in a *state*. State 0 is default. With migration, states 1 and up are the
grades from worst to best, and the variable that decides default decides among them too.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError


@dataclass(frozen=True)
class GradeTransitions:
    """As in `records.Migration`."""

    grade: Integers
    transitions: Floats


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
    lgd_cycle: bool = False
    """Whether the mean LGD moves with the economy, as in Frye and Jacobs (2012)."""
    moves: GradeTransitions | None = None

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
    def states(self) -> int:
        return 1 if self.moves is None else 1 + len(self.moves.transitions)

    @property
    def own_state(self) -> Integers:
        """That of each obligor's grade today."""
        return (
            np.ones_like(self.sector) if self.moves is None else self.states - 1 - self.moves.grade
        )

    @property
    def has_random_lgd(self) -> bool:
        return bool(self.lgd_std or self.lgd_cycle)

    @property
    def expected_events(self) -> float:
        """The obligors that default or move in an average year."""
        if self.moves is None:
            return float(self.default_probability.sum())
        staying = self.moves.transitions.diagonal()[self.moves.grade]
        return float((1 - (1 - self.default_probability) * staying).sum())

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

    def systematic(self, factor_draws: Floats) -> Floats:
        """Σ_k a(g,k) ε(k) over the idiosyncratic deviation: economies x sectors."""
        scaled, free = self.loadings.T / self.idiosyncratic_deviation, self.free_factors
        parts = factor_draws[:, : len(free)] @ scaled[free]
        for factor, shock in self.shocks.items():
            parts += shock * scaled[factor]
        return parts

    def directions(self, factor_draws: Floats) -> Floats:
        """`systematic`, followed under migration by its negative, for moves upward."""
        parts = self.systematic(factor_draws)
        return parts if self.moves is None else np.c_[parts, -parts]

    @property
    def direction_deviation(self) -> Floats:
        return np.tile(self.idiosyncratic_deviation, 1 if self.moves is None else 2)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Of the copula's variable; -inf for a probability of 0."""
        distinct, index = np.unique(probabilities, return_inverse=True)
        quantiles = np.full(len(distinct), -np.inf)
        possible = distinct > 0
        freedom, given = self.degrees_of_freedom, distinct[possible]
        if freedom is None and self.moves is None:
            quantiles[possible] = list(map(NormalDist().inv_cdf, given.tolist()))
        else:
            from scipy.special import ndtri, stdtrit  # a slow import that most jobs do without

            quantiles[possible] = ndtri(given) if freedom is None else stdtrit(freedom, given)
        return quantiles[index].reshape(np.shape(probabilities))

    def thresholds(self) -> Floats:
        return self.quantiles(self.default_probability)

    def state_probabilities(self) -> Floats:
        """Obligors x states, before any shock. The grades share what default leaves."""
        default = self.default_probability[:, None]
        if self.moves is None:
            return default
        return np.c_[default, (1 - default) * self.moves.transitions[self.moves.grade, ::-1]]

    def state_thresholds(self) -> Floats:
        """Obligors x states: the threshold at each state's upper end."""
        if self.moves is None:
            return self.thresholds()[:, None]
        chances = self.state_probabilities()
        below = np.cumsum(chances, axis=1)
        above = np.c_[np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1], np.zeros(len(chances))]
        return np.where(below < above, 1, -1) * self.quantiles(np.minimum(below, above))

    def state_frequencies(self) -> Floats:
        """As `state_probabilities`, given the shocks."""
        if not self.shocks:
            return self.state_probabilities()
        from scipy.special import nctdtr, ndtr

        held = self.loadings[:, list(self.shocks)]
        deviation = np.sqrt(1 - (held**2).sum(axis=1))[self.sector, None]
        mean = (held @ np.array(list(self.shocks.values())))[self.sector, None] / deviation
        cuts = self.state_thresholds() / deviation
        if self.degrees_of_freedom is None:
            below = ndtr(cuts - mean)
        else:  # SciPy gives NaN where a tail of the noncentral t underflows
            below = nctdtr(self.degrees_of_freedom, mean, cuts)
            below = np.where(np.isnan(below), cuts > mean, below)
        return np.diff(below, axis=1, prepend=0)

    def default_frequency(self) -> Floats:
        """Each obligor's chance of default, given the shocks."""
        return replace(self, moves=None).state_frequencies()[:, 0]

    def expected_losses(self, state_losses: Floats) -> tuple[Floats, Floats]:
        """Each obligor's, from default and from migration, given the shocks."""
        parts = self.state_frequencies() * state_losses
        if self.lgd_cycle:
            parts[:, 0] = self._twin(state_losses[:, 0]).default_frequency()
        return parts[:, 0], parts[:, 1:].sum(axis=1)

    def _twin(self, lgd: Floats) -> "CreditModel":
        """Under `lgd_cycle`, its chance of default in any economy is this model's expected loss."""
        return replace(self, default_probability=self.default_probability * lgd)

    def cyclical_lgd(self, lgd: Floats) -> Callable[[Integers, Any, Floats], Floats]:
        """A function from obligors, and each one's S and systematic part, to their mean LGDs."""
        from scipy.special import ndtr

        deviation = self.idiosyncratic_deviation[self.sector]
        own, twin = self.thresholds() / deviation, self._twin(lgd).thresholds() / deviation

        def mean_lgd(obligor: Integers, scale: Any, systematic: Floats) -> Floats:
            chance = ndtr(own[obligor] * scale - systematic)
            return np.asarray(ndtr(twin[obligor] * scale - systematic) / np.maximum(chance, 1e-300))

        return mean_lgd

    def stressed(self, shocks: Mapping[int, float], pd_multiplier: float) -> "CreditModel":
        probability = np.minimum(self.default_probability * pd_multiplier, 1 - 1e-9)
        return replace(self, default_probability=probability, shocks=shocks)

    def draw_factors(self, rng: np.random.Generator, count: int) -> Floats:
        factor_draws = rng.standard_normal((count, self.dimension))
        if (freedom := self.degrees_of_freedom) is not None:
            factor_draws[:, -1] = np.log(rng.chisquare(freedom, count) / freedom)
        return factor_draws

    def factors_at(self, quantiles: Floats) -> Floats:
        """From points of the unit cube."""
        from scipy.special import chdtri, ndtri

        factor_draws = np.asarray(ndtri(quantiles))
        if (freedom := self.degrees_of_freedom) is not None:
            factor_draws[:, -1] = np.log(chdtri(freedom, quantiles[:, -1]) / freedom)
        return factor_draws

    def log_density(self, factor_draws: Floats) -> Floats:
        factors = factor_draws[:, : len(self.free_factors)]
        density = -0.5 * ((factors**2).sum(axis=1) + factors.shape[1] * math.log(2 * math.pi))
        if self.degrees_of_freedom is not None:
            # S² is gamma-distributed, with shape and rate both half the degrees of freedom.
            shape, log_square = self.degrees_of_freedom / 2, factor_draws[:, -1]
            density += shape * (math.log(shape) + log_square - np.exp(log_square))
            density -= math.lgamma(shape)
        return density

    def threshold_scale(self, factor_draws: Floats) -> Floats:
        """S in each economy."""
        if self.degrees_of_freedom is None:
            return np.ones(len(factor_draws))
        return np.exp(factor_draws[:, -1] / 2)
