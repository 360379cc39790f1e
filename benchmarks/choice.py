"""Where the conditional method overtakes the LP, which is what `auto` goes by."""

from functools import partial

from benchmarks.measure import heading, row, timed
from benchmarks.problems import (
    by_lp,
    conditionally,
    on_common_scenarios,
    problem_of,
    synthetic_tape,
)
from creditcvar import Policy

_BOOKS = {
    "fine-grained": (0.01, 0.5),
    "name-concentrated": (0.01, 1.5),
    "investment grade": (0.001, 1.5),
}
"""Mean PD, and lumpiness."""


def main() -> None:
    columns = [f"{book}, {limits}" for book in _BOOKS for limits in ("ranges", "cap")]
    heading(
        "The conditional method's CVaR above the LP's; and its speed over the LP's",
        "Names",
        *columns,
    )
    for names in (30, 100, 200, 400, 800):
        cells = []
        for mean_pd, lumpiness in _BOOKS.values():
            ranges = Policy(max_turnover=0.2, position_range=(0, 2))
            for policy in (ranges, Policy(max_obligor_share=10 / names)):
                problem = problem_of(
                    (5, 0.45), policy, "obligor", synthetic_tape(names, mean_pd, lumpiness)
                )
                ours, found = timed(partial(conditionally, problem))
                theirs, reference = timed(partial(by_lp, problem))
                cvar = on_common_scenarios(problem, [found.shares, reference.shares], 400_000)
                above = (cvar[0] - cvar[1]) / (
                    cvar[1] + problem.positions.margin @ reference.shares
                )
                cells.append(f"{above:+.2%}{'' if found.converged else '†'}; {theirs / ours:.1f}")
        row(names, *cells)
