"""The optimal allocation on one set of scenarios."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InfeasibleError
from creditcvar.lending.losses import ScenarioLosses
from creditcvar.lending.positions import Positions
from creditcvar.lending.restrictions import Terms, limits_of
from creditcvar.optimize.frontier import Frontier, UnreachableCvarError
from creditcvar.optimize.problem import Prices, Solution
from creditcvar.optimize.solve import minimize_cvar
from creditcvar.scenarios.block import BlockSource, blocks_of


@dataclass(frozen=True)
class Solver:
    """The study file's `solver` section."""

    method: str = "band"
    backend: str = "glop"
    initial_scenarios: int | None = None
    ordering: str = "default_count"


@dataclass(frozen=True)
class Lending:
    """What is the same for every set of scenarios."""

    positions: Positions
    terms: Terms
    confidence: float = 0.99
    lgd_std: float = 0.0

    def arguments(self, scenarios: BlockSource) -> dict[str, Any]:
        """The problem in the optimiser's terms."""
        losses = ScenarioLosses(scenarios, self.positions, self.lgd_std)
        return {
            "losses": losses,
            "likelihood_ratios": losses.likelihood_ratios(),
            "confidence": self.confidence,
            "margins": self.positions.margin,
            "limits": limits_of(self.terms.restrictions, len(self.positions)),
        }

    def frontier(self, scenarios: BlockSource, solver: Solver) -> Frontier:
        return Frontier(
            returns=self.positions.net_margin,
            method=solver.method,
            backend=solver.backend,
            **self.arguments(scenarios),
        )


def allocate(lending: Lending, scenarios: BlockSource, solver: Solver) -> Solution:
    if (cap := lending.terms.max_cvar) is not None:
        try:
            return lending.frontier(scenarios, solver).highest_return(cap)
        except UnreachableCvarError as error:
            raise InfeasibleError(
                f"Policy {lending.terms.name!r}: {error} Raise max_cvar, or relax another limit."
            ) from error
    by_count = solver.method == "partial" and solver.ordering == "default_count"
    return minimize_cvar(
        **lending.arguments(scenarios),
        method=solver.method,
        backend=solver.backend,
        initial_scenarios=solver.initial_scenarios,
        ordering=default_counts(scenarios) if by_count else "generated",
    )


def default_counts(scenarios: BlockSource) -> Floats:
    return np.concatenate([np.diff(block.offsets) for block in blocks_of(scenarios)], dtype=float)


def shadow_prices(terms: Terms, prices: Prices) -> Floats:
    """The objective's change per unit of each restriction's bound, a selection at a time."""
    limits = limits_of(terms.restrictions, len(prices.lower))
    # Where two limits put the same bound on a position, relaxing one alone gains nothing; the
    # price goes to the first, which is what tightening it would cost.
    unclaimed = {"min": prices.lower.copy(), "max": prices.upper.copy()}
    values = []
    for restriction in terms.restrictions:
        if restriction.kind == "bounds":
            unit, price = restriction.coefficients[0], unclaimed[restriction.side]
            in_force = limits.lower if restriction.side == "min" else limits.upper
            decides = np.isclose(restriction.bound * unit, in_force, rtol=1e-12, atol=0)
            values.append(float(price[decides] @ unit[decides]))
            price[decides] = 0
        else:
            values += [prices.limits[name] for name in restriction.row_names()]
    return np.array(values + [prices.max_cvar] * (terms.max_cvar is not None))
