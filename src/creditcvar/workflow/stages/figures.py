"""Drawing figures."""

from pathlib import Path
from typing import ClassVar

from creditcvar.config.study import Study
from creditcvar.io.paths import paper_sector_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.algorithm import AlgorithmTables
from creditcvar.workflow.stages.decisions import TradeCurve
from creditcvar.workflow.stages.factor_tables import FactorTables
from creditcvar.workflow.stages.frontier import SolveFrontier
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import Presentation, Publisher, figure_files
from creditcvar.workflow.stages.stage import Stage, Step, Wildcards
from creditcvar.workflow.stages.stress import reverse_steps
from creditcvar.workflow.stages.tables import Aggregate


class _Drawing(Publisher):
    tables: ClassVar[type[Stage]]
    shown: Presentation

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        return Step(
            cls(shown=Presentation.of(plan)), [plan.step(cls.tables)], costs.reporting(plan)
        )

    def run(self, job: Job) -> None:
        """Each output takes the figure of its name."""
        from creditcvar.report.figures.catalog import save_figure

        results = self.shown.read(job)
        for name in dict.fromkeys(path.stem for path in job.outputs):
            save_figure(name, results, [path for path in job.outputs if path.stem == name])


class DrawFigures(_Drawing):
    """Draw the figures of the grid and of the headline case."""

    tables = Aggregate
    files = figure_files(
        *("cvar_vs_gamma", "allocation", "tail", "contributions", "model_risk"),
        *("stress", "stress_losses", "reverse_stress", "paper_comparison"),
    )

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        stress = bool(study.stresses(study.headline()["factors"]))
        wanted = {
            **dict.fromkeys(["stress", "stress_losses"], stress),
            "reverse_stress": bool(study.reverse_stress),
            "paper_comparison": study.report.compare_with_paper,
        }
        return [file for file in cls.files if wanted.get(Path(file).stem, True)]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        step = super().declare(plan, at)
        return Step(step.stage, [*step.needs, *reverse_steps(plan)], step.cost)


class DrawFrontier(_Drawing):
    """Draw the frontier."""

    tables, files = SolveFrontier, figure_files("frontier")


class DrawTradeCurve(_Drawing):
    """Draw the gain against the number of trades."""

    tables, files = TradeCurve, figure_files("trade_curve")


class DrawAlgorithmStudy(_Drawing):
    """Draw the paper's Figures 2 to 4."""

    tables, files = AlgorithmTables, figure_files("tail_positions", "algorithm_timings")


class DrawLoadings(_Drawing):
    """Draw the loadings, as in the paper's Figure 1."""

    files = figure_files("loadings")

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        source = plan.study.factors
        given = source.indices if source.has_history else source.loadings
        names = paper_sector_names() if given in ("builtin:paper", "builtin:sample") else {}
        shown = Presentation(synthetic=plan.synthetic_history, sector_names=names)
        return Step(cls(shown=shown), [plan.step(FactorTables)])
