"""The workflow's targets in one call each: the functions of its stages, with no files between."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from creditcvar.analysis.arguments import (
    DEFAULT_SCENARIOS,
    book_of,
    policy_of,
    study_of,
    warn_of,
    without,
)
from creditcvar.analysis.checks import model_warnings
from creditcvar.analysis.optima import solver_for
from creditcvar.analysis.pricing import measure_deals
from creditcvar.analysis.recommendation import combine_seeds
from creditcvar.analysis.result import Result
from creditcvar.analysis.robust import robust_allocation
from creditcvar.analysis.sensitivity import compare_models, compared_books
from creditcvar.analysis.shares import handed_out, index_of, shares_of
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.stress_api import stress_outcomes
from creditcvar.analysis.trade_lists import books_by_trade_count
from creditcvar.config.study import ReportSettings, Study
from creditcvar.core.threads import one_thread
from creditcvar.io.csv_writer import marked_synthetic
from creditcvar.model.credit import credit_model
from creditcvar.model.market import Loadings
from creditcvar.policy.apply import apply_policy, policy_warnings
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.pipeline import pipeline_of
from creditcvar.portfolio.positions import Positions, positions_of
from creditcvar.report.results import Results
from creditcvar.results.catalog import build_tables, table_names
from creditcvar.results.findings import Findings, Outcome
from creditcvar.results.flags import book_flags, result_flags
from creditcvar.results.warnings import result_warnings
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout

_DEFAULT = Study()


def assess(
    book: Book,
    loadings: Loadings | None,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    shares: Any = None,
    size: float = 1.0,
    hedged: Mapping[str, float] | None = None,
    level: str = _DEFAULT.book.level,
    scenarios: int = DEFAULT_SCENARIOS,
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
    margin_on_default: bool | None = None,
    mix: Mapping[str, float] | None = None,
    weights: Sequence[str] | None = None,
    shared_shocks: Mapping[str, float] | None = None,
    stress: Sequence[Mapping[str, Any]] = (),
    reverse_stress: Mapping[str, Any] | None = None,
    hurdle: float = _DEFAULT.capital.hurdle,
    holdout_error: float | None = None,
) -> Result:
    """Measure the risk of today's book and, beside it, of another allocation.

    Parameters
    ----------
    book : Book
        Today's lending, from `load_book`.
    loadings : Loadings or None
        Each sector's factor loadings, shape (sectors, factors). None will do if `factors` is 0.
    factors : int or sequence of int
        m, the number of systematic factors. Sequences give a model for each m and γ.
    gamma : float or sequence of float
        γ, from 0 to 1, which scales the loadings. γ² is about the asset correlation in a sector.
    scenarios : int, default 100,000
        The simulated years in each sample.
    seeds : int or sequence of int, default (1, 2, 3, 4, 5)
        The random seeds. A recommendation is solved once for each.
    sampling : {"importance", "plain"}, default "importance"
        Whether scenarios are drawn from a proposal that is fitted to the tail.
    confidence : float, default 0.99
        β. CVaR, or expected shortfall, is the mean loss in the worst 1 - β of years.
    lgd_std : float, default 0
        Above 0, each default's LGD is beta-distributed with this standard deviation.
    lgd_cycle : {"none", "frye_jacobs"}, default "none"
        Whether LGD rises with the conditional PD.
    degrees_of_freedom : float, optional
        If given, the t copula with so many takes the place of the Gaussian.
    margin_on_default : bool, optional
        Whether a loan that defaults still pays the year's margin. By default as the book was read.
    mix, weights, shared_shocks : optional
        As for `load_book`, and by default as the book was read. It must have their columns.
    hurdle : float, default 0.1
        The yearly return that is required on capital, as a fraction.
    shares : Series, mapping, Result or array of shape (positions,), optional
        Fractions of today's book by (sector, rating), obligor or (obligor, facility), as the level
        is. They take the recommendation's place in the tables. A Result brings its `size` and
        `hedged` too. An array is in the order of the positions, which is not that of the book.
    size : float, default 1
        What `shares` add up to.
    hedged : mapping of str to float, optional
        Protection that is bought beside `shares`: a fraction of the book for each obligor.
    level : {"group", "obligor", "facility"}, default "group"
        Whether a position is a sector and rating, one obligor or one loan.
    stress : sequence of mappings, optional
        Stresses with the study's keys, such as ``{"name": "crisis", "replay": 2008}``.
    reverse_stress : mapping, optional
        Losses to explain beside VaR, as fractions of the book: ``{"losses": [0.03]}``.
    holdout_error : float, optional
        A holdout stops drawing once CVaR's standard error is within this part of CVaR before
        margins, or else at `scenarios`. It is 0.002 by default, but 0 if `scenarios` is given.

    Returns
    -------
    Result
        The tables, and the figures of `shares` or else of today's book, as fractions of the book.
    """
    study = study_of("assess", **without(locals(), "book", "loadings", "shares", "size", "hedged"))
    return assess_study(study, book, loadings, shares, size, hedged)


@one_thread()
def assess_study(
    study: Study,
    book: Book,
    loadings: Loadings | None,
    shares: Any = None,
    size: float = 1.0,
    hedged: Mapping[str, float] | None = None,
) -> Result:
    """Do as `assess`, with the settings of a study."""
    study = study.model_copy(update={"policies": (study.policy(study.headline()["policy"]),)})
    book = book_of(book, study)
    positions = positions_of(book, study.book.level)
    warnings = model_warnings(study, book, loadings, positions)
    if isinstance(shares, Result):
        shares, size, hedged = shares.allocation, shares.shares.sum(), hedged or shares.hedged
    if (hedged := {} if hedged is None else dict(hedged)) and shares is None:
        shares = handed_out(positions.current[positions.lending])
    given = None if shares is None else shares_of(shares, positions, size, hedged)

    outcomes = []
    for case in study.cases():
        model = credit_model(
            entities_of(book), loadings, study.model_choice(case.factors, case.gamma)
        )
        holdout, key = (
            Holdout(positions, study.holdout(case.scenarios)),
            case.model_dump(exclude={"policy"}),
        )
        books = {
            name: holdout.assess(model, z) for name, z in compared_books(holdout, given).items()
        }
        outcomes.append(Outcome(key, books))
        if case.model_dump() == study.headline():
            risk = books.get("recommended", books["current"])
    stressed, reverse = stress_outcomes(study, book, loadings, positions, outcomes)
    findings = Findings(positions, outcomes, study.headline(), study.capital.hurdle, stressed)
    tables = build_tables(table_names("books", study=study), findings) | reverse
    return _result(tables, risk, positions, warnings, study, book, loadings)


def recommend(
    book: Book,
    loadings: Loadings | None,
    policy: Policy | None = None,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    level: str = _DEFAULT.book.level,
    scenarios: int = DEFAULT_SCENARIOS,
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
    margin_on_default: bool | None = None,
    mix: Mapping[str, float] | None = None,
    weights: Sequence[str] | None = None,
    shared_shocks: Mapping[str, float] | None = None,
    stress: Sequence[Mapping[str, Any]] = (),
    reverse_stress: Mapping[str, Any] | None = None,
    hurdle: float = _DEFAULT.capital.hurdle,
    method: str = _DEFAULT.solver.method,
    backend: str = _DEFAULT.solver.backend,
    robust: bool = False,
    holdout_error: float | None = None,
) -> Result:
    """Find the allocation that the workflow recommends, with the same tables to the digit.

    Parameters
    ----------
    book : Book
        Today's lending, from `load_book`.
    loadings : Loadings or None
        Each sector's factor loadings, shape (sectors, factors). None will do if `factors` is 0.
    factors : int or sequence of int
        m, the number of systematic factors. Sequences give a model for each m and γ.
    gamma : float or sequence of float
        γ, from 0 to 1, which scales the loadings. γ² is about the asset correlation in a sector.
    scenarios : int, default 100,000
        The simulated years in each sample.
    seeds : int or sequence of int, default (1, 2, 3, 4, 5)
        The random seeds. A recommendation is solved once for each.
    sampling : {"importance", "plain"}, default "importance"
        Whether scenarios are drawn from a proposal that is fitted to the tail.
    confidence : float, default 0.99
        β. CVaR, or expected shortfall, is the mean loss in the worst 1 - β of years.
    lgd_std : float, default 0
        Above 0, each default's LGD is beta-distributed with this standard deviation.
    lgd_cycle : {"none", "frye_jacobs"}, default "none"
        Whether LGD rises with the conditional PD.
    degrees_of_freedom : float, optional
        If given, the t copula with so many takes the place of the Gaussian.
    margin_on_default : bool, optional
        Whether a loan that defaults still pays the year's margin. By default as the book was read.
    mix, weights, shared_shocks : optional
        As for `load_book`, and by default as the book was read. It must have their columns.
    hurdle : float, default 0.1
        The yearly return that is required on capital, as a fraction.
    policy : Policy, optional
        The objective and limits. Without one, lending only has to add up to the book.
    level : {"group", "obligor", "facility"}, default "group"
        Whether a position is a sector and rating, one obligor or one loan.
    stress : sequence of mappings, optional
        Stresses with the study's keys, such as ``{"name": "crisis", "replay": 2008}``.
    reverse_stress : mapping, optional
        Losses to explain beside VaR, as fractions of the book: ``{"losses": [0.03]}``.
    method : {"auto", "band", "partial", "full", "conditional"}, default "auto"
        How the optimum is found: by one of three exact LPs, or by Newton steps.
    backend : {"glop", "pdlp"}, default "glop"
        OR-Tools' simplex solver or its first-order solver, for the LP methods.
    robust : bool, default False
        Whether to add the tables `robust_allocation` and `robust_risk`: the one allocation with the
        least worst regret over all the models.
    holdout_error : float, optional
        A holdout stops drawing once CVaR's standard error is within this part of CVaR before
        margins, or else at `scenarios`. It is 0.002 by default, but 0 if `scenarios` is given.

    Returns
    -------
    Result
        The tables, and the recommendation's shares and out-of-sample figures, as fractions of the
        book. With several models, each has a recommendation, and `model_risk` compares them.

    Raises
    ------
    InfeasibleError
        If no allocation meets the policy. The message names the limits in conflict. It is a
        `NothingFoundError` if a search found none, without proving that there is none.
    InputError
        If an argument is out of range, or the book lacks what a limit needs.
    """
    keys, policy = without(locals(), "book", "loadings", "policy", "robust"), policy_of(policy)
    return recommend_study(study_of("recommend", **keys), book, loadings, policy, robust=robust)


@one_thread()
def recommend_study(
    study: Study, book: Book, loadings: Loadings | None, policy: Policy, *, robust: bool
) -> Result:
    """Do as `recommend`, with the settings of a study."""
    book = book_of(book, study)
    positions = positions_of(book, study.book.level)
    report = ReportSettings(headline=study.report.headline.model_copy(update={"policy": None}))
    study = study.model_copy(update={"policies": (policy,), "report": report})
    warnings = model_warnings(study, book, loadings, positions)
    constraints = apply_policy(policy, book, positions)
    warnings += policy_warnings(policy, positions)

    problems, found = {}, {}
    for case in study.cases():
        choice = study.model_choice(case.factors, case.gamma)
        model = credit_model(entities_of(book), loadings, choice)
        problems[case] = problem = AllocationProblem(
            model, positions, constraints, study.confidence
        )
        solver, holdout = (
            solver_for(problem, study.solver),
            Holdout(positions, study.holdout(case.scenarios, policy.name)),
        )
        optima = [solver.optimum(study.one_seed(case.scenarios, seed)) for seed in study.grid.seeds]
        current = Holdout(positions, study.holdout(case.scenarios)).assess(model, positions.current)
        found[case] = combine_seeds(problem, holdout, study.solver, optima, current)
        if case.model_dump() == study.headline():
            led, lead = len(found) - 1, (solver, holdout, found[case])

    risks = []
    for size in study.grid.scenarios:
        cases = [case for case in found if case.scenarios == size]
        compared = (
            [problems[case].model for case in cases],
            [found[case].recommended for case in cases],
        )
        risks.append(
            (cases, compare_models(Holdout(positions, study.model_risk_holdout(size)), *compared))
        )

    outcomes = [Outcome.of(case, constraints, one) for case, one in found.items()]
    stressed, reverse = stress_outcomes(study, book, loadings, positions, outcomes)
    findings = Findings(
        positions, outcomes, study.headline(), study.capital.hurdle, stressed, risks
    )
    tables = build_tables(table_names("books", "cases", study=study), findings) | reverse
    if robust:
        size = study.headline()["scenarios"]
        cases = [case for case in found if case.scenarios == size]
        common = Holdout(positions, study.model_risk_holdout(size))
        own = [found[case].recommended for case in cases]
        best = robust_allocation([problems[case] for case in cases], common, own)
        tables |= build_tables(table_names("robust"), cases, positions, best)
    if names := table_names("trade_curve", study=study):
        headline = replace(findings, outcomes=[outcomes[led]])
        tables |= build_tables(names, headline, books_by_trade_count(*lead))
    return _result(tables, lead[2].recommended, positions, warnings, study, book, loadings)


@one_thread()
def price_deals(
    book: Book,
    loadings: Loadings | None,
    deals: Book,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    policy: Policy | None = None,
    hurdle: float = _DEFAULT.capital.hurdle,
    scenarios: int = DEFAULT_SCENARIOS,
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
    margin_on_default: bool | None = None,
    mix: Mapping[str, float] | None = None,
    weights: Sequence[str] | None = None,
    shared_shocks: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Price each proposed loan alone against today's book.

    Parameters
    ----------
    book : Book
        Today's lending, from `load_book`.
    loadings : Loadings or None
        Each sector's factor loadings, shape (sectors, factors). None will do if `factors` is 0.
    factors : int or sequence of int
        m, the number of systematic factors. Sequences give a model for each m and γ.
    gamma : float or sequence of float
        γ, from 0 to 1, which scales the loadings. γ² is about the asset correlation in a sector.
    scenarios : int, default 100,000
        The simulated years in each sample.
    seeds : int or sequence of int, default (1, 2, 3, 4, 5)
        The random seeds. A recommendation is solved once for each.
    sampling : {"importance", "plain"}, default "importance"
        Whether scenarios are drawn from a proposal that is fitted to the tail.
    confidence : float, default 0.99
        β. CVaR, or expected shortfall, is the mean loss in the worst 1 - β of years.
    lgd_std : float, default 0
        Above 0, each default's LGD is beta-distributed with this standard deviation.
    lgd_cycle : {"none", "frye_jacobs"}, default "none"
        Whether LGD rises with the conditional PD.
    degrees_of_freedom : float, optional
        If given, the t copula with so many takes the place of the Gaussian.
    margin_on_default : bool, optional
        Whether a loan that defaults still pays the year's margin. By default as the book was read.
    mix, weights, shared_shocks : optional
        As for `load_book`, and by default as the book was read. It must have their columns.
    hurdle : float, default 0.1
        The yearly return that is required on capital, as a fraction.
    deals : Book
        The proposed loans, with their amounts. Read them with `load_book`, as the book was read.
    policy : Policy, optional
        The limits whose breaches the column `breaks` lists.

    Returns
    -------
    pandas.DataFrame
        The workflow's table `deals`, with a row per model and loan. Losses, incremental CVaR and
        capital are in money, and margins are fractions of the amount.
    """
    study = study_of("price_deals", **without(locals(), "book", "loadings", "deals", "policy"))
    book = book_of(book, study)
    warnings, policy = model_warnings(study, book, loadings, positions_of(book)), policy_of(policy)
    pipeline = pipeline_of(deals, book, policy.tape_columns)
    warn_of([*warnings, *pipeline.warnings])
    models = [study.model_choice(*model) for model in study.grid.models()]
    sample = study.holdout(study.grid.scenarios[-1])
    priced = measure_deals(book, loadings, pipeline, models, sample).of(pipeline, models)
    return _marked(build_tables(["deals"], priced, [policy], hurdle), study, loadings)["deals"]


