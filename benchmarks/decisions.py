"""Short lists of trades, and the price of deals, on synthetic books."""

import json
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.migration import rated_tape
from benchmarks.problems import (
    LOADINGS,
    conditionally,
    on_common_scenarios,
    problem_of,
    synthetic_tape,
)
from benchmarks.released import RELEASE, python
from benchmarks.workflow import write_tape
from creditcvar import Book, Policy, cvar, optimize_book, price_deals, simulate
from creditcvar.analysis.optima import solver_for
from creditcvar.analysis.solver import Solver
from creditcvar.analysis.trade_lists import search_between
from creditcvar.config.study import SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.portfolio.book import Loans
from creditcvar.results.outcomes import TradeList
from creditcvar.risk.holdout import Holdout
from tests.support import books
from tests.support.mip import best_trades

_COSTS = {"buy": 0.002, "sell": 0.005}
_LIST_AND_CURVE = """
import json, sys, time
from creditcvar import Policy, load_book, load_loadings, recommend

def run(max_trades, **size):
    policy = Policy(max_trades=max_trades, **json.loads(sys.argv[1]))
    began = time.process_time()
    result = recommend(book, loadings, policy, factors=5, gamma=0.45, level="obligor", **size)
    seconds, rows = time.process_time() - began, result.obligors.set_index("obligor")
    return seconds, rows["recommended_share"].to_dict()

book, loadings = load_book("tape.csv"), load_loadings("builtin:paper")
run(2, seeds=1, scenarios=2000)  # loads the kernels
without = run(None, seeds=1)[0]
for trades in 25, 250:
    seconds, shares = run(trades, seeds=1)
    print(json.dumps([trades, seconds - without, shares]))
"""
"""This prints the seconds that a list and its curve add to `recommend`, and the list's shares."""
_LIMITS: dict[str, Any] = {
    "max_turnover": 0.2,
    "position_range": (0, 2),
    "max_sector_share": 0.1,
    "trade_cost": _COSTS,
}


def part_of_the_exact_gain(names: int, trades: int, seed: int) -> float:
    """Odd seeds have costs, and every third has a smallest trade."""
    book, costs = books.lumpy_book(names, seed=seed), _COSTS if seed % 2 else {}
    assert book.exposure is not None
    today, least = book.exposure / book.exposure.sum(), 0.3 / names * (seed % 3 == 0)
    drawn = simulate(book, books.LOADINGS, **books.MODEL, scenarios=1000, seed=seed)
    losses = drawn.defaults.toarray() * book.lgd - book.margin
    size = least * book.exposure.sum() or None
    policy = Policy(max_trades=trades, min_trade=size, trade_cost=costs, position_range=(0, 3))
    ours = optimize_book(book, drawn, policy, level="obligor", confidence=0.95).solution.cvar
    rates = costs.get("buy", 0), costs.get("sell", 0)
    best = best_trades(losses, 0.95, today, most=trades, least=least, costs=rates, upper=3 * today)
    before = cvar(losses @ today, confidence=0.95)
    return float((before - ours) / (before - best))


def against_the_exact_optimum() -> None:
    heading(
        "Part of an exact mixed-integer solve's gain, on 6 books each",
        "Names",
        "Trades",
        "Least",
        "Mean",
    )
    for names, trades in (10, 2), (15, 4), (25, 6), (30, 3):
        parts = [part_of_the_exact_gain(names, trades, seed) for seed in range(6)]
        row(names, trades, f"{min(parts):.1%}", f"{np.mean(parts):.1%}")


def best_list(solver: Solver, holdout: Holdout, unrestricted: Floats) -> TradeList:
    search = search_between(solver, holdout, unrestricted)
    return solver.trade_list(
        search.best(solver.problem.constraints, unrestricted), holdout.settings
    )


