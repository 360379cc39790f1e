"""The band method against the plain LPs, with input checks and verification included."""

from typing import Any

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.problems import MODELS, POLICIES, paper_problem, problem_of
from benchmarks.rivals import glop_dual
from creditcvar import minimize_cvar


def against(problem: dict[str, Any], method: str, repeats: int = 7) -> list[str]:
    """Where the budget is the only limit, a bare dual LP is timed too, and the quicker counts."""
    ours, solution = timed(lambda: minimize_cvar(**problem), repeats)
    theirs, reference = timed(lambda: minimize_cvar(**problem, method=method))
    assert abs(solution.cvar - reference.cvar) < 1e-12
    if method == "full" and not problem["limits"].rows and problem["likelihood_ratios"] is None:
        theirs = min(theirs, timed(glop_dual(problem["losses"], problem["margins"], 0.99))[0])
    ones = np.ones(len(solution.weights))
    one_pass = timed(lambda: problem["losses"] @ ones, 15)[0]
    return [f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.1f}", f"{ours / one_pass:.0f}"]


def main() -> None:
    columns = "Ratio", "Passes over the matrix"
    for title, scenarios, importance in (
        ("500,000 plain scenarios", 500_000, False),
        ("100,000 importance-sampled scenarios", 100_000, True),
    ):
        heading(f"The paper's book, {title}", "m, γ", "Policy", "Band, s", "Full dual, s", *columns)
        for factors, gamma in MODELS:
            for policy in POLICIES:
                problem = paper_problem(problem_of((factors, gamma), policy), scenarios, importance)
                row(f"{factors}, {gamma:g}", policy.name, *against(problem, "full"))

    title = "1,126 obligors as positions, (5, 0.45), 100,000 plain scenarios"
    heading(title, "Policy", "Band, s", "`partial`, s", *columns)
    for policy in POLICIES:
        problem = paper_problem(problem_of((5, 0.45), policy, "obligor"), 100_000)
        row(policy.name, *against(problem, "partial", repeats=3))