def _marked(
    tables: dict[str, pd.DataFrame], study: Study, loadings: Loadings | None
) -> dict[str, pd.DataFrame]:
    """The tables, each with a column that says so if the loadings are synthetic."""
    if loadings is not None and loadings.synthetic and study.most_factors:
        return {name: marked_synthetic(table) for name, table in tables.items()}
    return tables


def _result(
    tables: dict[str, pd.DataFrame],
    risk: Assessment,
    positions: Positions,
    warnings: Iterable[str],
    study: Study,
    book: Book,
    loadings: Loadings | None,
) -> Result:
    warn_of(warnings := (*warnings, *result_warnings(tables)))
    flags = (*result_flags(tables, study.headline()), *book_flags(book))
    figures = (risk.cvar, risk.cvar_se, risk.var, risk.expected_loss, risk.margin)
    lent, hedged = handed_out(risk.shares[positions.lending]), positions.bought(risk.shares)
    tables, used = _marked(tables, study, loadings), loadings if study.most_factors else None
    read = (*book.notes.warnings, *(used.notes.warnings if used else ()))  # issued by the loaders
    shown = Results(
        tables | (build_tables(["loadings", "eigenvalues"], used) if used else {}),
        synthetic=bool(used and used.synthetic),
        sector_names=book.sector_names,
        confidence=study.confidence,
        headline={key: x for key, x in study.headline().items() if key in tables["summary"]},
    )
    index = index_of(positions.labels)
    return Result(tables, lent, *figures, (*read, *warnings), flags, hedged, index, shown)
