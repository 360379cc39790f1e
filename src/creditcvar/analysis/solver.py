"""What is to be decided, and the interface of every method that decides it.

To add a method, subclass `Solver` in a file of `solvers/`, and name it in `config.study`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from creditcvar.config.study import SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.optimize.limits import Limits
from creditcvar.optimize.problem import Solution
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import SeedOptimum, TradeList
from creditcvar.risk.losses import ScenarioLosses
from creditcvar.simulation.block import BlockSource

if TYPE_CHECKING:  # slow imports, which most jobs do without
    from creditcvar.analysis.objective import Point, SampledCvar
    from creditcvar.risk.holdout import Holdout


@dataclass(frozen=True)
class AllocationProblem:
    """The positions to decide, within a policy's constraints and under one credit model."""

    model: CreditModel
    positions: Positions
    constraints: Constraints
    confidence: float = 0.99

    @property
    def limits(self) -> Limits:
        """The constraints in the optimiser's terms."""
        return self.constraints.limits(len(self.positions))

    def on(self, scenarios: BlockSource) -> dict[str, Any]:
        """The arguments of `minimize_cvar` on these scenarios."""
        losses = ScenarioLosses(scenarios, self.positions, self.model)
        return {
            "losses": losses,
            "likelihood_ratios": losses.likelihood_ratios(),
            "confidence": self.confidence,
            "margins": self.positions.margin,
            "limits": self.limits,
        }


class Candidate(NamedTuple):
    """The best sizes of one choice of trades, and their CVaR in sample."""

    constraints: Constraints
    """The policy's constraints, with every position but those chosen held where it is."""
    shares: Floats
    cvar: float
    solution: Solution | None = None


class Solver(ABC):
    """A method of finding optimal allocations: by seed, along a frontier, and for given trades."""

    methods: ClassVar[tuple[str, ...]]
    """The values of `solver.method` that the class stands for."""

    def __init__(self, problem: AllocationProblem, settings: SolverSettings) -> None:
        self.problem, self.settings = problem, settings

    @abstractmethod
    def optimum(self, sample: HoldoutSettings, scenarios: BlockSource | None = None) -> SeedOptimum:
        """Solve for the one seed of `sample`. An LP may be given its `scenarios` ready drawn.

        Where a cap on CVaR is out of reach on that sample, this is the least CVaR, without prices.
        """

    @abstractmethod
    def frontier(self, holdout: "Holdout", points: int) -> list[tuple[Floats, float, bool]]:
        """Each point's shares, its CVaR in sample and whether it converged, by rising margin."""

    @abstractmethod
    def size_trades(
        self, sample: "SampledCvar", constraints: Constraints, start: Floats
    ) -> Candidate:
        """Solve on a given sample under other constraints. A cap on CVaR may be missed."""

    @abstractmethod
    def trade_list(self, best: Candidate, sample: HoldoutSettings) -> TradeList:
        """Give the chosen trades their final sizes and shadow prices."""

    def search_holdout(self, holdout: "Holdout") -> "Holdout":
        """The settings of the sample on which trade lists are compared."""
        return holdout

    def gradient(self, sample: "SampledCvar", point: "Point") -> Floats:
        """The gradient of the objective that `size_trades` minimises."""
        return point.gradient
