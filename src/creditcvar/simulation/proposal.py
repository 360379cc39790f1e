"""What importance sampling draws from in place of the model."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.kernel import TILT_STEPS
from creditcvar.simulation.mixture import Mixture

PLAIN_SHARE = 0.05
"""Draws made from the model itself. Without `deepening`, no ratio exceeds its reciprocal."""

_LARGEST_EXPONENT = 12.0


@dataclass(frozen=True)
class Proposal:
    """Factor draws from a mixture that covers the tail; defaults tilted toward a level of loss.

    The tilt is that of Glasserman and Li (2005): odds of default grow by exp(θ · loss).
    """

    loss_at_default: Floats
    """Each entity's loss at default, or 0 for a gain, under the allocation that it is fitted to."""
    level: float
    """The default loss that the tilt targets: that allocation's VaR before margins. With 0,
    defaults are not tilted."""
    factor_draws: Mixture | None = None
    """None leaves the factors as the model draws them."""
    plain_share: float = PLAIN_SHARE
    keep_above: float = 0.0
    """A tilted scenario that loses this much is kept. Below it, the probability of being kept
    falls by `keep_slope` per unit of loss, down to `keep_floor`."""
    keep_slope: float = 0.0
    keep_floor: float = 1.0
    rare_above: float = 0.0
    """An entity that loses more than this by itself has its odds raised, whatever the tilt, by at
    least `rare_slope` per unit of the excess."""
    rare_slope: float = 0.0
    deepening: Floats | None = None
    """For each member, the chance that a default of its entity is drawn so deep as to take it."""

    @property
    def tilts(self) -> bool:
        """Whether defaults are tilted, as well as the factors."""
        return self.level > 0

    @staticmethod
    def losses_to_tilt(model: CreditModel, event_losses: Floats) -> Floats:
        """The `loss_at_default` of an allocation that loses `event_losses[e]` on event e."""
        return model.entity_losses(event_losses[:: model.states]).clip(0)

    def unthinned(self) -> "Proposal":
        """The proposal that keeps every draw, so that scenarios are independent."""
        return replace(self, keep_floor=1.0)

    def strengths(self, model: CreditModel) -> Floats:
        """The values of θ that a scenario may take, from 0 up."""
        loss, probability = self.loss_at_default, model.by_entity.default_probability
        variance = (loss**2 * probability).sum()
        if variance == 0:
            return np.zeros(TILT_STEPS)
        typical_loss = variance / (loss * probability).sum()
        return np.linspace(0, min(5 / variance**0.5, _LARGEST_EXPONENT / typical_loss), TILT_STEPS)

    def boosts(self, model: CreditModel, losses: Floats) -> Floats:
        """Strengths x losses: the rise in the odds of default, mostly exp(θ · loss) - 1."""
        tilts = np.expm1(np.minimum(np.outer(self.strengths(model), losses), _LARGEST_EXPONENT))
        return np.maximum(tilts, self.rare_slope * (losses - self.rare_above))

    def draw_factors(
        self, model: CreditModel, rng: np.random.Generator, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Draw factors, a number that is negative if plain, and log(proposal / model density)."""
        keep_draws = (rng.random(count) - self.plain_share) / (1 - self.plain_share)
        tilted = keep_draws >= 0
        factor_draws = model.draw_factors(rng, count)
        if self.factor_draws is None:
            return factor_draws, keep_draws, np.zeros(count)
        factor_draws[tilted] = self.factor_draws.draw(rng, int(tilted.sum()))
        return (
            factor_draws,
            keep_draws,
            self.factor_draws.log_density(factor_draws) - model.log_density(factor_draws),
        )

    def likelihood_ratios(self, log_gain: Floats) -> Floats:
        """The ratios, given the log of each scenario's tilted probability over its true one."""
        gain = np.exp(np.minimum(log_gain, 600.0))
        return 1 / (self.plain_share + (1 - self.plain_share) * gain)
