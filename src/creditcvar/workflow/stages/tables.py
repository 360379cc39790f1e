"""Gathering stored results into tables."""

from typing import Any

from creditcvar.config.study import Study
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import ModelRisk, Recommend
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import ApplyPolicy, LoadPositions
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.stage import Step, Wildcards
from creditcvar.workflow.stages.stress import Stress


class Aggregate(TableWriter):
    """Build the tables that have every case of the study."""

    files = table_files(table_names("books", "cases"))
    headline: dict[str, Any]
    hurdle: float

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        return list(table_files(table_names("books", "cases", study=study)))

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        needs = [plan.step(LoadPositions)]
        for point in map(Wildcards.of, plan.study.cases()):
            needs += plan.steps([ApplyPolicy, Recommend, ModelRisk], point)
            needs += [plan.step(Stress, point)] if plan.study.stresses(point.factors) else []
        stage = cls(
            synthetic=plan.synthetic,
            headline=plan.study.headline(),
            hurdle=plan.study.capital.hurdle,
        )
        return Step(stage, list(dict.fromkeys(needs)), costs.reporting(plan))

    def run(self, job: Job) -> None:
        from creditcvar.policy.constraints import Constraints
        from creditcvar.portfolio.positions import Positions
        from creditcvar.results import outcomes
        from creditcvar.results.findings import Findings, Outcome

        policies = {s.policy.name: one for s, one in job.read_all(Constraints, ApplyPolicy)}
        found = job.read_all(outcomes.Recommendation, Recommend)
        findings = Findings(
            job.read(Positions, LoadPositions),
            [Outcome.of(s.case, policies[s.case.policy], one) for s, one in found],
            self.headline,
            self.hurdle,
            [(s.case.model_dump(), one) for s, one in job.read_all(outcomes.Stresses, Stress)],
            [(s.cases, one) for s, one in job.read_all(outcomes.ModelRisk, ModelRisk)],
        )
        self.write(job, findings)
