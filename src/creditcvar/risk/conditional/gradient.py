"""The gradient of CVaR in each facility's weight, from its probabilities in every scenario.

With p(f,s) the probability of state s given the factors, loss(f,s) the facility's loss there per
unit lent, and jump(f,s) what the book then loses on all facilities of the same entity,

    ∂CVaR/∂z(f) = Σ_s loss(f,s) / (1 - β) · E[ p(f,s) · 1{other entities' loss + jump(f,s) > VaR} ]

The jump is taken as one number, though it may vary: with an LGD that follows the factors, or with
the states of an entity's other members. The facility's own events then correct for that, without
bias. Counting its losses in the tail has the same mean, but learns only from the few scenarios in
which it has one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.threads import in_order
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_deviations, lgd_slices
from creditcvar.risk.conditional import kernels
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.risk.conditional.means import ConditionalSums, sparse_rows
from creditcvar.risk.conditional.normal import normal_table
from creditcvar.risk.losses import FacilityEvents, LossModel

_SMALL_RECOVERY_RISK = 0.03
"""An entity whose uncertain LGD moves the book by less than this part of CVaR less VaR is given
two LGDs, with the right mean and variance. The others get many."""
_FINE_SPACING = 0.25
"""The knots' spacing where probabilities are interpolated as they are, and not by logarithms."""
_FEW_KNOTS = 128
"""Up to so many knots cost little, and are worked out in double precision."""
_LEAST_WIDTH = 1e-12
"""The least smoothing, as a part of a jump, lest a component's two edges round to one number."""
_NONE = np.empty(0)


@dataclass(frozen=True)
class Sample:
    """Draws of the systematic factors, and the events of the first few of them or of all."""

    scale: Floats
    factors: Floats
    """Scenarios x columns of the loadings."""
    events: FacilityEvents | None = None

    @classmethod
    def of(
        cls, model: CreditModel, factor_draws: Floats, events: FacilityEvents | None = None
    ) -> "Sample":
        """Turn the draws into the values of S and of every factor."""
        return cls(model.threshold_scale(factor_draws), model.all_factors(factor_draws), events)


def losses_in(events: FacilityEvents, weights: Floats, state_losses: Floats) -> Floats:
    """Each scenario's loss, given each facility's weight."""
    block, drawn = events
    losses = np.empty(len(block))
    per_event = weights[:, None] * (state_losses if drawn is None else np.ones_like(state_losses))
    each = _NONE if drawn is None else drawn
    kernels.add_up_losses(block.offsets, block.events, per_event.ravel(), each, losses)
    return losses


def mean_losses(losses: LossModel, weights: Floats, factor_draws: Sequence[Floats]) -> Floats:
    """The mean loss given each draw of the factors, for some arrays of draws in turn."""
    model, knots = losses.model, knots_of(losses, _FINE_SPACING)
    per_knot = knots.spread(weights[knots.components.facility] * knots.components.value)
    if len(per_knot) > _FEW_KNOTS:
        sums = ConditionalSums(model, knots.terms(), per_knot, 0 * per_knot)
        return np.concatenate([means for means, _ in in_order(sums, factor_draws)])
    parts = [np.empty(len(points)) for points in factor_draws]
    rows, lines = sparse_rows(model), (knots.row, knots.slope, knots.start, knots.threshold)
    for points, means in zip(factor_draws, parts, strict=True):
        scenarios = model.threshold_scale(points), model.all_factors(points).ravel()
        kernels.add_up_means(normal_table(), *rows, *scenarios, *lines, per_knot, means)
    return np.concatenate(parts)


class Slices(NamedTuple):
    """The components in order, with each that has a random LGD cut into several by quantile."""

    component: Integers
    value: Floats
    loss: Floats
    jump: Floats
    """What the book loses on all of the entity's facilities."""
    spread: Floats
    """The jump is uniform within this of its mean."""


class Sums(NamedTuple):
    """Sums over some scenarios, per unit lent to each facility.

    `mean` and `square` are the moments of the facility's loss at VaR, times the density there.
    """

    gradient: Floats
    mean: Floats
    square: Floats
    mean_by_component: Floats


