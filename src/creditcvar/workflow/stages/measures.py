"""Measuring the recommendation and today's book out of sample."""

from typing import TYPE_CHECKING, Any

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.obligors import model_steps, read_model
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import LoadPositions
from creditcvar.workflow.stages.solves import ProblemSettings, Solve, problem_steps
from creditcvar.workflow.stages.stage import CASE, MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.risk.holdout import Holdout


def read_holdout(job: Job, settings: HoldoutSettings) -> "Holdout":
    """The holdout of these settings, on the job's positions."""
    from creditcvar.portfolio.positions import Positions
    from creditcvar.risk.holdout import Holdout

    return Holdout(job.read(Positions, LoadPositions), settings)


class AssessToday(Stage):
    """Measure today's book under one model."""

    files = (f"{WORK}/today/{MODEL}/n{{scenarios}}.parquet",)
    batched_by = "case"
    model: ModelChoice
    holdout: HoldoutSettings

    @property
    def key(self) -> dict[str, Any]:
        return {
            "scenarios": self.holdout.scenarios,
            **self.model.model_dump(include={"factors", "gamma"}),
        }

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        model, holdout = (
            plan.study.model_choice(at.factors, at.gamma),
            plan.study.holdout(at.scenarios),
        )
        needs = [plan.step(LoadPositions), *model_steps(plan, at.factors)]
        return Step(cls(model=model, holdout=holdout), needs, costs.measuring(plan, at.scenarios))

    def run(self, job: Job) -> None:
        holdout = read_holdout(job, self.holdout)
        job.write(holdout.assess(read_model(job, self.model), holdout.positions.current))


class Recommend(Stage):
    """Combine one case's seeds into a recommendation, and measure it."""

    files = (f"{WORK}/recommendations/{CASE}.parquet",)
    batched_by = "case"
    case: Case
    problem: ProblemSettings
    holdout: HoldoutSettings
    solver: SolverSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, problem = plan.study, ProblemSettings.of(plan, at)
        holdout = study.holdout(at.scenarios, at.policy)
        stage = cls(case=at.case, problem=problem, holdout=holdout, solver=study.solver)
        solves = [plan.step(Solve, at._replace(seed=seed)) for seed in study.grid.seeds]
        needs = [*solves, plan.step(AssessToday, at), *problem_steps(plan, at)]
        return Step(stage, needs, costs.choosing(plan, at))

    def run(self, job: Job) -> None:
        from creditcvar.analysis.recommendation import combine_seeds
        from creditcvar.results.outcomes import SeedOptimum
        from creditcvar.risk.assessment import Assessment

        given = self.problem.read(job), read_holdout(job, self.holdout), self.solver
        optima = [file.record(SeedOptimum) for file in job.files(Solve)]
        job.write(combine_seeds(*given, optima, job.read(Assessment, AssessToday)))


class ModelRisk(Stage):
    """Measure each model's recommendation under every model."""

    files = (WORK + "/model_risk/{policy}/n{scenarios}.parquet",)
    cases: tuple[Case, ...]
    holdout: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study = plan.study
        points = [at._replace(factors=m, gamma=gamma) for m, gamma in study.grid.models()]
        cases = tuple(point.case for point in points)
        needs = [plan.step(Recommend, point) for point in points]
        needs += [plan.step(LoadPositions), *model_steps(plan, study.most_factors)]
        holdout = study.model_risk_holdout(at.scenarios)
        cost = costs.measuring(plan, holdout.scenarios, samples=len(cases))
        return Step(cls(cases=cases, holdout=holdout), needs, cost)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.sensitivity import compare_models
        from creditcvar.results.outcomes import Recommendation

        found = job.read_all(Recommendation, Recommend)
        models = (read_model(job, settings.problem.model) for settings, _ in found)
        recommended = [result.recommended for _, result in found]
        job.write(compare_models(read_holdout(job, self.holdout), models, recommended))
