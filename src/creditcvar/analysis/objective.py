"""CVaR on one sample as a smooth function of the shares, with its gradient and Hessian."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.threads import in_order
from creditcvar.optimize.newton.target import Hessian
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample, Sums, losses_in
from creditcvar.risk.losses import joined
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import BlockSource

_SMOOTHING = 0.1
"""Half the width of the tail's edge, as a part of CVaR less VaR. It adds 1/600 of that to CVaR."""
_LEAST_MEAN_EXCESS = 0.02
"""The least that CVaR less VaR is taken to be, as a part of CVaR, for a tail of one loss."""
_LEAST_CURVATURE = 0.1
"""The Hessian's least diagonal, as a part of what an exponential tail would give."""
_EDGE_SCENARIOS, _RANK, _MOST_SHOCK_RANK = 256, 16, 48
_APART, _IN_COMMON = 0.02, 0.6
"""The part of a facility's variance that is taken to be its own, and that which members with
different thresholds are taken to share."""


@dataclass(frozen=True)
class Point:
    """An allocation on a sample. `gradient`, `cvar` and `var` are net of margins."""

    shares: Floats
    gradient: Floats
    cvar: float
    var: float
    scale: float
    """CVaR before margins."""
    excess: Floats
    """Each scenario's loss less the smoothed VaR."""
    width: float
    sums: Sums


