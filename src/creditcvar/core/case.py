"""The settings of one piece of a study's work. `Study` makes them, already checked."""

from typing import Self

from creditcvar.core.keys import Section

CASE = ["scenarios", "factors", "gamma", "policy"]


class Case(Section):
    """What one recommendation is for. These are the first columns of the result tables."""

    scenarios: int
    factors: int
    gamma: float
    policy: str


class ModelChoice(Section):
    """All of a credit model that is not in the book or the loadings."""

    factors: int = 0
    gamma: float = 0.0
    degrees_of_freedom: float | None = None
    """None for the Gaussian copula."""
    lgd_std: float = 0.0
    lgd_cycle: str = "none"

    def without_recoveries(self) -> Self:
        """The part that decides who defaults, so that scenarios outlive a change to the rest."""
        return self.model_copy(update={"lgd_std": 0.0, "lgd_cycle": "none"})


class HoldoutSettings(Section):
    """How allocations are measured out of sample."""

    scenarios: int
    seeds: tuple[int, ...]
    confidence: float = 0.99
    importance: bool = True
    error: float = 0.0
    """Above 0, drawing stops once CVaR's standard error is within this part of it, before margins.
    `scenarios` is then the most that are drawn."""
