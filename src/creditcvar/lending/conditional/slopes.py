"""How CVaR moves with lending to each obligor, estimated from its PD in every scenario.

With p(j) its default probability given the economy, and a(j) what its default costs the book,

    ∂CVaR/∂z(j) = LGD(j) / (1 - β) · E[ p(j) · 1{the loss without j's own, plus a(j), > VaR} ]

Counting its defaults in the tail has the same mean, but learns only from the few in which it fails.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from creditcvar.arrays import Floats, Integers
from creditcvar.lending.conditional import kernels
from creditcvar.model.credit import CreditModel
from creditcvar.model.curves import curves_of
from creditcvar.model.recovery import lgd_deviations, lgd_slices
from creditcvar.scenarios.block import Block

_SMALL_RECOVERY_RISK = 0.03
"""An obligor whose uncertain LGD moves the book by less than this part of the tail's depth is
given two LGDs, with the right mean and variance. The others get many."""
_FINE_SPACING = 0.25
"""Of the curves, where they are interpolated as they are and not by their logarithms."""
_NONE = np.empty(0)


@cache
def _normal_table() -> Floats:
    return ndtr(kernels.X_LOW + np.arange(kernels.TABLE_SIZE + 2) / kernels.X_STEPS)


@dataclass(frozen=True)
class Scenarios:
    """Economies, with who defaulted in the first `len(block)` of them."""

    scale: Floats
    systematic: Floats
    block: Block | None = None
    drawn_lgd: Floats | None = None
    """Per default, where LGD is random."""

    @classmethod
    def of(
        cls,
        model: CreditModel,
        economies: Floats,
        block: Block | None = None,
        drawn_lgd: Floats | None = None,
    ) -> "Scenarios":
        return cls(model.threshold_scale(economies), model.systematic(economies), block, drawn_lgd)


def losses_in(block: Block, lent: Floats, lgd: Floats, drawn_lgd: Floats | None) -> Floats:
    """Each scenario's loss, given what each obligor is lent."""
    losses = np.empty(len(block))
    parts = (lent * lgd, _NONE) if drawn_lgd is None else (lent, drawn_lgd)
    kernels.add_up_losses(block.offsets, block.defaults, *parts, losses)
    return losses


def mean_losses(model: CreditModel, loss_at_default: Floats, economies: Sequence[Floats]) -> Floats:
    """The mean loss in each economy of some sets of them."""
    curves = curves_of(model, _FINE_SPACING)
    per_curve, expected = (
        np.zeros(len(curves.threshold)),
        loss_at_default * model.default_probability,
    )
    for neighbour, part in enumerate(curves.blend.T):
        per_curve += np.bincount(curves.first + neighbour, expected * part, len(per_curve))[
            : len(per_curve)
        ]
    parts = [np.empty(len(points)) for points in economies]
    for points, losses in zip(economies, parts, strict=True):
        scale, systematic = model.threshold_scale(points), model.systematic(points).ravel()
        kernels.add_up_means(
            _normal_table(),
            scale,
            systematic,
            curves.start,
            curves.threshold,
            per_curve / curves.probability,
            losses,
        )
    return np.concatenate(parts)


class Terms(NamedTuple):
    """Each is an obligor, an LGD that it may have, and that LGD's chance. In order of obligor."""

    obligor: Integers
    lgd: Floats
    chance: Floats
    spread: Floats
    """The LGD is even within this of its mean."""


