"""The `risk` target: today's book alone."""

from typing import Any

from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import AssessToday
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import LoadPositions
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.report import Manifest
from creditcvar.workflow.stages.stage import RESULTS, Step, Wildcards


class RiskTables(TableWriter):
    files = table_files("risk_summary", "risk_obligors", "risk_returns", "risk_tail")
    headline: dict[str, Any]
    hurdle: float

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        measured = (plan.step(AssessToday, Wildcards.of(case)) for case in plan.study.cases())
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
        from creditcvar.results.outcomes import Assessment
        from creditcvar.results.tables.books import assessment_tables

        measured = [(s.key, {"current": risk}) for s, risk in job.read_all(Assessment, AssessToday)]
        tables = assessment_tables(
            job.read(Positions, LoadPositions), measured, self.headline, self.hurdle
        )
        self.write(job, {f"risk_{name}": table for name, table in tables.items()})


class RiskPage(Manifest):
    files, tables = (f"{RESULTS}/risk.html",), RiskTables

    def run(self, job: Job) -> None:
        from creditcvar.report.page.render import write_risk_page

        write_risk_page(self.results(job), job.outputs[0])