def short_lists() -> None:
    columns = "Unrestricted, seconds", "With the list", "Ratio", "Gain kept"
    heading("25 trades among names of uneven size", "Names", *columns)
    policy = Policy(max_trades=25, **_LIMITS)
    for names in 2000, 10_000:
        problem = problem_of((5, 0.45), policy, "obligor", synthetic_tape(names, lumpiness=1.5))
        holdout = Holdout(problem.positions, HoldoutSettings(scenarios=100_000, seeds=[1]))
        free, optimum = timed(partial(conditionally, problem), 3)
        given = solver_for(problem, SolverSettings()), holdout, optimum.shares
        extra, whole = timed(partial(best_list, *given), 3)
        rivals = np.array([problem.positions.current, whole.shares, optimum.shares])
        paid = [problem.constraints.costs(shares).sum() for shares in rivals]
        today, ours, best = holdout.compare(problem.model, rivals)[:, 0] + paid
        figures = f"{free:.2f}", f"{free + extra:.2f}", f"{1 + extra / free:.1f}"
        row(f"{names:,}", *figures, f"{(today - ours) / (today - best):.0%}")


def long_lists() -> None:
    """Both sides' lists are measured by today's code, on common scenarios."""
    book, runs = synthetic_tape(10_000, lumpiness=1.5), []
    with tempfile.TemporaryDirectory() as name:
        write_tape(Path(name, "tape.csv"), len(book.obligors), lumpiness=1.5)
        for side in "ours", RELEASE:
            arguments = "-c", _LIST_AND_CURVE, json.dumps(_LIMITS)
            printed = python(*arguments, released=side == RELEASE, folder=Path(name))
            runs += [(side, *json.loads(line)) for line in printed.splitlines()]
    problem = problem_of((5, 0.45), Policy(**_LIMITS), "obligor", book)
    lists = [
        np.bincount(problem.positions.home, [shares[name] for name in book.obligors])
        for *_, shares in runs
    ]
    books = [problem.positions.current, conditionally(problem).shares, *lists]
    paid = [problem.constraints.costs(shares).sum() for shares in books]
    today, best, *cvars = on_common_scenarios(problem, books, 400_000) + paid

    columns = "CPU seconds", "Ratio to 25 trades", "Gain kept"
    heading("A list and its trade curve, among 10,000 names", "Code", "Trades", *columns)
    shortest = {side: seconds for side, trades, seconds, _ in runs if trades == 25}
    for (side, trades, seconds, _), risk in zip(runs, cvars, strict=True):
        kept = (today - risk) / (today - best)
        row(side, trades, f"{seconds:.1f}", f"{seconds / shortest[side]:.1f}", f"{kept:.2%}")


def deals_like(book: Book, count: int) -> Book:
    """Half to its own obligors, and half to new ones like them."""
    loans, first = book.loans, slice(count)
    names = (name if j % 2 else f"new {j}" for j, name in enumerate(book.obligors[first]))
    arrays = {k: v[first] for k, v in vars(book).items() if isinstance(v, np.ndarray)}
    return replace(
        book,
        obligors=tuple(names),
        loans=loans
        and Loans(**{k: v[first] for k, v in vars(loans).items() if isinstance(v, np.ndarray)}),
        migration=book.migration and replace(book.migration, grade=book.migration.grade[first]),
        **arrays,
    )


def pricing() -> None:
    heading("Pricing deals, 100,000 scenarios", "Book", "One deal, seconds", "1,000 deals", "Ratio")
    for name, book in (
        ("2,000 names", synthetic_tape(2000, lumpiness=1.5)),
        ("5,000 names", synthetic_tape(5000, lumpiness=1.5)),
        ("5,000 names, with migration", rated_tape(5000, own_pds=True)),
    ):
        price = partial(price_deals, book, LOADINGS, factors=5, gamma=0.45)
        one, many = (timed(partial(price, deals_like(book, count)), 3)[0] for count in (1, 1000))
        row(name, f"{one:.2f}", f"{many:.2f}", f"{many / one:.1f}")


def main() -> None:
    short_lists()
    long_lists()
    pricing()
    against_the_exact_optimum()
