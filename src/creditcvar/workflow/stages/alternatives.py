"""Books beside the headline recommendation: other trade lists, the frontier and the robust one."""

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.problem import read_holdout, read_problem, read_problems
from creditcvar.workflow.stages.published import write_tables


def trade_curve(
    job: Job,
    case: Case,
    model: ModelChoice,
    holdout: HoldoutSettings,
    solver: SolverSettings,
    synthetic: bool,
) -> None:
    """Find and measure trade lists of several lengths."""
    from creditcvar.analysis.optima import solver_for
    from creditcvar.analysis.trade_lists import books_by_trade_count
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.results.outcomes import Recommendation

    problem = read_problem(job, model, holdout.confidence)
    found = job.read(Recommendation, "recommendation")
    books = books_by_trade_count(solver_for(problem, solver), read_holdout(job, holdout), found)
    outcome = Outcome.of(case, problem.constraints, found)
    write_tables(job, synthetic, Findings(problem.positions, [outcome], outcome.key), books)


def solve_frontier(
    job: Job,
    case: Case,
    model: ModelChoice,
    holdout: HoldoutSettings,
    solver: SolverSettings,
    points: int,
    synthetic: bool,
) -> None:
    """Trace the frontier, and measure its points out of sample."""
    from creditcvar.analysis.optima import solver_for, trace_frontier

    problem, sample = read_problem(job, model, holdout.confidence), read_holdout(job, holdout)
    traced = trace_frontier(solver_for(problem, solver), sample, points)
    write_tables(job, synthetic, case.model_dump(), sample.positions, traced)


def solve_robust(job: Job, holdout: HoldoutSettings, synthetic: bool) -> None:
    """Find the allocation with the least worst regret, from the models' own recommendations."""
    from creditcvar.analysis.robust import robust_allocation
    from creditcvar.results.outcomes import Recommendation

    found, sample = job.read_all(Recommendation, "recommendations"), read_holdout(job, holdout)
    cases = tuple(Case(**settings["case"]) for settings, _ in found)
    models = [ModelChoice(**settings["model"]) for settings, _ in found]
    problems = read_problems(job, models, holdout.confidence)
    robust = robust_allocation(problems, sample, [result.recommended for _, result in found])
    write_tables(job, synthetic, cases, sample.positions, robust)
