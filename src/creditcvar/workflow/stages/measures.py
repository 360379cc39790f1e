"""Measuring the recommendation and today's book out of sample."""

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.problem import read_holdout, read_problem
from creditcvar.workflow.stages.scenarios import read_model


def assess_today(job: Job, model: ModelChoice, holdout: HoldoutSettings) -> None:
    """Measure today's book under one model."""
    sample = read_holdout(job, holdout)
    job.write(sample.assess(read_model(job, model), sample.positions.current))


def recommend(
    job: Job, case: Case, model: ModelChoice, holdout: HoldoutSettings, solver: SolverSettings
) -> None:
    """Combine one case's seeds into a recommendation, and measure it. The header has the `case`."""
    from creditcvar.analysis.recommendation import combine_seeds
    from creditcvar.results.outcomes import SeedOptimum
    from creditcvar.risk.assessment import Assessment

    given = read_problem(job, model, holdout.confidence), read_holdout(job, holdout), solver
    optima = [file.record(SeedOptimum) for file in job.files("solves")]
    job.write(combine_seeds(*given, optima, job.read(Assessment, "today")))


def model_risk(job: Job, cases: tuple[Case, ...], holdout: HoldoutSettings) -> None:
    """Measure each model's recommendation under every model. The header has their `cases`."""
    from creditcvar.analysis.sensitivity import compare_models
    from creditcvar.results.outcomes import Recommendation

    found = job.read_all(Recommendation, "recommendations")
    models = (read_model(job, ModelChoice(**settings["model"])) for settings, _ in found)
    recommended = [result.recommended for _, result in found]
    job.write(compare_models(read_holdout(job, holdout), models, recommended))
