"""The multi-factor firm-value model.

Each member of an entity ends the year in a *state*. State 0 is default. With migration, states 1
and up are the grades from worst to best, and the variable that decides default decides among them.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InputError
from creditcvar.core.groups import largest_of
from creditcvar.core.labels import fold
from creditcvar.model.loadings import entity_loadings
from creditcvar.model.market import Loadings
from creditcvar.portfolio.entities import Entities, GradeTransitions
from creditcvar.portfolio.facilities import Facilities

CERTAIN = 1 - 1e-12
"""The PD of a name that a stress makes fail."""
_MANY_QUANTILES = 10_000
_PARTS_AT_ONCE = 1 << 25
"""The most systematic parts, scenarios times rows of the loadings, that are held in memory."""


@dataclass(frozen=True)
class CreditModel:
    """Member j defaults when  Σ_k a(g,k) ε(k) + sqrt(1 - Σ_k a(g,k)²) ω(j) < threshold(j) · S.

    S is 1 under the Gaussian copula, and sqrt(χ² / degrees of freedom) under the t copula. The
    members of one entity share their loadings and their ω. Arrays have an entry per member.
    """

    loading_row: Integers
    """Each member's row of `loadings`: g(j)."""
    default_probability: Floats
    loadings: Floats
    """a = γδ, rows x factors. With no column, defaults share no factor."""
    degrees_of_freedom: float | None = None
    """None for the Gaussian copula."""
    shocks: Mapping[int, float] = field(default_factory=dict)
    """Factors held at a value, in standard deviations, by their column."""
    lgd_std: float = 0.0
    """Above 0, each default's LGD is beta-distributed."""
    lgd_cycle: bool = False
    """Whether the mean LGD moves with the factors, as in Frye and Jacobs (2012)."""
    migration: GradeTransitions | None = None
    entity: Integers | None = None
    """Each member's entity, in rising order. None where every entity has one member."""
    own_slope: Floats | None = None
    """Each member's systematic part as a multiple of its row's, if any has an R² of its own."""
    shared_shocks: tuple[str, ...] = ()
    """The names of the last columns of `loadings`, which are not the market's factors."""
    conditional: tuple[Floats, Floats] | None = None
    """The mean of the free market factors given some shocks to indices, and a root of their
    covariance. A factor draw stays standard normal, and these place it."""

    def __post_init__(self) -> None:
        probability = self.default_probability
        if probability.shape != self.loading_row.shape:
            raise InputError("Give one default probability and one row of the loadings per entity.")
        if not np.all((probability >= 0) & (probability < 1)):
            raise InputError("Default probabilities must be at least 0 and below 1.")
        if self.loading_row.min() < 0 or self.loading_row.max() >= len(self.loadings):
            raise InputError("Every entity's loading_row must be a row of the loadings.")
        if not np.all((self.loadings**2).sum(axis=1) < 1):
            raise InputError("γ²Σδ² must stay below 1 in every sector: lower gamma.")
        if self.degrees_of_freedom is not None and not self.degrees_of_freedom >= 1:
            raise InputError("degrees_of_freedom must be at least 1.")

    @property
    def states(self) -> int:
        """The number of states that a member can end the year in."""
        return 1 if self.migration is None else 1 + len(self.migration.transitions)

    @cached_property
    def weakest(self) -> Integers:
        """Each entity's member with the highest PD, which defaults whenever another does."""
        if self.entity is None:
            return np.arange(len(self.loading_row))
        return largest_of(self.entity, self.default_probability)

    @cached_property
    def by_entity(self) -> "CreditModel":
        """The model of each entity's weakest member."""
        return self if self.entity is None else self.of_members(self.weakest)

    def entity_losses(self, at_default: Floats) -> Floats:
        """Each entity's mean loss when its weakest member defaults, given each member's."""
        if self.entity is None:
            return at_default
        highest = self.by_entity.default_probability[self.entity]
        part = np.divide(
            self.default_probability, highest, np.ones(len(highest)), where=highest > 0
        )
        return np.bincount(self.entity, part * at_default)

    @property
    def own_state(self) -> Integers:
        """The state of each member's grade today."""
        return (
            np.ones_like(self.loading_row)
            if self.migration is None
            else self.states - 1 - self.migration.grade
        )

    @property
    def has_random_lgd(self) -> bool:
        """Whether a default's loss differs between scenarios."""
        return bool(self.lgd_std or self.lgd_cycle)

    @property
    def has_cyclical_lgd(self) -> Flags:
        """Whose mean LGD moves with the factors. That of a certain default does not."""
        return (self.default_probability < CERTAIN) & self.lgd_cycle

    @property
    def expected_events(self) -> float:
        """The number of members that default or migrate in an average year."""
        if self.migration is None:
            return float(self.default_probability.sum())
        staying = self.migration.transitions.diagonal()[self.migration.grade]
        return float((1 - (1 - self.default_probability) * staying).sum())

    @property
    def free_factors(self) -> list[int]:
        """The columns of the factors that no shock holds."""
        return [k for k in range(self.loadings.shape[1]) if k not in self.shocks]

    @property
    def dimension(self) -> int:
        """The length of a factor draw: the free factors and, under the t copula, log S² last."""
        return len(self.free_factors) + (self.degrees_of_freedom is not None)

    @property
    def shared_dimensions(self) -> slice:
        """The part of a factor draw that is the shared shocks."""
        market = self.loadings.shape[1] - len(self.shared_shocks)
        return slice(sum(k < market for k in self.free_factors), len(self.free_factors))

    @cached_property
    def idiosyncratic_deviation(self) -> Floats:
        """For each row of the loadings, the standard deviation that the factors leave."""
        return np.sqrt(1 - (self.loadings**2).sum(axis=1))

    @cached_property
    def slope(self) -> Floats:
        """Each member's systematic part over its deviation, as a multiple of its row's."""
        return np.ones(len(self.loading_row)) if self.own_slope is None else self.own_slope

    def deviation_at(self, row: Integers, slope: Floats) -> Floats:
        """The idiosyncratic deviation that goes with each row of the loadings and slope."""
        deviation = self.idiosyncratic_deviation[row]
        if self.own_slope is None:
            return deviation
        return 1 / np.sqrt(1 + slope**2 * (deviation**-2 - 1))

    @cached_property
    def member_deviation(self) -> Floats:
        """Each member's idiosyncratic deviation."""
        return self.deviation_at(self.loading_row, self.slope)

    def member_loadings(self, factors: list[int] | slice = slice(None)) -> Floats:
        """Members x the given factors: a, with each entity's own R²."""
        row = self.loading_row
        scale = self.slope * self.member_deviation / self.idiosyncratic_deviation[row]
        return self.loadings[:, factors][row] * scale[:, None]

    @cached_property
    def scaled_loadings(self) -> Floats:
        """The loadings, with each row over its idiosyncratic deviation."""
        return self.loadings / self.idiosyncratic_deviation[:, None]

    def all_factors(self, factor_draws: Floats) -> Floats:
        """Draws x columns of the loadings: every factor's value, held or free."""
        factors, free = np.empty((len(factor_draws), self.loadings.shape[1])), self.free_factors
        factors[:, free] = self._free_values(factor_draws)
        factors[:, list(self.shocks)] = list(self.shocks.values())
        return factors

    def _free_values(self, factor_draws: Floats) -> Floats:
        """Draws x `free_factors`: the values that the draws stand for."""
        values = factor_draws[:, : len(self.free_factors)]
        if self.conditional is None:
            return values
        mean, root = self.conditional
        return np.c_[mean + values[:, : len(mean)] @ root.T, values[:, len(mean) :]]

    @property
    def factor_means(self) -> Floats:
        """The mean of every factor, given the shocks."""
        return np.asarray(self.all_factors(np.zeros((1, self.dimension)))[0])

    def windows(self, scenarios: int) -> Iterator[slice]:
        """Cut some scenarios into runs whose systematic parts fit in memory."""
        size = max(_PARTS_AT_ONCE // len(self.loadings), 1)
        return (slice(first, min(first + size, scenarios)) for first in range(0, scenarios, size))

    def systematic(self, factor_draws: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """Draws x rows of the loadings: Σ_k a(g,k) ε(k), over the idiosyncratic deviation."""
        scaled, free = self.scaled_loadings[rows].T, self.free_factors
        parts = self._free_values(factor_draws) @ scaled[free]
        for factor, shock in self.shocks.items():
            parts += shock * scaled[factor]
        return parts

    def own_systematic(self, factor_draws: Floats, draw: Integers, member: Integers) -> Floats:
        """The systematic part of each member in one draw, with the draws in rising order."""
        parts = np.empty(len(draw))
        for window in self.windows(len(factor_draws)):
            own = slice(*draw.searchsorted([window.start, window.stop]))
            cells = draw[own] - window.start, self.loading_row[member[own]]
            parts[own] = self.systematic(factor_draws[window])[cells]
        return parts * self.slope[member]

    def quantiles(self, probabilities: Floats) -> Floats:
        """The quantiles of the latent variable, with -inf for a probability of 0."""
        distinct, index = np.unique(probabilities, return_inverse=True)
        quantiles = np.full(len(distinct), -np.inf)
        possible = distinct > 0
        freedom, given = self.degrees_of_freedom, distinct[possible]
        if freedom is None and self.migration is None and len(given) < _MANY_QUANTILES:
            quantiles[possible] = list(map(NormalDist().inv_cdf, given.tolist()))
        else:
            from scipy.special import ndtri, stdtrit  # a slow import that most jobs do without

            quantiles[possible] = ndtri(given) if freedom is None else stdtrit(freedom, given)
        return quantiles[index].reshape(np.shape(probabilities))

    def thresholds(self) -> Floats:
        """Each member's default threshold."""
        return self.quantiles(self.default_probability)

    def state_probabilities(self) -> Floats:
        """Members x states: the probabilities before any shock."""
        default = self.default_probability[:, None]
        if self.migration is None:
            return default
        return np.c_[
            default, (1 - default) * self.migration.transitions[self.migration.grade, ::-1]
        ]

    def state_thresholds(self) -> Floats:
        """Members x states: the threshold at each state's upper end."""
        if self.migration is None:
            return self.thresholds()[:, None]
        by_state = self.state_probabilities()
        below = np.cumsum(by_state, axis=1)
        above = np.c_[np.cumsum(by_state[:, :0:-1], axis=1)[:, ::-1], np.zeros(len(by_state))]
        return np.where(below < above, 1, -1) * self.quantiles(np.minimum(below, above))

    def state_frequencies(self) -> Floats:
        """Members x states: the probabilities given the shocks."""
        if not self.shocks and self.conditional is None:
            return self.state_probabilities()
        from scipy.special import nctdtr, ndtr

        held = self.member_loadings(list(self.shocks))
        mean, variance = held @ np.array(list(self.shocks.values())), 1 - (held**2).sum(axis=1)
        if self.conditional is not None:
            centre, root = self.conditional
            moved = self.member_loadings(self.free_factors[: len(centre)])
            mean = mean + moved @ centre
            variance += ((moved @ root) ** 2 - moved**2).sum(axis=1)
        deviation = np.sqrt(variance)[:, None]
        mean, thresholds = mean[:, None] / deviation, self.state_thresholds() / deviation
        if self.degrees_of_freedom is None:
            below = ndtr(thresholds - mean)
        else:  # SciPy gives NaN where a tail of the noncentral t underflows
            below = nctdtr(self.degrees_of_freedom, mean, thresholds)
            below = np.where(np.isnan(below), thresholds > mean, below)
        return np.diff(below, axis=1, prepend=0)

    def default_frequency(self) -> Floats:
        """Each member's probability of default, given the shocks."""
        return replace(self, migration=None).state_frequencies()[:, 0]

    def expected_losses(self, facilities: Facilities) -> tuple[Floats, Floats]:
        """Each facility's expected loss from default, and from migration, given the shocks.

        The model must have an entry per facility.
        """
        frequencies = self.state_frequencies()
        parts = frequencies * facilities.state_losses
        if self.lgd_cycle:
            lost = self._el_equivalent(facilities.lgd).default_frequency()
            lost += frequencies[:, 0] * facilities.certain_loss
            parts[:, 0] = np.where(self.has_cyclical_lgd, lost, parts[:, 0])
        if (taken := facilities.written_down) is not None:  # a default's loss includes it
            within = frequencies[:, 0] * taken
            return parts[:, 0] + within, parts[:, 1:].sum(axis=1) + taken - within
        return parts[:, 0], parts[:, 1:].sum(axis=1)

    def _el_equivalent(self, lgd: Floats) -> "CreditModel":
        """The model with EL-equivalent PDs: its conditional PD is this one's conditional loss."""
        return replace(self, default_probability=self.default_probability * lgd)

    def mean_cyclical_lgd(self, lgd: Floats) -> Floats:
        """Each member's mean LGD over the years in which it defaults, given the shocks."""
        frequency, loss = self.default_frequency(), self._el_equivalent(lgd).default_frequency()
        return np.asarray(
            np.divide(loss, frequency, out=lgd.copy(), where=frequency > 0).clip(0, 1)
        )

    def cyclical_lgd(self, lgd: Floats) -> Callable[[Integers, Any, Floats], Floats]:
        """A function from members, and each one's S and systematic part, to their mean LGDs."""
        from scipy.special import ndtr

        deviation, moves = self.member_deviation, self.has_cyclical_lgd
        own, equivalent = (
            self.thresholds() / deviation,
            self._el_equivalent(lgd).thresholds() / deviation,
        )

        def mean_lgd(member: Integers, scale: Any, systematic: Floats) -> Floats:
            probability = ndtr(own[member] * scale - systematic)
            lost = ndtr(equivalent[member] * scale - systematic)
            return np.where(moves[member], lost / np.maximum(probability, 1e-300), lgd[member])

        return mean_lgd

    def of_members(self, members: Integers) -> "CreditModel":
        """The model of the given members, which may repeat, with each as an entity of its own."""
        given = self.migration
        return replace(
            self,
            loading_row=self.loading_row[members],
            default_probability=self.default_probability[members],
            migration=given and replace(given, grade=given.grade[members]),
            entity=None,
            own_slope=None if self.own_slope is None else self.own_slope[members],
        )

    def beside(self, book: "CreditModel", joins: Integers) -> "CreditModel":
        """These members on the factors of a book, with the loadings of any entity that they join.

        A shared shock that no obligor of the book has is, for that book, idiosyncratic.
        """
        rows, row = self.loadings, self.loading_row
        if self.own_slope is not None:
            rows, row = np.unique(self.member_loadings(), axis=0, return_inverse=True)
        market = rows.shape[1] - len(self.shared_shocks)
        own = {fold(name): market + k for k, name in enumerate(self.shared_shocks)}
        columns = [*range(market), *(own.get(fold(name), -1) for name in book.shared_shocks)]
        rows, member = np.c_[rows, np.zeros(len(rows))][:, columns], book.weakest[joins.clip(0)]
        return replace(
            self,
            loadings=np.r_[book.loadings, rows],
            loading_row=np.where(
                joins < 0, len(book.loadings) + row.ravel(), book.loading_row[member]
            ),
            own_slope=None
            if book.own_slope is None
            else np.where(joins < 0, 1, book.slope[member]),
            shared_shocks=book.shared_shocks,
        )

    def draw_factors(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws x `dimension`: independent draws of the systematic factors."""
        factor_draws = rng.standard_normal((count, self.dimension))
        if (freedom := self.degrees_of_freedom) is not None:
            factor_draws[:, -1] = np.log(rng.chisquare(freedom, count) / freedom)
        return factor_draws

    def factors_at(self, quantiles: Floats) -> Floats:
        """The factor draws that stand for points of the unit cube."""
        from scipy.special import chdtri, ndtri

        factor_draws = np.asarray(ndtri(quantiles))
        if (freedom := self.degrees_of_freedom) is not None:
            factor_draws[:, -1] = np.log(chdtri(freedom, quantiles[:, -1]) / freedom)
        return factor_draws

    def log_density(self, factor_draws: Floats) -> Floats:
        """The logarithm of the model's density at each factor draw."""
        factors = factor_draws[:, : len(self.free_factors)]
        density = -0.5 * ((factors**2).sum(axis=1) + factors.shape[1] * math.log(2 * math.pi))
        if self.degrees_of_freedom is not None:
            # S² is gamma-distributed, with shape and rate both half the degrees of freedom.
            shape, log_square = self.degrees_of_freedom / 2, factor_draws[:, -1]
            density += shape * (math.log(shape) + log_square - np.exp(log_square))
            density -= math.lgamma(shape)
        return density

    def threshold_scale(self, factor_draws: Floats) -> Floats:
        """S, the scale of the thresholds, in each factor draw."""
        if self.degrees_of_freedom is None:
            return np.ones(len(factor_draws))
        return np.exp(factor_draws[:, -1] / 2)


def credit_model(entities: Entities, loadings: Loadings | None, choice: ModelChoice) -> CreditModel:
    """Make the model of a book's entities, with γ times the first m factors of the loadings."""
    rows, slope = entity_loadings(entities, loadings, choice.factors, choice.gamma)
    return CreditModel(
        entities.loading_row,
        entities.default_probability,
        rows,
        choice.degrees_of_freedom,
        lgd_std=choice.lgd_std,
        lgd_cycle=choice.lgd_cycle != "none",
        migration=entities.migration,
        entity=entities.entity,
        own_slope=slope,
        shared_shocks=entities.blend.shock_names if entities.blend else (),
    )
