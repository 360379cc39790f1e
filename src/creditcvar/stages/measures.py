"""Measuring the recommendation and today's book on fresh scenarios."""

from typing import TYPE_CHECKING

from creditcvar.config.case import Case, HoldoutSettings, ModelChoice
from creditcvar.config.study import Stress as StressSettings
from creditcvar.stages import costs
from creditcvar.stages.job import Job
from creditcvar.stages.obligors import model_steps, read_model
from creditcvar.stages.plan import Plan
from creditcvar.stages.positions import LoadPositions
from creditcvar.stages.solves import Solve
from creditcvar.stages.stage import CASE, WORK, Cost, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.lending.holdout import Holdout


def read_holdout(job: Job, settings: HoldoutSettings) -> "Holdout":
    from creditcvar.lending.holdout import Holdout
    from creditcvar.lending.positions import Positions

    return Holdout(job.read(Positions, LoadPositions), settings)


class Recommend(Stage):
    files = (f"{WORK}/recommendations/{CASE}.parquet",)
    batched_by = "case"
    case: Case
    model: ModelChoice
    holdout: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study = plan.study
        model, holdout = study.model_choice(at.factors, at.gamma), study.holdout(at.scenarios)
        solves = [plan.step(Solve, at._replace(seed=seed)) for seed in study.grid.seeds]
        needs = [*solves, plan.step(LoadPositions), *model_steps(plan, at.factors)]
        return Step(cls(case=at.case, model=model, holdout=holdout), needs)

    def cost(self, plan: Plan, at: Wildcards) -> Cost:
        return costs.measuring(plan, at.scenarios, samples=2)

    def run(self, job: Job) -> None:
        from creditcvar.lending.measure import combine_seeds
        from creditcvar.lending.outcomes import SeedOptimum

        optima = [file.record(SeedOptimum) for file in job.files(Solve)]
        job.write(
            combine_seeds(read_holdout(job, self.holdout), read_model(job, self.model), optima)
        )


class Stress(Stage):
    files = (f"{WORK}/stress/{CASE}.parquet",)
    batched_by = "case"
    case: Case
    model: ModelChoice
    holdout: HoldoutSettings
    stresses: tuple[StressSettings, ...]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        recommend = plan.step(Recommend, at)
        stage = cls(**dict(recommend.stage), stresses=plan.study.stresses(at.factors))
        return Step(stage, [recommend, plan.step(LoadPositions), *model_steps(plan, at.factors)])

    def cost(self, plan: Plan, at: Wildcards) -> Cost:
        return costs.measuring(plan, at.scenarios, samples=2 * len(self.stresses))

    def run(self, job: Job) -> None:
        from creditcvar.lending.measure import stress_books
        from creditcvar.lending.outcomes import Recommendation

        holdout, model = read_holdout(job, self.holdout), read_model(job, self.model)
        shares = job.read(Recommendation, Recommend).recommended.shares
        job.write(stress_books(holdout, model, shares, self.stresses))


class ModelRisk(Stage):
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
        return Step(cls(cases=cases, holdout=study.model_risk_holdout(at.scenarios)), needs)

    def cost(self, plan: Plan, at: Wildcards) -> Cost:
        return costs.measuring(plan, self.holdout.scenarios, samples=len(self.cases))

    def run(self, job: Job) -> None:
        from creditcvar.lending.measure import compare_models
        from creditcvar.lending.outcomes import Recommendation

        found = job.read_all(Recommendation, Recommend)
        models = (read_model(job, settings.model) for settings, _ in found)
        shares = [result.recommended.shares for _, result in found]
        job.write(compare_models(read_holdout(job, self.holdout), models, shares))
