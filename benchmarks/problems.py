"""The benchmarks' problems, as arguments for `minimize_cvar`. Synthetic, or the paper's."""

from typing import Any

import numpy as np
from scipy import sparse

from creditcvar import Book, Policy, load_book, load_loadings
from creditcvar.analysis.optima import solver_for
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.solvers.lp import LinearSolver
from creditcvar.config.study import SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.model.credit import CreditModel, credit_model
from creditcvar.policy.apply import apply_policy
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.outcomes import SeedOptimum
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.simulator import Simulator

BOOK, LOADINGS = load_book(), load_loadings("builtin:paper")
MODELS = [(5, 0.45), (1, 0.45), (0, 0.0)]
POLICIES = [
    Policy(),
    Policy(name="limits", min_margin=0.008, max_sector_share=0.2, max_obligor_share=0.005),
]


def model_of(factors: int, gamma: float, book: Book = BOOK) -> CreditModel:
    return credit_model(entities_of(book), LOADINGS, ModelChoice(factors=factors, gamma=gamma))


def problem_of(
    model: tuple[int, float],
    policy: Policy,
    level: str = "group",
    book: Book = BOOK,
    confidence: float = 0.99,
) -> AllocationProblem:
    positions = positions_of(book, level)
    constraints = apply_policy(policy, book, positions)
    return AllocationProblem(model_of(*model, book), positions, constraints, confidence)


def paper_problem(
    problem: AllocationProblem, scenarios: int, importance: bool = False
) -> dict[str, Any]:
    """With the losses as one SciPy matrix, as a caller would pass them."""
    proposal = LinearSolver(problem).proposal if importance else None
    arguments = problem.on(Simulator(problem.model, scenarios, 1, proposal=proposal))
    losses = sparse.csr_array(arguments["losses"].take(np.arange(scenarios)))
    losses.sum_duplicates()
    return arguments | {"losses": losses}


def dense_problem(scenarios: int = 100_000, assets: int = 200) -> dict[str, Any]:
    """Returns with five factors and Student's t tails of four degrees of freedom."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((scenarios, 5)) @ rng.normal(0.3, 0.5, (5, assets))
    own = rng.standard_normal((scenarios, assets)) * rng.uniform(0.5, 2, assets)
    returns = 0.01 * (common + own) / np.sqrt(rng.chisquare(4, (scenarios, 1)) / 4)
    return {"losses": -returns, "confidence": 0.95, "margins": rng.uniform(0, 0.001, assets)}


def synthetic_tape(loans: int, mean_pd: float = 0.01, lumpiness: float = 1.0) -> Book:
    """Each loan with its own PD, LGD and exposure, in the paper's sectors and ten rating bands.

    `lumpiness` is the standard deviation of the exposures' logarithm.
    """
    rng = np.random.default_rng(0)
    pd = rng.lognormal(0, 1, loans)
    rating = np.searchsorted(np.quantile(pd, np.arange(1, 10) / 10), pd)
    pd = np.minimum(pd * mean_pd / pd.mean(), 0.5)
    return Book(
        obligors=tuple(f"synthetic {j}" for j in range(loans)),
        sectors=BOOK.sectors,
        ratings=BOOK.ratings,
        sector=rng.integers(0, len(BOOK.sectors), loans),
        rating=rating,
        default_probability=pd,
        lgd=rng.uniform(0.2, 0.7, loans),
        margin=np.minimum(0.005 + 0.8 * pd, 0.15),
        exposure=rng.lognormal(12, lumpiness, loans),
    )


def lumpy_problem(names: int) -> AllocationProblem:
    policy = Policy(max_turnover=0.2, position_range=(0, 2), max_sector_share=0.1)
    return problem_of((5, 0.45), policy, "obligor", synthetic_tape(names, lumpiness=1.5))


def conditionally(problem: AllocationProblem, seed: int = 1) -> SeedOptimum:
    sample = HoldoutSettings(scenarios=100_000, seeds=[seed], confidence=problem.confidence)
    return solver_for(problem, SolverSettings(method="conditional")).optimum(sample)


def by_lp(problem: AllocationProblem) -> SeedOptimum:
    return LinearSolver(problem).optimum(HoldoutSettings(scenarios=100_000, seeds=[1]))


def on_common_scenarios(problem: AllocationProblem, shares: list[Floats], scenarios: int) -> Floats:
    holdout = Holdout(problem.positions, HoldoutSettings(scenarios=scenarios, seeds=[0]))
    return holdout.compare(problem.model, np.array(shares))[:, 0]
