"""How CVaR moves with lending to each obligor, estimated from its chances in every scenario.

With p(j,s) the chance of state s given the economy, and loss(j,s) what that costs per unit lent,

    ∂CVaR/∂z(j) = Σ_s loss(j,s) / (1 - β) · E[ p(j,s) · 1{others' loss + z(j) loss(j,s) > VaR} ]

Counting its losses in the tail has the same mean, but learns only from the few in which it has one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_deviations, lgd_slices
from creditcvar.risk.conditional import kernels
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.simulation.block import Block

_SMALL_RECOVERY_RISK = 0.03
"""An obligor whose uncertain LGD moves the book by less than this part of the tail's depth is
given two LGDs, with the right mean and variance. The others get many."""
_FINE_SPACING = 0.25
"""Of the curves, where they are interpolated as they are and not by their logarithms."""
_LEAST_WIDTH = 1e-12
"""Of a term's loss. Less, and its two edges could round to one number."""
_NONE = np.empty(0)


@cache
def normal_table() -> Floats:
    return ndtr(kernels.X_LOW + np.arange(kernels.TABLE_SIZE + 2) / kernels.X_STEPS)


@dataclass(frozen=True)
class Sample:
    """Economies, with the events of the first `len(block)` of them."""

    scale: Floats
    systematic: Floats
    """Scenarios x sides."""
    block: Block | None = None
    drawn: Floats | None = None
    """Each event's loss per unit lent, where that is not fixed."""

    @classmethod
    def of(
        cls,
        model: CreditModel,
        factor_draws: Floats,
        block: Block | None = None,
        drawn: Floats | None = None,
    ) -> "Sample":
        return cls(
            model.threshold_scale(factor_draws), model.directions(factor_draws), block, drawn
        )


def losses_in(block: Block, lent: Floats, state_losses: Floats, drawn: Floats | None) -> Floats:
    """Each scenario's loss, given what each obligor is lent."""
    losses = np.empty(len(block))
    per_event = lent[:, None] * (state_losses if drawn is None else np.ones_like(state_losses))
    each = _NONE if drawn is None else drawn
    kernels.add_up_losses(block.offsets, block.events, per_event.ravel(), each, losses)
    return losses


def mean_losses(
    model: CreditModel, lent: Floats, state_losses: Floats, factor_draws: Sequence[Floats]
) -> Floats:
    """The mean loss in each economy of some sets of them."""
    knots = knots_of(model, state_losses, _FINE_SPACING)
    per_curve = knots.spread(lent[knots.components.obligor] * knots.components.value)
    parts = [np.empty(len(points)) for points in factor_draws]
    for points, losses in zip(factor_draws, parts, strict=True):
        scenarios = model.threshold_scale(points), model.directions(points).ravel()
        kernels.add_up_means(
            normal_table(), *scenarios, knots.start, knots.threshold, per_curve, losses
        )
    return np.concatenate(parts)


class Slices(NamedTuple):
    """The terms, with each that has a random LGD cut into several. In order of term."""

    component: Integers
    value: Floats
    loss: Floats
    spread: Floats
    """The loss is even within this of its mean."""


class Sums(NamedTuple):
    """Over some scenarios, per unit lent. `mean` and `square` are of each obligor's loss at VaR,
    and are multiplied by the density there."""

    slope: Floats
    mean: Floats
    square: Floats
    mean_by_term: Floats


