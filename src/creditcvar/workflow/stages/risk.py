"""The `risk` target: today's book alone."""

from typing import Any

from creditcvar.config.study import Study
from creditcvar.results.catalog import risk_table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import AssessToday
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import LoadPositions
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.report import Manifest
from creditcvar.workflow.stages.stage import RESULTS, Step, Wildcards
from creditcvar.workflow.stages.stress import StressToday


class RiskTables(TableWriter):
    """Build the tables of today's risk under each model."""

    files = table_files(risk_table_names())
    headline: dict[str, Any]
    hurdle: float

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        return list(table_files(risk_table_names(study)))

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        points = [Wildcards.of(case) for case in plan.study.cases()]
        measured = [plan.step(AssessToday, at) for at in points]
        measured += [plan.step(StressToday, at) for at in points if plan.study.stresses(at.factors)]
        stage = cls(
            synthetic=plan.synthetic,
            headline=plan.study.headline(),
            hurdle=plan.study.capital.hurdle,
        )
        return Step(
            stage, [plan.step(LoadPositions), *dict.fromkeys(measured)], costs.reporting(plan)
        )

    def run(self, job: Job) -> None:
        from creditcvar.portfolio.positions import Positions
        from creditcvar.results.findings import Findings, Outcome
        from creditcvar.results.outcomes import Stresses
        from creditcvar.risk.assessment import Assessment

        found = job.read_all(Assessment, AssessToday)
        outcomes = [Outcome(settings.key, {"current": risk}) for settings, risk in found]
        stresses = [
            ({"scenarios": settings.holdout.scenarios, **settings.key}, one)
            for settings, one in job.read_all(Stresses, StressToday)
        ]
        positions = job.read(Positions, LoadPositions)
        self.write(job, Findings(positions, outcomes, self.headline, self.hurdle, stresses))


class RiskPage(Manifest):
    """Write a short page on today's risk."""

    files, tables = (f"{RESULTS}/risk.html",), RiskTables

    def run(self, job: Job) -> None:
        from creditcvar.report.page.render import write_risk_page

        write_risk_page(self.results(job), job.outputs[0])
