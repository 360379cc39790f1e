"""The largest of several models' CVaRs, each less an offset, as one smooth convex function.

With r(k) model k's CVaR less its offset, the function is τ log Σ prior(k) exp(r(k) / τ). Its
gradient is that of the models under the weights λ(k) ∝ prior(k) exp(r(k) / τ). Minimising it, and
then taking λ as the next prior, converges to the least maximum although τ stays above 0. That is
the exponential method of multipliers (Tseng and Bertsekas 1993).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.special import softmax

from creditcvar.analysis.objective import Point, SampledCvar
from creditcvar.core.arrays import Floats
from creditcvar.optimize.newton.target import Hessian

_NEGLIGIBLE = 1e-3
"""A model that weighs less than this is left out of the gradient, which is most of the work."""


@dataclass(frozen=True)
class WorstPoint(Point):
    """An allocation on every model's sample. `cvar` is the largest of the CVaRs less offsets."""

    parts: tuple[tuple[SampledCvar, Point, float], ...]
    """The sample, the point and the weight of each model that counts."""


@dataclass
class WorstCase(SampledCvar):
    """The objective on a sample of each model. It serves Newton's method, but no LP."""

    samples: Sequence[SampledCvar]
    offsets: Floats
    lends: Floats
    """Where the book's size is fixed, 1 for each position that counts in it, and otherwise 0. The
    offsets are spread over these, so that a gradient times any allocation is at most its value."""
    prior: Floats
    softness: float
    """τ, as a fraction of the book."""

    def values(self, shares: Floats) -> Floats:
        """Each model's CVaR less its offset, before the cost of trading."""
        return np.array([sample.cvar(shares) for sample in self.samples]) - self.offsets

    def weights(self, values: Floats) -> Floats:
        """λ, the models' weights where they have these values."""
        return np.asarray(softmax(np.log(self.prior) + values / self.softness))

    def at(self, shares: Floats) -> WorstPoint:
        """Evaluate the function and its gradient."""
        weights = self.weights(values := self.values(shares))
        parts = []
        for k in (kept := np.flatnonzero(weights >= _NEGLIGIBLE * weights.max())).tolist():
            point = self.samples[k].at(shares)
            point = replace(point, gradient=point.gradient - self.offsets[k] * self.lends)
            parts.append((self.samples[k], point, weights[k] / weights[kept].sum()))
        own: dict[str, Any] = {
            "gradient": sum(weight * point.gradient for _, point, weight in parts),
            "scale": sum(weight * point.scale for _, point, weight in parts),
            "cvar": float(values.max()),
        }
        return WorstPoint(**vars(parts[0][1]) | own, parts=tuple(parts))

    def hessian(self, point: Point) -> Hessian:
        """The models' weighted Hessians, plus the covariance of their gradients over τ."""
        assert isinstance(point, WorstPoint)
        own = [sample.hessian(at).scaled(weight, weight) for sample, at, weight in point.parts]
        apart = np.array([w**0.5 * (at.gradient - point.gradient) for _, at, w in point.parts])
        blocks = [one.blocks for one in own if one.blocks is not None]
        return Hessian(
            np.sum([one.diagonal for one in own], axis=0),
            sparse.vstack([*(one.sums for one in own), sparse.csr_array(apart)], format="csr"),
            linalg.block_diag(*(one.root for one in own), np.eye(len(own)) / self.softness**0.5),
            sparse.vstack(blocks, format="csr") if blocks else None,
        )
