"""Deciding name by name: the conditional method beside the LP, on synthetic books."""

from functools import partial
from typing import Any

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
from creditcvar import Book, assess, recommend
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.portfolio.positions import MOST_POSITIONS, positions_of
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.losses import ScenarioLosses
from creditcvar.risk.measures import contributions
from creditcvar.risk.tail import Tail

_MODEL = {"factors": 5, "gamma": 0.45}
_SEEDS = range(64)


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


def stated_and_true_errors(book: Book, **size: Any) -> tuple[Floats, Floats]:
    """Each contribution's mean standard error, and its deviation over the seeds."""
    tables = [
        assess(book, LOADINGS, **_MODEL, level="obligor", seeds=seed, **size).obligors
        for seed in _SEEDS
    ]
    stated = np.mean([table["current_contribution_se"] for table in tables], axis=0)
    return stated, np.std([table["current_contribution"] for table in tables], axis=0, ddof=1)


def counting_errors(book: Book, scenarios: int) -> Floats:
    """The deviation over the seeds of contributions that count each obligor's own defaults."""
    problem, counted = problem_of((5, 0.45), POLICIES[0], "obligor", book), []
    today = problem.positions.current
    for seed in _SEEDS:
        holdout = Holdout(problem.positions, HoldoutSettings(scenarios=scenarios, seeds=[seed]))
        matrix = ScenarioLosses(
            holdout.own_simulator(problem.model, today), problem.positions, problem.model
        )
        tail = Tail.of(scenarios, 0.99, None, matrix.likelihood_ratios())
        counted.append(contributions(matrix, today, matrix.product(today), tail))
    return np.std(counted, axis=0, ddof=1)


def contribution_errors() -> None:
    """Both estimators on the very same samples, and then ours on a holdout that stops early."""
    columns = (
        "Counting's error over ours: median",
        "For nine names in ten, at least",
        "Stated over true error",
        "Stopping early: error over that at 100,000",
        "Its stated over true error",
    )
    heading("Contributions per obligor, 100,000 scenarios", "Book", *columns)
    for name, book in (
        ("The paper's", BOOK),
        ("2,000 names of uneven size", synthetic_tape(2000, lumpiness=1.5)),
    ):
        stated, error = stated_and_true_errors(book, scenarios=100_000)
        early_stated, early = stated_and_true_errors(book)
        gain = np.quantile(counting_errors(book, 100_000) / error, [0.5, 0.1])
        ratios = np.median([stated / error, early / error, early_stated / early], axis=1)
        row(name, *(f"{x:.1f}" for x in gain), *(f"{x:.2f}" for x in ratios))


def main() -> None:
    against_the_lp()
    growth()
    the_papers_obligors()
    contribution_errors()
