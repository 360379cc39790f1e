"""The tables that repeat the paper: its Table 6, and its study of the algorithm."""

from functools import cache

import numpy as np

import creditcvar
from tests.worked_book.book import LOANS, TAIL, Positions
from tests.worked_book.checks.registry import (
    Between,
    cells,
    check,
    expect,
    holds,
    near,
    solved,
)
from tests.worked_book.checks.rows import rows
from tests.worked_book.exact import TIE, quantile
from tests.worked_book.optimum import solve, unrestricted, without
from tests.worked_book.worked import drawn_outcomes, frequencies

# Table 6, from study/paper.yaml.

TABLE_6 = {"table": 6, "scenarios": 100_000, "factors": 0, "gamma": 0}
PAPER_SEEDS = [1, 2, 3, 4, 5]
PRINTED_G01 = {  # The first sector's line, by rating.
    "paper_mean_permille": [1.8, 1.4, 1.1, 1.1, 0.9, 0.9, 0.8, 0.6, 0.0, 0.0],
    "paper_std_permille": [0.2, 0.1, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.0, 0.0],
}


@cache
def paper_allocations():
    """Thousandths of the paper's book per obligor, by (sector, rating) and seed, solved singly."""
    book = creditcvar.load_book("builtin:paper")
    groups = [
        (book.sectors[s], book.ratings[r]) for s, r in zip(book.sector, book.rating, strict=True)
    ]
    samples = (
        creditcvar.simulate(book, scenarios=TABLE_6["scenarios"], seed=s) for s in PAPER_SEEDS
    )
    allocations = [creditcvar.optimize_book(book, sample) for sample in samples]
    labels = allocations[0].labels
    return {
        group: 1000 * np.array([each.shares[i] for each in allocations]) / groups.count(group)
        for i, group in enumerate(zip(labels["sector"], labels["rating"], strict=True))
    }


def printed(worked, row, column):
    """A published figure: to one decimal, and known for the first sector."""
    if row.sector == "G01":
        return PRINTED_G01[column][int(row.rating) - 1]
    return round(abs(getattr(row, column)), 1)


def deviation(worked, row):
    variance = (row.std_permille**2 + row.paper_std_permille**2) / len(PAPER_SEEDS) + 0.03**2
    return (row.mean_permille - row.paper_mean_permille) / np.sqrt(variance)


def score(worked, row):
    deviations = worked.tables["paper_comparison"].deviation
    return [np.sqrt(np.mean(deviations**2)), Between(0.5, 1.4)]


for column, value in TABLE_6.items():
    cells("paper_comparison paper_scores", column, lambda _, row, value=value: value)
for column in PRINTED_G01:
    cells("paper_comparison", column, lambda worked, row, c=column: printed(worked, row, c))
cells(
    "paper_comparison",
    "mean_permille",
    lambda _, row: near(paper_allocations()[row.sector, row.rating].mean(), 1e-6),
)
cells(
    "paper_comparison",
    "std_permille",
    lambda _, row: near(paper_allocations()[row.sector, row.rating].std(ddof=1), 1e-6),
)
cells("paper_comparison", "deviation", deviation)
cells("paper_scores", "cells", lambda _, row: len(paper_allocations()))
cells("paper_scores", "score", score)

# The timed solves: the headline model under each policy, on the first seed's scenarios.


def timed_solves(case):
    settings = case.worked.study["algorithm_study"]
    return [
        {"scenarios": size, "method": method, "ordering": ordering, "initial_scenarios": initial}
        for size in settings["scenarios"]
        for method, ordering, initial in [("band", None, None), ("full", None, size)]
        + [
            ("partial", ordering, round(share * size))
            for ordering in ["default_count", "generated"]
            for share in settings["initial_shares"]
        ]
    ]


def headline_model(worked):
    return [case for case in worked.cases.values() if case.model == worked.headline.model]


@cache
def least_cvar(case, scenarios):
    sample = frequencies(*case.model, scenarios, case.worked.seeds[0])
    return case.optimum(without(unrestricted(case.policy), "max_cvar"), sample).cvar


def rounds(case, row):
    """One round if the LP starts with every scenario. Otherwise at most one per scenario."""
    return 1 if row.method == "full" else [Between(1, row.scenarios), round(row.rounds)]


TIMINGS = "algorithm_timings"
rows(
    TIMINGS,
    timed_solves,
    headline_model,
    ["factors", "gamma", "policy"],
    ["scenarios", "initial_scenarios"],
)
expect(TIMINGS, "cvar", lambda case, row: solved(least_cvar(case, row.scenarios)))
expect(TIMINGS, "rounds", rounds)
expect(
    TIMINGS, "lp_seconds", lambda case, row: Between(1e-7, row.total_seconds - row.check_seconds)
)
expect(
    TIMINGS, "check_seconds", lambda case, row: Between(1e-7, row.total_seconds - row.lp_seconds)
)
expect(
    TIMINGS,
    "total_seconds",
    lambda case, row: Between(row.lp_seconds + row.check_seconds, case.worked.seconds),
)
expect(TIMINGS, "time_cap", lambda case, row: case.worked.study["algorithm_study"]["time_cap"])
expect(TIMINGS, "capped", lambda case, row: not row.total_seconds < row.time_cap)

# Where the tail scenarios sit. As in the paper's Figure 2, the model is the independent one, the
# only limit is the budget, and trading is free.

FIGURE_2_SCENARIOS = 10_000
ORDERINGS = ["generated", "default_count", "trial_loss"]


@cache
def running_tail_counts(worked):
    """The seeds' mean running count of scenarios at or above the optimum's VaR, by ordering."""
    positions = Positions(worked.level, LOANS.assign(sell_cost=0.0))
    distribution, counts = worked.distribution((0, 0.0)), []
    for seed in worked.seeds:
        outcomes = drawn_outcomes(0, 0.0, FIGURE_2_SCENARIOS, seed)
        sample = frequencies(0, 0.0, FIGURE_2_SCENARIOS, seed)
        shares = solve({}, positions, distribution, sample).shares
        losses = distribution.unit_losses @ positions.obligor_weights @ shares
        in_tail = losses[outcomes] >= quantile(losses, sample, TAIL) - TIE
        usual = distribution.states[distribution.exact.argmax()]  # no obligor migrates
        events = (distribution.states[outcomes] != usual).sum(axis=1)
        by_events = np.argsort(-events, kind="stable")
        counts.append([in_tail.cumsum(), in_tail[by_events].cumsum()])
    return dict(zip(ORDERINGS, np.mean(counts, axis=0), strict=False))


@check("tail_positions", "position")
def position(worked, table):
    for ordering in ORDERINGS:
        assert list(table.position[table.ordering == ordering]) == [
            *range(1, FIGURE_2_SCENARIOS + 1)
        ]


@check("tail_positions", "tail_scenarios")
def tail_scenarios(worked, table):
    """The manual does not define the trial, so that ordering must only find the same tail early."""
    found = table.pivot(index="position", columns="ordering", values="tail_scenarios")
    counts = running_tail_counts(worked)
    np.testing.assert_allclose(found.generated, counts["generated"], atol=1e-9)
    for ordering in ORDERINGS:
        steps = np.diff(found[ordering], prepend=0)
        assert steps.min() >= 0 and steps.max() < 1 + 1e-9
        assert holds(steps.sum(), counts["generated"][-1])
    assert found.trial_loss[FIGURE_2_SCENARIOS // 5] > 0.9 * counts["generated"][-1]
    assert np.allclose(found.default_count, counts["default_count"]), "Not in order of events"