class SampledCvar:
    """The objective on the scenarios of `source`, which are held in memory."""

    def __init__(
        self,
        estimator: GradientEstimator,
        source: BlockSource,
        confidence: float,
        least_scale: float = 0.0,
    ) -> None:
        self._estimator, self._least_scale, self.source = estimator, least_scale, source
        self._losses = losses = estimator.losses
        self._events = list(
            in_order(
                lambda index: losses.events(source, index, source.block(index)),
                range(len(source.block_sizes)),
            )
        )
        blocks = [events.block for events in self._events]
        factor_draws = joined([block.factor_draws for block in blocks])
        assert factor_draws is not None
        self._factor_draws, self._all = factor_draws, Sample.of(losses.model, factor_draws)
        self._edges = np.cumsum(source.block_sizes)[:-1]
        split = (np.split(x, self._edges) for x in (self._all.scale, self._all.factors))
        self._parts = list(map(Sample, *split, self._events))
        ratios = joined([block.likelihood_ratios for block in blocks])
        self.tail = Tail.of(len(factor_draws), confidence, None, ratios)

    def _totals(self, weights: Floats) -> Floats:
        table = self._losses.state_losses
        return np.concatenate([losses_in(events, weights, table) for events in self._events])

    def cvar(self, shares: Floats) -> float:
        """Evaluate CVaR alone, net of margins."""
        positions = self._losses.positions
        losses = self._totals(positions.weights(shares))
        return self.tail.measure(losses)[1] - float(positions.margin @ shares)

    def at(self, shares: Floats) -> Point:
        """Evaluate CVaR and its gradient."""
        positions, table = self._losses.positions, self._losses.state_losses
        weights, mass = positions.weights(shares), np.ascontiguousarray(self.tail.weights)
        losses = self._totals(weights)
        var, cvar = self.tail.measure(losses)
        scale = max(cvar, self._least_scale, 0) or float((weights * table[:, 0]).max()) or 1.0
        mean_excess = max(cvar - var, _LEAST_MEAN_EXCESS * scale)
        width = _SMOOTHING * mean_excess
        excess = losses - self.tail.smoothed_var(losses, var, width)

        estimator = self._estimator.at(weights, mean_excess, width)
        sums = estimator.from_factors(self._all, excess, mass)
        by_facility = sums.gradient.copy()
        split = np.split(excess, self._edges), np.split(mass, self._edges)
        pieces = zip(self._parts, *split, strict=True)
        for correction in in_order(lambda piece: estimator.from_events(*piece), pieces):
            by_facility += correction
        margin, gradient = float(positions.margin @ shares), positions.mean(by_facility)
        return Point(
            shares,
            gradient - positions.margin,
            cvar - margin,
            var - margin,
            scale,
            excess,
            width,
            sums,
        )

    def hessian(self, point: Point) -> Hessian:
        """The density at VaR times the losses' covariance there.

        That is the entities' idiosyncratic variances, plus a low-rank part from the factors.
        """
        losses, knots = self._losses, self._estimator.knots
        positions, model, lgd = losses.positions, losses.by_facility, losses.facilities.default_loss
        gradient, mean, square, by_component = point.sums
        edge = np.flatnonzero(np.abs(point.excess) <= point.width)
        mass = np.cumsum(self.tail.weights[edge])
        density = mass[-1] / (2 * point.width)
        usual = (lgd**2 + model.lgd_std**2) * model.default_probability
        mean_excess = point.width / _SMOOTHING
        jump = losses.entity_sums(positions.weights(point.shares) * lgd)
        least = np.maximum(lgd * gradient, usual) * mean_excess / (mean_excess**2 + jump**2)
        own = np.maximum(square - mean**2 / density, _LEAST_CURVATURE * least)
        diagonal, blocks = self._idiosyncratic(own)
        if not model.dimension or not len(knots.threshold):
            return Hessian(
                diagonal, sparse.csr_array((0, len(positions))), np.zeros((0, 0)), blocks
            )

        # Evenly spaced by probability, so that each stands for as much as the next.
        rows = edge[
            np.searchsorted(mass, (np.arange(_EDGE_SCENARIOS) + 0.5) / _EDGE_SCENARIOS * mass[-1])
        ]
        conditional = knots.conditional(self._factor_draws[rows])
        relative = conditional / np.maximum(conditional.mean(axis=0), 1e-300) - 1
        relative[:, ~conditional.any(axis=0)] = 0
        _, sizes, directions = np.linalg.svd(relative, full_matrices=False)
        rank = _RANK + min(len(model.shared_shocks), _MOST_SHOCK_RANK)
        root = (sizes[:, None] * directions)[:rank] * np.sqrt(density / _EDGE_SCENARIOS)
        facility = knots.components.facility
        values = positions.composition[facility] * by_component / density
        cells = knots.nearest_cluster, positions.of_facility[facility]
        sums = sparse.csr_array((values, cells), shape=(root.shape[1], len(positions)))
        return Hessian(diagonal, sums, root, blocks)

    def _idiosyncratic(self, variances: Floats) -> tuple[Floats, sparse.csr_array | None]:
        """The Hessian's diagonal and blocks, given the facilities' own variances.

        Facilities of one member are near substitutes, and those of one entity nearly so. Where they
        lie in several positions, their block has a row for the entity and one for each member.
        """
        positions, facilities = self._losses.positions, self._losses.facilities
        is_split, part = self._is_split, positions.composition
        whole = np.where(is_split, _APART * part, self._losses.entity_sums(part))
        diagonal = positions.mean(whole * variances)
        if not is_split.any():
            return diagonal, None
        rows = np.flatnonzero(is_split)
        groups = np.r_[facilities.entity[rows], -1 - facilities.member[rows]]
        common = np.where(self._losses.is_layered[rows], _IN_COMMON, 1.0)
        values = np.tile(part[rows] * np.sqrt(variances[rows]), 2) * np.sqrt(
            np.r_[common, 1 - common]
        )
        kept = np.flatnonzero(values)
        distinct, row = np.unique(groups[kept], return_inverse=True)
        cells = row, np.tile(positions.of_facility[rows], 2)[kept]
        blocks = sparse.csr_array((values[kept], cells), shape=(len(distinct), len(positions)))
        is_single = np.diff(blocks.indptr) == 1
        return diagonal + blocks[is_single].power(2).sum(axis=0), blocks[~is_single]

    @cached_property
    def _is_split(self) -> Flags:
        """Which facilities are on an entity that lies in several positions."""
        entity, position = self._losses.facilities.entity, self._losses.positions.of_facility
        return np.isin(entity, entity[1:][(np.diff(position) != 0) & (np.diff(entity) == 0)])
