"""The page, the workbook, and the record of how the results were made."""

import json
import platform
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from creditcvar import __version__
from creditcvar.io.stored.atomic import FORMAT_VERSION, replacing
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.decisions import PriceDeals, TradeCurve
from creditcvar.workflow.stages.digests import LIBRARIES, library_version
from creditcvar.workflow.stages.factor_tables import FactorTables
from creditcvar.workflow.stages.frontier import SolveFrontier
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import Presentation, Publisher
from creditcvar.workflow.stages.robust import SolveRobust
from creditcvar.workflow.stages.stage import RESULTS, Stage, Step, Wildcards
from creditcvar.workflow.stages.stress import ReverseStressTable, reverse_steps
from creditcvar.workflow.stages.tables import Aggregate

if TYPE_CHECKING:
    from creditcvar.report.results import Results


class Manifest(Publisher):
    """Write the record of how the results were made."""

    files = (f"{RESULTS}/manifest.json",)
    tables: ClassVar[type[Stage]] = Aggregate
    shown: Presentation
    manifest: dict[str, Any]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        # Beside given loadings, the default index history would look as if it had been used.
        unused = {} if plan.study.factors.has_history else {"factors": {"indices"}}
        versions = {name: library_version(name) for name in ("snakemake", *LIBRARIES)}
        manifest = {
            "creditcvar": __version__,
            "study": plan.study.model_dump(mode="json", exclude=unused),
            "inputs": plan.hashes,
            "seeds": plan.study.grid.seeds,
            "versions": {"python": platform.python_version(), **versions},
            "synthetic": plan.synthetic,
            "scale": plan.summary.scale,
            "facts": plan.summary.facts,
            "warnings": plan.warnings,
            "flags": plan.summary.flags,
            "format_version": FORMAT_VERSION,
        }
        stage = cls(shown=Presentation.of(plan), manifest=manifest)
        return Step(stage, [plan.step(cls.tables), *reverse_steps(plan)], costs.reporting(plan))

    def results(self, job: Job) -> "Results":
        """Read the job's tables, and add their warnings and flags to the manifest."""
        from creditcvar.results.flags import result_flags
        from creditcvar.results.warnings import result_warnings

        results = self.shown.read(job)
        warnings = [*self.manifest["warnings"], *result_warnings(results.tables)]
        flags = [flag._asdict() for flag in result_flags(results.tables, results.headline)]
        found = {"warnings": warnings, "flags": flags + self.manifest["flags"]}
        return replace(results, manifest=self.manifest | found)

    def run(self, job: Job) -> None:
        content = json.dumps(self.results(job).manifest, indent=2, ensure_ascii=False)
        with replacing(job.outputs[0]) as draft:
            draft.write_text(content + "\n", encoding="utf-8")


class ReportPage(Manifest):
    """Write the page for the credit committee."""

    files = (f"{RESULTS}/report.html",)
    optional: tuple[str, ...] = ()
    """The digests of the frontier and of the robust allocation, so that a report which shows one is
    withdrawn with it."""

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        optional = {
            plan.step(SolveFrontier): plan.with_frontier,
            plan.step(SolveRobust): plan.with_robust,
        }
        stage = cls(**dict(plan.step(Manifest).stage), optional=tuple(s.digest for s in optional))
        study = plan.study
        shown: dict[type[Stage], object] = {
            FactorTables: study.most_factors,
            TradeCurve: study.has_trade_curve,
            PriceDeals: study.deals.file,
            ReverseStressTable: study.reverse_stress,
        }
        needs = plan.steps([Aggregate, *(tables for tables, wanted in shown.items() if wanted)])
        extras = [step for step, is_shown in optional.items() if is_shown]
        return Step(stage, needs, costs.reporting(plan), extras=extras)

    def run(self, job: Job) -> None:
        from creditcvar.report.page.render import write_page

        write_page(self.results(job), job.outputs[0])


class ReportWorkbook(ReportPage):
    """Write the tables as a workbook."""

    files = (f"{RESULTS}/report.xlsx",)

    def run(self, job: Job) -> None:
        from creditcvar.report.workbook import write_workbook

        write_workbook(self.results(job), job.outputs[0])
