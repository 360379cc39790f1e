"""Gathering stored results into tables."""

from typing import Any

from creditcvar.config.study import Study
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import ModelRisk, Recommend, Stress
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import ApplyPolicy, LoadPositions
from creditcvar.workflow.stages.published import TableWriter, optional, table_files
from creditcvar.workflow.stages.stage import Step, Wildcards


class Aggregate(TableWriter):
    files = table_files(
        *("summary", "solves", "allocations", "allocations_by_rating", "changes", "limits"),
        *("contributions", "contributions_by_sector", "contributions_by_rating"),
        *("obligors", "returns", "trades", "tail", "model_risk"),
        *("stress", "stress_tail", "paper_comparison", "paper_scores"),
    )
    compare_with_paper: bool
    headline: dict[str, Any]
    hurdle: float

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        return optional(cls.files, stress=bool(study.stress), paper=study.report.compare_with_paper)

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
            compare_with_paper=plan.study.report.compare_with_paper,
        )
        return Step(stage, list(dict.fromkeys(needs)), costs.reporting(plan))

    def run(self, job: Job) -> None:
        from creditcvar.paper.tables import comparison_tables
        from creditcvar.policy.constraints import Constraints
        from creditcvar.portfolio.positions import Positions
        from creditcvar.results import outcomes
        from creditcvar.results.tables.study import study_tables

        tables = study_tables(
            job.read(Positions, LoadPositions),
            [file.record(Constraints) for file in job.files(ApplyPolicy)],
            {s.case: found for s, found in job.read_all(outcomes.Recommendation, Recommend)},
            {s.case: found for s, found in job.read_all(outcomes.Stresses, Stress)},
            [(s.cases, found) for s, found in job.read_all(outcomes.ModelRisk, ModelRisk)],
            self.headline,
            self.hurdle,
        )
        if self.compare_with_paper:
            tables |= comparison_tables(tables["allocations"], tables["summary"]["seeds"].iloc[0])
        self.write(job, tables)
