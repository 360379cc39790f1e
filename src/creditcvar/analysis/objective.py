"""CVaR on one sample as a smooth function of the shares, with its gradient and curvature."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.optimize.newton.target import Hessian
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample, Sums, losses_in
from creditcvar.risk.losses import EventLosses, joined
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import BlockSource, blocks_of

_SMOOTHING = 0.1
"""Half the width of the tail's edge, over the tail's depth. It adds 1/600 of that depth to CVaR."""
_LEAST_DEPTH = 0.02
"""Over CVaR, for a tail that is all one loss."""
_LEAST_CURVATURE = 0.1
"""Over what an exponential tail would give. The sample may hold no loss near VaR less a jump."""
_EDGE_SCENARIOS, _RANK = 256, 16


@dataclass(frozen=True)
class Point:
    shares: Floats
    gradient: Floats
    cvar: float
    """The sample's own. Like `var` and `gradient`, it is net of margins."""
    var: float
    scale: float
    """CVaR before margins."""
    excess: Floats
    width: float
    sums: Sums


class SampledCvar:
    def __init__(
        self,
        estimator: GradientEstimator,
        positions: Positions,
        source: BlockSource,
        confidence: float,
        least_scale: float = 0.0,
    ) -> None:
        self._least_scale = least_scale
        self._estimator, self._positions, model = estimator, positions, estimator.model
        recoveries = EventLosses(model, positions.state_losses)
        blocks = list(blocks_of(source))
        factor_draws = joined([block.factor_draws for block in blocks])
        assert factor_draws is not None
        self._all, self._edges = Sample.of(model, factor_draws), np.cumsum(source.block_sizes)[:-1]
        self._parts = [
            Sample(
                scale,
                systematic,
                block,
                recoveries.drawn(source, index, block),
            )
            for index, (block, scale, systematic) in enumerate(
                zip(
                    blocks,
                    np.split(self._all.scale, self._edges),
                    np.split(self._all.systematic, self._edges),
                    strict=True,
                )
            )
        ]
        ratios = joined([block.likelihood_ratios for block in blocks])
        self.tail = Tail.of(len(factor_draws), confidence, None, ratios)

    def at(self, shares: Floats) -> Point:
        positions, weights = self._positions, np.ascontiguousarray(self.tail.weights)
        lent = positions.lent(shares)
        losses = np.concatenate(
            [
                losses_in(p.block, lent, positions.state_losses, p.drawn)
                for p in self._parts
                if p.block
            ]
        )
        var, cvar = self.tail.measure(losses)
        scale = max(cvar, self._least_scale, 0) or float((lent * positions.lgd).max()) or 1.0
        depth = max(cvar - var, _LEAST_DEPTH * scale)
        width = _SMOOTHING * depth
        excess = losses - self.tail.smoothed_var(losses, var, width)

        slopes = self._estimator.at(lent, depth, width)
        sums = slopes.from_factors(self._all, excess, weights)
        slope = sums.slope.copy()
        pieces = zip(
            self._parts, np.split(excess, self._edges), np.split(weights, self._edges), strict=True
        )
        for piece in pieces:
            slope += slopes.from_events(*piece)
        margin = float(positions.margin @ shares)
        gradient = positions.mean(slope) - positions.margin
        return Point(
            shares,
            gradient,
            cvar - margin,
            var - margin,
            scale,
            excess,
            width,
            sums,
        )

    def hessian(self, point: Point) -> Hessian:
        """The density at VaR times the losses' covariance there: each obligor's own variance, and
        what the economy makes them share."""
        positions, knots, model = self._positions, self._estimator.knots, self._estimator.model
        slope, mean, square, by_term = point.sums
        edge = np.flatnonzero(np.abs(point.excess) <= point.width)
        mass = np.cumsum(self.tail.weights[edge])
        density = mass[-1] / (2 * point.width)
        usual = (positions.lgd**2 + model.lgd_std**2) * model.default_probability
        depth, jump = point.width / _SMOOTHING, positions.loss_at_default(point.shares)
        least = np.maximum(positions.lgd * slope, usual) * depth / (depth**2 + jump**2)
        own = np.maximum(square - mean**2 / density, _LEAST_CURVATURE * least)
        diagonal = positions.mean(positions.within * own)
        if not model.dimension or not len(knots.threshold):
            return Hessian(diagonal, sparse.csr_array((0, len(positions))), np.zeros((0, 0)))

        # Evenly spaced by weight, so that each stands for as much as the next.
        rows = edge[
            np.searchsorted(mass, (np.arange(_EDGE_SCENARIOS) + 0.5) / _EDGE_SCENARIOS * mass[-1])
        ]
        chances = knots.chances(self._all.scale[rows], self._all.systematic[rows])
        relative = chances / np.maximum(chances.mean(axis=0), 1e-300) - 1
        relative[:, ~chances.any(axis=0)] = 0
        _, sizes, directions = np.linalg.svd(relative, full_matrices=False)
        root = (sizes[:, None] * directions)[:_RANK] * np.sqrt(density / _EDGE_SCENARIOS)
        owner = knots.components.obligor
        sums = sparse.csr_array(
            (
                positions.within[owner] * by_term / density,
                (knots.nearest, positions.of_obligor[owner]),
            ),
            shape=(len(knots.threshold), len(positions)),
        )
        return Hessian(diagonal, sums, root)
