"""Deciding name by name: the conditional method beside the LP, on synthetic books."""

from functools import partial

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.problems import (
    BOOK,
    LOADINGS,
    POLICIES,
    by_lp,
    conditionally,
    lumpy_problem,
    on_common_scenarios,
    problem_of,
    synthetic_tape,
)
from creditcvar import assess, recommend
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.portfolio.positions import MOST_POSITIONS, positions_of
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.losses import ScenarioLosses
from creditcvar.risk.measures import contributions
from creditcvar.risk.tail import Tail

_MODEL = {"factors": 5, "gamma": 0.45}


def apart(first: Floats, second: Floats) -> str:
    return f"{np.abs(first - second).sum() / 2:.2%}"


def against_the_lp() -> None:
    heading(
        "2,000 names of uneven size",
        "Method",
        "Seconds",
        "Ratio",
        "CVaR on 1,000,000 new scenarios",
    )
    problem = lumpy_problem(2000)
    ours, found = timed(partial(conditionally, problem), 5)
    theirs, reference = timed(partial(by_lp, problem))
    cvar = on_common_scenarios(problem, [found.shares, reference.shares], 1_000_000)
    row("`conditional`, with its check", f"{ours:.2f}", 1, f"{cvar[0]:.6f}")
    row("Pilot, simulation and `band`", f"{theirs:.1f}", f"{theirs / ours:.0f}", f"{cvar[1]:.6f}")


def growth() -> None:
    columns = "Seconds", "Scenarios used", "Steps", "Gap", "Two seeds differ by"
    heading("The conditional method as the book grows", "Names", *columns)
    for names in (1000, 10_000, 100_000, MOST_POSITIONS):
        problem = lumpy_problem(names)
        (seconds, first), second = timed(partial(conditionally, problem)), conditionally(problem, 2)
        figures = f"{first.sample_size:,}", first.rounds, f"{first.gap:.2%}"
        row(f"{names:,}", f"{seconds:.1f}", *figures, apart(first.shares, second.shares))


def the_papers_obligors() -> None:
    heading(
        "The paper's 1,126 obligors", "Policy", "Seconds", "From the group-level optimum, by seed"
    )
    for policy in POLICIES:
        groups, problem = positions_of(BOOK), problem_of((5, 0.45), policy, "obligor")
        best = groups.weights(
            recommend(BOOK, LOADINGS, policy, **_MODEL, scenarios=1_000_000).shares
        )
        solved = [conditionally(problem, seed) for seed in range(1, 6)]
        distances = (apart(problem.positions.weights(found.shares), best) for found in solved)
        row(
            policy.name,
            f"{np.median([found.seconds for found in solved]):.2f}",
            ", ".join(distances),
        )


def contribution_errors() -> None:
    """Both estimators on the very same samples, eight of them."""
    columns = (
        "Counting's error over ours: median",
        "For nine names in ten, at least",
        "Stated over true error",
    )
    heading("Contributions per obligor, 100,000 scenarios", "Book", *columns)
    for name, book in (
        ("The paper's", BOOK),
        ("2,000 names of uneven size", synthetic_tape(2000, lumpiness=1.5)),
    ):
        problem = problem_of((5, 0.45), POLICIES[0], "obligor", book)
        ours, stated, counted = [], [], []
        for seed in range(8):
            table = assess(book, LOADINGS, **_MODEL, level="obligor", seeds=seed).obligors
            ours.append(table["current_contribution"])
            stated.append(table["current_contribution_se"])
            holdout = Holdout(problem.positions, HoldoutSettings(scenarios=100_000, seeds=[seed]))
            today = problem.positions.current
            matrix = ScenarioLosses(
                holdout.own_simulator(problem.model, today), problem.positions, problem.model
            )
            tail = Tail.of(100_000, 0.99, None, matrix.likelihood_ratios())
            counted.append(contributions(matrix, today, matrix.product(today), tail))
        error = np.std(ours, axis=0, ddof=1)
        gain = np.quantile(np.std(counted, axis=0, ddof=1) / error, [0.5, 0.1])
        row(name, *(f"{x:.1f}" for x in gain), f"{np.median(np.mean(stated, axis=0) / error):.2f}")


def main() -> None:
    against_the_lp()
    growth()
    the_papers_obligors()
    contribution_errors()
