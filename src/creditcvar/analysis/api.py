"""The workflow's job in one call: the same functions as its stages, with no files between them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from creditcvar.analysis.arguments import policy_of, shares_of, study_of, warn_of
from creditcvar.analysis.checks import model_warnings, policy_warnings
from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.recommendation import (
    combine_seeds,
    compare_models,
    compared_books,
    stress_books,
)
from creditcvar.analysis.result import Result
from creditcvar.analysis.solver import solve_conditionally
from creditcvar.analysis.solvers.lp import solve_seed
from creditcvar.analysis.trade_curve import trade_curve
from creditcvar.config.study import Study
from creditcvar.core.case import Case
from creditcvar.core.threads import one_thread
from creditcvar.model.market import Loadings
from creditcvar.policy.apply import apply_policy
from creditcvar.policy.forms import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import Obligors
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.flags import Flag, book_flags, result_flags
from creditcvar.results.outcomes import Assessment, SeedOptimum
from creditcvar.results.rows import marked_synthetic
from creditcvar.results.tables.books import assessment_tables
from creditcvar.results.tables.sensitivity import stress_tables
from creditcvar.results.tables.study import study_tables
from creditcvar.results.warnings import result_warnings
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.pilot import pilot_proposal
from creditcvar.simulation.simulator import Simulator

_DEFAULT = Study()


@one_thread()
def assess(
    book: Book,
    loadings: Loadings | None,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    shares: Any = None,
    level: str = _DEFAULT.book.level,
    scenarios: int = _DEFAULT.grid.scenarios[0],
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
    stress: Sequence[Mapping[str, Any]] = (),
    hurdle: float = _DEFAULT.capital.hurdle,
) -> Result:
    """The risk of today's book and, beside it, of `shares` if given, on fresh scenarios.

    `shares` add up to 1: a sequence in the order of the positions, or a mapping or Series by
    obligor or, at group level, by (sector, rating). They take the recommendation's place in the
    tables. The other arguments are as for `recommend`.
    """
    study = study_of(
        "assess",
        factors=factors,
        gamma=gamma,
        level=level,
        scenarios=scenarios,
        seeds=seeds,
        sampling=sampling,
        confidence=confidence,
        lgd_std=lgd_std,
        lgd_cycle=lgd_cycle,
        degrees_of_freedom=degrees_of_freedom,
        stress=stress,
        hurdle=hurdle,
    )
    positions = positions_of(book, level)
    warnings = model_warnings(study, book, loadings, positions)
    given = None if shares is None else shares_of(shares, positions)

    measured, stressed = [], []
    for case in study.cases():
        model = Obligors.of(book).model(loadings, study.model_choice(case.factors, case.gamma))
        holdout = Holdout(positions, study.holdout(case.scenarios))
        books = {
            name: holdout.assess(model, z) for name, z in compared_books(holdout, given).items()
        }
        key = case.model_dump(exclude={"policy"})
        measured.append((key, books))
        if stresses := study.stresses(case.factors):
            stressed.append((key, stress_books(holdout, model, books.get("recommended"), stresses)))
    tables = assessment_tables(positions, measured, study.headline(), hurdle)
    tables |= stress_tables(stressed)
    warn_of(warnings)
    flags = result_flags(tables, study.headline()) + book_flags(book)
    return _result(tables, books.get("recommended", books["current"]), warnings, flags, loadings)


@one_thread()
def recommend(
    book: Book,
    loadings: Loadings | None,
    policy: Policy | None = None,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    level: str = _DEFAULT.book.level,
    scenarios: int = _DEFAULT.grid.scenarios[0],
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
    stress: Sequence[Mapping[str, Any]] = (),
    hurdle: float = _DEFAULT.capital.hurdle,
    method: str = _DEFAULT.solver.method,
    backend: str = _DEFAULT.solver.backend,
) -> Result:
    """What the workflow recommends, with its tables, to the digit.

    Arguments are the study file's keys, with the same defaults. Lists of `factors` (m) or `gamma`
    (γ) give a recommendation per model, which `model_risk` compares. `degrees_of_freedom` selects
    the t copula. A `stress` is a mapping such as {"name": "slump", "factor_shocks": {1: -3}}.
    """
    policy = policy_of(policy)
    study = study_of(
        "recommend",
        factors=factors,
        gamma=gamma,
        level=level,
        scenarios=scenarios,
        seeds=seeds,
        sampling=sampling,
        confidence=confidence,
        lgd_std=lgd_std,
        lgd_cycle=lgd_cycle,
        degrees_of_freedom=degrees_of_freedom,
        stress=stress,
        hurdle=hurdle,
        method=method,
        backend=backend,
        policies=[{"name": policy.name}],
    )
    positions = positions_of(book, level)
    warnings = model_warnings(study, book, loadings, positions)
    constraints = apply_policy(policy, book, positions)
    warnings += policy_warnings(policy, book, positions)

    models, outcomes, stressed = {}, {}, {}
    for case in study.cases():
        choice = study.model_choice(case.factors, case.gamma)
        models[case] = model = Obligors.of(book).model(loadings, choice)
        problem = AllocationProblem(model, positions, constraints, study.confidence)
        holdout = Holdout(positions, study.holdout(case.scenarios))
        optima, current = _optima(problem, case, study), holdout.assess(model, positions.current)
        outcomes[case] = outcome = combine_seeds(problem, holdout, study.solver, optima, current)
        if stresses := study.stresses(case.factors):
            stressed[case] = stress_books(holdout, model, outcome.recommended, stresses)

    risks = []
    for size in study.grid.scenarios:
        cases = [case for case in outcomes if case.scenarios == size]
        holdout = Holdout(positions, study.model_risk_holdout(size))
        found = [outcomes[case].recommended for case in cases]
        risks.append((cases, compare_models(holdout, [models[case] for case in cases], found)))

    tables = study_tables(
        positions, [constraints], outcomes, stressed, risks, study.headline(), hurdle
    )
    if policy.max_trades is not None:
        holdout = Holdout(positions, study.holdout(case.scenarios))
        tables["trade_curve"] = trade_curve(
            problem, holdout, study.solver, outcome, study.headline()
        )
    warnings += result_warnings(tables)
    warn_of(warnings)
    flags = result_flags(tables, study.headline()) + book_flags(book)
    return _result(tables, outcome.recommended, warnings, flags, loadings)


def _optima(problem: AllocationProblem, case: Case, study: Study) -> list[SeedOptimum]:
    if study.solver.method_for(study.book.level, len(problem.positions)) == "conditional":
        samples = (study.one_seed(case.scenarios, seed) for seed in study.grid.seeds)
        return [solve_conditionally(problem, sample, study.solver) for sample in samples]
    proposal = pilot_proposal(problem) if study.sampling == "importance" else None
    optima = []
    for seed in study.grid.seeds:
        scenarios = Simulator(problem.model, case.scenarios, seed, proposal=proposal)
        optima.append(solve_seed(problem, scenarios, seed, study.solver))
    return optima


def _result(
    tables: Mapping[str, pd.DataFrame],
    risk: Assessment,
    warnings: Iterable[str],
    flags: Iterable[Flag],
    loadings: Loadings | None,
) -> Result:
    if loadings is not None and loadings.synthetic and tables["summary"]["factors"].any():
        tables = {name: marked_synthetic(table) for name, table in tables.items()}
    figures = (risk.cvar, risk.cvar_se, risk.var, risk.expected_loss, risk.margin)
    return Result(tables, risk.shares, *figures, tuple(warnings), tuple(flags))