class GradientEstimator:
    """The part of the estimate that is the same for every allocation of a book under a model."""

    def __init__(self, losses: LossModel) -> None:
        self.losses, self.knots, model = losses, knots_of(losses), losses.model
        self.components = components = self.knots.components
        own, entity = losses.by_facility, losses.facilities.entity
        deviation, slope = own.member_deviation[components.facility], own.slope[components.facility]
        self.threshold = model.quantiles(components.probability) / deviation
        self.slope = np.where(components.direction < len(model.loadings), slope, -slope)
        self.rows, self.row = sparse_rows(model), own.loading_row.astype(np.int64)
        self.siblings = np.c_[entity.searchsorted(entity), entity.searchsorted(entity, "right")]
        self.is_typical = losses.is_layered[:, None].repeat(model.states, axis=1)
        """Facilities x states: where the jump varies, and one number stands for it."""
        self.is_typical[:, 0] |= model.lgd_cycle
        largest = losses.facilities.certain_loss + 1 if model.has_random_lgd else -np.inf
        least = np.minimum(losses.state_losses.min(axis=1), 0)
        self.loss_range = np.maximum(losses.state_losses.max(axis=1), largest) - least
        """How far apart two of a facility's losses can lie."""

    @cached_property
    def _lgd_slices(self) -> tuple[Floats, ...]:
        return lgd_slices(self.losses.facilities.lgd, self.losses.model.lgd_std)

    def at(self, weights: Floats, mean_excess: float, width: float) -> "Gradient":
        """Prepare for one allocation, whose CVaR less VaR is `mean_excess`.

        The tail's edge is smoothed over `width` on either side of VaR.
        """
        losses, components, model = self.losses, self.components, self.losses.model
        by_state = losses.entity_losses(weights[:, None] * components.by_state)
        every, jumps = (
            np.arange(len(components.loss)),
            by_state[components.facility, components.state],
        )
        typical = np.where(self.is_typical, by_state, kernels.EXACT).ravel()
        whole = Slices(every, components.value, components.loss, jumps, np.zeros(len(every)))
        if not model.lgd_std or model.lgd_cycle:
            return Gradient(self, weights, width, whole, typical)

        def of_entity(chosen: Integers, per_unit: Floats) -> Floats:
            facility = components.facility[chosen]
            return losses.entity_sums(weights[facility, None] * per_unit, facility).ravel()

        is_sliced = (components.state == 0) & ~losses.is_layered[components.facility]
        defaults = np.flatnonzero(is_sliced)
        mean_lgd = losses.facilities.lgd[components.facility]
        deviation = lgd_deviations(mean_lgd[defaults], model.lgd_std)[:, None]
        matters = np.abs(of_entity(defaults, deviation)) > _SMALL_RECOVERY_RISK * mean_excess
        few, many = defaults[~matters], defaults[matters]
        two = components.loss[few, None] + deviation[~matters] * [-1, 1]
        means, *tables, probabilities = self._lgd_slices
        lgd, spread = (
            np.array([np.interp(mean_lgd[many], means, column) for column in table.T]).T
            for table in tables
        )
        lgd += losses.facilities.certain_loss[components.facility[many], None]
        parts = (
            [column[~is_sliced] for column in whole],
            (few.repeat(2), two / 2, two, of_entity(few, two), 0 * two),
            (
                *(many.repeat(len(probabilities)), lgd * probabilities, lgd),
                *(of_entity(many, lgd), of_entity(many, spread)),
            ),
        )
        columns = [np.concatenate(column, axis=None) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return Gradient(
            self, weights, width, Slices(*(column[order] for column in columns)), typical
        )


class Gradient:
    """The estimator at one allocation.

    Methods take each scenario's `excess`, its loss less VaR, and `mass`, its probability over
    1 - β. What they return adds up over sets of scenarios.
    """

    def __init__(
        self,
        estimator: GradientEstimator,
        weights: Floats,
        width: float,
        slices: Slices,
        typical_jump: Floats,
    ) -> None:
        self._estimator, self._weights = estimator, weights
        self._width, self._slices, self._typical_jump = width, slices, typical_jump
        self._facility = estimator.components.facility[slices.component]
        self._start = np.searchsorted(self._facility, np.arange(len(weights) + 1))
        self._slope = estimator.slope[slices.component]
        self._threshold = estimator.threshold[slices.component]
        self._loss_range = estimator.losses.entity_sums(np.abs(weights) * estimator.loss_range)
        self._has_no_gain = slices.jump.min(initial=0) >= 0
        # Two smoothings add up about as their variances do.
        widths = np.hypot(width, slices.spread)
        self._widths = np.maximum(widths, _LEAST_WIDTH * np.abs(slices.jump))
        edges = np.c_[self._widths - slices.jump, -self._widths - slices.jump]
        # The sweep has the slices in about the order in which it meets them, for the cache's sake.
        order = np.argsort(-edges[:, 0])
        self._edge, component = edges[order].ravel(), slices.component[order]
        self._highest_first = np.argsort(-self._edge, kind="stable")
        self._first = estimator.knots.first[component].ravel()
        self._blend = estimator.knots.blend[component].ravel()
        self._swept = Slices(*(column[order] for column in slices))
        self._swept_facility = self._facility[order]

    def from_factors(self, scenarios: Sample, excess: Floats, mass: Floats) -> Sums:
        """Sum the gradient, but for the correction of `from_events`."""
        probability, density = self._sweep(scenarios, excess, mass)
        mean = self._swept.value * density
        gradient, by_facility, square = map(
            self._by_facility, (self._swept.value * probability, mean, mean * self._swept.loss)
        )
        by_component = np.bincount(self._swept.component, mean, len(self._estimator.knots.first))
        return Sums(gradient, by_facility, square, by_component)

    def gradient_from_factors(self, scenarios: Sample, excess: Floats, mass: Floats) -> Floats:
        """Sum as `from_factors` does, for the gradient alone."""
        return self._by_facility(self._swept.value * self._sweep(scenarios, excess, mass)[0])

    def _by_facility(self, swept: Floats) -> Floats:
        return np.bincount(self._swept_facility, swept, len(self._weights)).astype(
            float, copy=False
        )

    def _sweep(self, scenarios: Sample, excess: Floats, mass: Floats) -> tuple[Floats, Floats]:
        knots, count = self._estimator.knots, len(self._estimator.knots.threshold)
        relevant = np.flatnonzero(excess > self._edge.min(initial=0))
        probability, density = np.zeros((2, len(self._swept.loss)))
        kernels.sweep(
            normal_table(),
            *self._estimator.rows,
            relevant[np.argsort(-excess[relevant])],
            excess,
            mass,
            scenarios.scale,
            scenarios.factors.ravel(),
            knots.row,
            knots.slope,
            knots.start,
            knots.threshold,
            self._edge,
            self._highest_first,
            self._first,
            self._blend,
            probability,
            density,
            *np.zeros((4, count + kernels.NEIGHBOURS)),
            np.empty(2 * len(self._blend)),
            np.empty(count * (count > _FEW_KNOTS), np.float32),
        )
        return probability, density

    def from_events(self, scenarios: Sample, excess: Floats, mass: Floats) -> Floats:
        """Sum the small correction from the scenarios in which the entity itself had a loss."""
        assert scenarios.events is not None
        (block, drawn), estimator, losses = (
            scenarios.events,
            self._estimator,
            self._estimator.losses,
        )
        furthest = self._width + self._loss_range.max()
        # With one loss per default and no gain, a scenario well in the tail stays there.
        only_adds = losses.model.states == 1 and drawn is None and self._has_no_gain
        gradient = np.zeros(len(self._weights))
        kernels.leave_own_loss_out(
            normal_table(),
            *estimator.rows,
            self._width,
            -furthest,
            self._width if only_adds and not losses.is_layered.any() else furthest,
            excess,
            mass,
            scenarios.scale,
            scenarios.factors.ravel(),
            block.offsets,
            block.events,
            _NONE if drawn is None else drawn,
            losses.model.states,
            losses.state_losses.ravel(),
            self._weights,
            self._loss_range,
            estimator.siblings.ravel(),
            estimator.row,
            self._start,
            self._typical_jump,
            self._slope,
            self._threshold,
            self._slices.value,
            self._slices.jump,
            self._widths,
            gradient,
        )
        return gradient
