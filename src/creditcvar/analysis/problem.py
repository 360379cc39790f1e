"""What is to be decided, whatever the scenarios."""

from dataclasses import dataclass
from typing import Any

from creditcvar.model.credit import CreditModel
from creditcvar.optimize.limits import Limits
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.losses import ScenarioLosses
from creditcvar.simulation.block import BlockSource


@dataclass(frozen=True)
class AllocationProblem:
    model: CreditModel
    positions: Positions
    constraints: Constraints
    confidence: float = 0.99

    @property
    def limits(self) -> Limits:
        return self.constraints.limits(len(self.positions))

    def on(self, scenarios: BlockSource) -> dict[str, Any]:
        """The arguments of `minimize_cvar`."""
        losses = ScenarioLosses(scenarios, self.positions, self.model)
        return {
            "losses": losses,
            "likelihood_ratios": losses.likelihood_ratios(),
            "confidence": self.confidence,
            "margins": self.positions.margin,
            "limits": self.limits,
        }