class Estimator:
    """What is the same for every allocation of one book under one model."""

    def __init__(self, model: CreditModel, lgd: Floats) -> None:
        self.model, self.lgd, self.curves = model, lgd, curves_of(model)
        self.sector = model.sector.astype(np.int64)
        self.threshold = model.thresholds() / model.idiosyncratic_deviation[model.sector]

    @cached_property
    def _slices(self) -> tuple[Floats, ...]:
        return lgd_slices(self.lgd, self.model.lgd_std)

    def at(self, lent: Floats, depth: float, width: float) -> "Slopes":
        """`depth` is CVaR less VaR. The tail's edge is smoothed over `width` on either side."""
        possible = self.model.default_probability > 0
        if not self.model.lgd_std:
            obligor = np.flatnonzero(possible)
            certain = np.ones(len(obligor))
            return Slopes(
                self, lent, width, Terms(obligor, self.lgd[obligor], certain, 0 * certain)
            )
        deviation = lgd_deviations(self.lgd, self.model.lgd_std)
        matters = lent * deviation > _SMALL_RECOVERY_RISK * depth
        few, many = np.flatnonzero(possible & ~matters), np.flatnonzero(possible & matters)
        means, *tables, chances = self._slices
        lgd, spread = (
            np.array([np.interp(self.lgd[many], means, column) for column in table.T]).T.ravel()
            for table in tables
        )
        terms = Terms(
            np.r_[few.repeat(2), many.repeat(len(chances))],
            np.r_[(self.lgd[few, None] + deviation[few, None] * [-1, 1]).ravel(), lgd],
            np.r_[np.full(2 * len(few), 0.5), np.tile(chances, len(many))],
            np.r_[np.zeros(2 * len(few)), spread],
        )
        order = np.argsort(terms.obligor, kind="stable")
        return Slopes(self, lent, width, Terms(*(column[order] for column in terms)))


class Slopes:
    """At one allocation.

    Methods take each scenario's `excess`, its loss less VaR, and `weight`, its probability over
    1 - β. What they return is per unit lent, and adds up over sets of scenarios.
    """

    def __init__(self, estimator: Estimator, lent: Floats, width: float, terms: Terms) -> None:
        self._estimator, self._lent, self._width, self._terms = estimator, lent, width, terms
        self._term_start = np.searchsorted(terms.obligor, np.arange(len(lent) + 1))
        self._reach = lent * (
            max(terms.lgd.max(initial=0), 1) if estimator.model.lgd_std else estimator.lgd
        )
        # Two smoothings add up about as their variances do.
        self._widths = np.hypot(width, lent[terms.obligor] * terms.spread)
        jump = lent[terms.obligor] * terms.lgd
        self._edge = np.c_[self._widths - jump, -self._widths - jump].ravel()
        self._highest_first = np.argsort(-self._edge)
        self._first = estimator.curves.first[terms.obligor]
        self._blend = estimator.curves.blend[terms.obligor].ravel()

    def from_economies(
        self, scenarios: Scenarios, excess: Floats, weight: Floats
    ) -> Sequence[Floats]:
        """The slope but for `from_defaults`; and the density at VaR times the mean of each
        obligor's loss there, and times the mean of its square."""
        curves, terms = self._estimator.curves, self._terms
        relevant = np.flatnonzero(excess > self._edge.min(initial=0))
        chance, density = np.zeros((2, len(terms.lgd)))
        kernels.sweep(
            _normal_table(),
            relevant[np.argsort(-excess[relevant])],
            excess,
            weight,
            scenarios.scale,
            scenarios.systematic.ravel(),
            curves.start,
            curves.threshold,
            self._edge,
            self._highest_first,
            self._first,
            self._blend,
            chance,
            density,
            *np.zeros((2, len(curves.threshold) + kernels.NEIGHBOURS)),
            np.empty(2 * len(self._blend)),
        )
        mean = terms.chance * terms.lgd
        parts = mean * chance, mean * density, mean * terms.lgd * density
        return [np.bincount(terms.obligor, part, len(self._lent)).astype(float) for part in parts]

    def from_defaults(self, scenarios: Scenarios, excess: Floats, weight: Floats) -> Floats:
        """The rest of the slope: small, and needed only where the obligor itself defaulted."""
        estimator, block, slope = self._estimator, scenarios.block, np.zeros(len(self._lent))
        assert block is not None
        kernels.leave_own_loss_out(
            _normal_table(),
            self._width,
            self._reach.max(),
            excess,
            weight,
            scenarios.scale,
            scenarios.systematic.ravel(),
            block.offsets,
            block.defaults,
            _NONE if scenarios.drawn_lgd is None else scenarios.drawn_lgd,
            scenarios.systematic.shape[1],
            estimator.sector,
            estimator.threshold,
            self._lent,
            self._reach,
            self._term_start,
            self._terms.lgd,
            self._terms.chance,
            self._widths,
            slope,
        )
        return slope
