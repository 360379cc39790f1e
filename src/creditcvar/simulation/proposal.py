"""What importance sampling draws from in place of the model."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.kernel import TILT_STEPS
from creditcvar.simulation.mixture import Mixture

PLAIN_SHARE = 0.05
"""Draws made from the model itself. No likelihood ratio can exceed its reciprocal."""

_LARGEST_EXPONENT = 12.0


@dataclass(frozen=True)
class Proposal:
    """Economies from a mixture that covers the tail; defaults tilted toward a level of loss.

    The tilt is that of Glasserman and Li (2005): odds of default grow by exp(θ · loss).
    """

    loss_at_default: Floats
    """Per obligor, under the allocation aimed at."""
    level: float
    """The default loss that the tilt aims for: that allocation's VaR before margins. With 0,
    defaults are not tilted."""
    factor_draws: Mixture | None = None
    """None leaves the economies as the model draws them."""
    plain_share: float = PLAIN_SHARE
    keep_above: float = 0.0
    """A tilted scenario that loses this much is kept. Below it, the chance of being kept falls by
    `keep_slope` per unit of loss, down to `keep_floor`."""
    keep_slope: float = 0.0
    keep_floor: float = 1.0

    @property
    def tilts(self) -> bool:
        return self.level > 0

    def unthinned(self) -> "Proposal":
        """Keeping every draw, so that the scenarios are independent and have a standard error."""
        return replace(self, keep_floor=1.0)

    def strengths(self, model: CreditModel) -> Floats:
        """The values of θ that a scenario may take, from 0 up."""
        loss, probability = self.loss_at_default, model.default_probability
        variance = (loss**2 * probability).sum()
        if variance == 0:
            return np.zeros(TILT_STEPS)
        typical_loss = variance / (loss * probability).sum()
        return np.linspace(0, min(5 / variance**0.5, _LARGEST_EXPONENT / typical_loss), TILT_STEPS)

    def boosts(self, model: CreditModel, losses: Floats) -> Floats:
        """exp(θ · loss) - 1: strengths x losses."""
        return np.expm1(np.minimum(np.outer(self.strengths(model), losses), _LARGEST_EXPONENT))

    def draw_factors(
        self, model: CreditModel, rng: np.random.Generator, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Economies; a draw, negative if plain and else uniform; log(mixture / model density)."""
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
        """From the log of a scenario's tilted probability over its probability in the model."""
        gain = np.exp(np.minimum(log_gain, 600.0))
        return 1 / (self.plain_share + (1 - self.plain_share) * gain)
