"""How much steadier importance sampling makes the allocations."""

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.problems import POLICIES, conditionally, problem_of, synthetic_tape
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.solvers.lp import LinearSolver
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.simulator import Simulator

_SCENARIOS, _SEEDS = 100_000, 10
_SEEDS_PER_PILOT = 5
"""As in the default study."""


def spread(
    problem: AllocationProblem, scenarios: int, proposal: Proposal | None = None
) -> tuple[float, float]:
    """Seconds to simulate and solve one seed, and the shares' variance over seeds, summed."""
    sources = (
        Simulator(problem.model, scenarios, seed, proposal=proposal) for seed in range(_SEEDS)
    )
    seconds, shares = timed(lambda: [LinearSolver(problem).allocate(s).weights for s in sources])
    return seconds / _SEEDS, float(np.var(shares, axis=0, ddof=1).sum())


def gains(problem: AllocationProblem) -> list[str]:
    piloting, proposal = timed(lambda: LinearSolver(problem).proposal)
    seconds, variance = spread(problem, _SCENARIOS, proposal)
    seconds += piloting / _SEEDS_PER_PILOT
    plain_seconds, plain_variance = spread(problem, _SCENARIOS)
    # Plain sampling's time is not proportional to its size, so it is run at about the equal one,
    # and what difference in time remains is taken to be so.
    more = int(1.3 * _SCENARIOS * seconds / plain_seconds)
    more_seconds, more_variance = spread(problem, more)
    equal_time = more_variance * more_seconds / (variance * seconds)
    # The conditional method takes about as long, so it is held against the same plain run.
    newton_seconds, shares = timed(
        lambda: [conditionally(problem, s).shares for s in range(_SEEDS)]
    )
    newton_variance = float(np.var(shares, axis=0, ddof=1).sum())
    conditional = more_variance * more_seconds / (newton_variance * newton_seconds / _SEEDS)
    gains = f"{plain_variance / variance:.0f}", f"{equal_time:.1f}"
    return [
        *gains,
        f"{seconds:.2f}",
        f"{more:,}",
        f"{conditional:.0f}",
        f"{newton_seconds / _SEEDS:.2f}",
    ]


def main() -> None:
    columns = (
        "Gain at equal count",
        "Gain at equal time",
        "Seconds per seed",
        "Plain scenarios in that time",
        "`conditional`: gain at equal time",
        "Its seconds per seed",
    )
    heading(
        f"Importance sampling, {_SCENARIOS:,} scenarios, {_SEEDS} seeds", "m, γ", "Policy", *columns
    )
    for factors, gamma in ((0, 0.0), (3, 0.14), (1, 0.45), (5, 0.45)):
        for policy in POLICIES:
            row(
                f"{factors}, {gamma:g}",
                policy.name,
                *gains(problem_of((factors, gamma), policy)),
            )
    rare = problem_of((5, 0.45), POLICIES[1], confidence=0.999)
    row("5, 0.45 at confidence 0.999", "limits", *gains(rare))
    tape = synthetic_tape(3000)
    row(
        "5, 0.45, a synthetic tape of 3,000",
        "budget",
        *gains(problem_of((5, 0.45), POLICIES[0], book=tape)),
    )