class GradientEstimator:
    """What is the same for every allocation of one book under one model."""

    def __init__(self, model: CreditModel, state_losses: Floats) -> None:
        self.model, self.state_losses = model, state_losses
        self.knots = knots_of(model, state_losses)
        self.components = components = self.knots.components
        self.threshold = (
            model.quantiles(components.probability)
            / model.direction_deviation[components.direction]
        )
        self.usual_lgd: Floats = _NONE
        if model.lgd_cycle:
            self.usual_lgd = np.bincount(
                components.obligor, components.loss * components.is_default, len(model.sector)
            )
        largest = 1.0 if model.has_random_lgd else state_losses[:, 0]
        least = np.minimum(state_losses.min(axis=1), 0)
        self.loss_range = np.maximum(state_losses.max(axis=1), largest) - least
        """How far apart two of an obligor's losses can lie."""

    @cached_property
    def _lgd_slices(self) -> tuple[Floats, ...]:
        return lgd_slices(self.state_losses[:, 0], self.model.lgd_std)

    def at(self, lent: Floats, depth: float, width: float) -> "Gradient":
        """`depth` is CVaR less VaR. The tail's edge is smoothed over `width` on either side."""
        components, every = self.components, np.arange(len(self.components.loss))
        whole = Slices(every, components.value, components.loss, np.zeros(len(every)))
        if not self.model.lgd_std or self.model.lgd_cycle:
            return Gradient(self, lent, width, whole)
        defaults = np.flatnonzero(components.is_default)
        deviation = lgd_deviations(components.loss[defaults], self.model.lgd_std)
        matters = lent[components.obligor[defaults]] * deviation > _SMALL_RECOVERY_RISK * depth
        few, many = defaults[~matters], defaults[matters]
        two = (components.loss[few, None] + deviation[~matters, None] * [-1, 1]).ravel()
        means, *tables, chances = self._lgd_slices
        lgd, spread = (
            np.array([np.interp(components.loss[many], means, column) for column in table.T]).T
            for table in tables
        )
        parts = (
            [column[~components.is_default] for column in whole],
            (few.repeat(2), two / 2, two, 0 * two),
            (many.repeat(len(chances)), (lgd * chances).ravel(), lgd.ravel(), spread.ravel()),
        )
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return Gradient(self, lent, width, Slices(*(column[order] for column in columns)))


class Gradient:
    """At one allocation.

    Methods take each scenario's `excess`, its loss less VaR, and `weight`, its probability over
    1 - β. What they return adds up over sets of scenarios.
    """

    def __init__(
        self, estimator: GradientEstimator, lent: Floats, width: float, slices: Slices
    ) -> None:
        self._estimator, self._lent, self._width, self._slices = estimator, lent, width, slices
        self._obligor = estimator.components.obligor[slices.component]
        self._start = np.searchsorted(self._obligor, np.arange(len(lent) + 1))
        self._side, self._threshold = (
            estimator.components.direction[slices.component],
            estimator.threshold[slices.component],
        )
        jump = lent[self._obligor] * slices.loss
        # Two smoothings add up about as their variances do.
        widths = np.hypot(width, lent[self._obligor] * slices.spread)
        self._widths = np.maximum(widths, _LEAST_WIDTH * np.abs(jump))
        self._edge = np.c_[self._widths - jump, -self._widths - jump].ravel()
        self._highest_first = np.argsort(-self._edge)
        self._first = estimator.knots.first[slices.component]
        self._blend = estimator.knots.blend[slices.component].ravel()

    def from_factors(self, scenarios: Sample, excess: Floats, weight: Floats) -> Sums:
        """All of the slope but `from_events`."""
        knots, slices = self._estimator.knots, self._slices
        relevant = np.flatnonzero(excess > self._edge.min(initial=0))
        chance, density = np.zeros((2, len(slices.loss)))
        kernels.sweep(
            normal_table(),
            relevant[np.argsort(-excess[relevant])],
            excess,
            weight,
            scenarios.scale,
            scenarios.systematic.ravel(),
            knots.start,
            knots.threshold,
            self._edge,
            self._highest_first,
            self._first,
            self._blend,
            chance,
            density,
            *np.zeros((2, len(knots.threshold) + kernels.NEIGHBOURS)),
            np.empty(2 * len(self._blend)),
        )
        mean = slices.value * density
        slope, by_obligor, square = (
            np.bincount(self._obligor, part, len(self._lent)).astype(float)
            for part in (slices.value * chance, mean, mean * slices.loss)
        )
        return Sums(
            slope, by_obligor, square, np.bincount(slices.component, mean, len(knots.first))
        )

    def from_events(self, scenarios: Sample, excess: Floats, weight: Floats) -> Floats:
        """The rest of the slope: small, and only from where the obligor itself had a loss."""
        estimator, block, slope = self._estimator, scenarios.block, np.zeros(len(self._lent))
        assert block is not None
        loss_range = self._lent * estimator.loss_range
        kernels.leave_own_loss_out(
            normal_table(),
            self._width,
            excess,
            weight,
            scenarios.scale,
            scenarios.systematic.shape[1],
            scenarios.systematic.ravel(),
            block.offsets,
            block.events,
            _NONE if scenarios.drawn is None else scenarios.drawn,
            estimator.model.states,
            estimator.state_losses.ravel(),
            self._lent,
            loss_range,
            loss_range.max(),
            estimator.usual_lgd,
            self._start,
            self._side,
            self._threshold,
            self._slices.value,
            self._slices.loss,
            self._widths,
            slope,
        )
        return slope
