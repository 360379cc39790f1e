"""The factor analysis, as tables. They need no book."""

from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages.factors import loadings_step
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.stage import Step, Wildcards


class FactorTables(TableWriter):
    """Build the tables of eigenvalues and loadings."""

    files = table_files(table_names("factors"))

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        return Step(cls(synthetic=plan.synthetic_history), [loadings_step(plan)])

    def run(self, job: Job) -> None:
        from creditcvar.model.market import Loadings

        self.write(job, job.read(Loadings))
