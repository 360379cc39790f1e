"""The `robust` target: one allocation for all of the grid's models, under the headline policy."""

from creditcvar.core.case import Case, HoldoutSettings
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import ModelRisk, Recommend, read_holdout
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import ApplyPolicy
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.stage import Step, Wildcards


class SolveRobust(TableWriter):
    """Find the allocation with the least worst regret, from the models' own recommendations."""

    files = table_files(table_names("robust"))
    cases: tuple[Case, ...]
    holdout: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        compared = plan.step(ModelRisk, at := Wildcards(**plan.study.headline()))
        stage = cls(synthetic=plan.synthetic, **dict(compared.stage))
        needs = [*compared.needs, plan.step(ApplyPolicy, at)]
        return Step(stage, needs, costs.robust(plan, at, stage.holdout.scenarios))

    def run(self, job: Job) -> None:
        from creditcvar.analysis.robust import robust_allocation
        from creditcvar.results.outcomes import Recommendation

        found, holdout = job.read_all(Recommendation, Recommend), read_holdout(job, self.holdout)
        problems = found[0][0].problem.read_for(
            job, [settings.problem.model for settings, _ in found]
        )
        recommended = [result.recommended for _, result in found]
        self.write(
            job, self.cases, holdout.positions, robust_allocation(problems, holdout, recommended)
        )
