"""From index files, or a loadings file, to stored loadings."""

from creditcvar.config.sources import FactorsSource
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import WORK, Stage, Step, Wildcards

_FACTORS_WHEN_UNUSED = 2
"""For the `factors` target of a study whose grid has none."""


class LoadIndices(Stage):
    """Read the index history."""

    files = (f"{WORK}/history.parquet",)
    source: FactorsSource

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        source = plan.study.factors.without_blend()
        source = source.model_copy(update={"method": FactorsSource().method})
        return Step(cls(source=source), [], costs.reading(plan.factor_hashes), plan.factor_hashes)

    def run(self, job: Job) -> None:
        from creditcvar.io.study_inputs import read_history

        job.write(read_history(self.source))


class FactorAnalysis(Stage):
    """Fit the factors to the index history."""

    files = (f"{WORK}/loadings.parquet",)
    factors: int
    method: str

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        factors = plan.study.most_factors or _FACTORS_WHEN_UNUSED
        return Step(
            cls(factors=factors, method=plan.study.factors.method), [plan.step(LoadIndices)]
        )

    def run(self, job: Job) -> None:
        from creditcvar.model.factor_analysis import fit_loadings
        from creditcvar.model.market import History

        job.write(fit_loadings(job.read(History), self.factors, method=self.method))


class LoadLoadings(Stage):
    """Read given loadings, or fit them to given correlations."""

    files = FactorAnalysis.files
    source: FactorsSource
    factors: int

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        # A file of loadings is read whole, whatever the grid.
        source = plan.study.factors.without_blend()
        factors = 0 if source.loadings else plan.study.most_factors or _FACTORS_WHEN_UNUSED
        return Step(cls(source=source, factors=factors), hashes=plan.factor_hashes)

    def run(self, job: Job) -> None:
        from creditcvar.io.study_inputs import read_loadings

        job.write(read_loadings(self.source, self.factors))


def loadings_step(plan: Plan) -> Step:
    """The step that makes the study's loadings."""
    return plan.step(FactorAnalysis if plan.study.factors.has_history else LoadLoadings)
