"""What simulating needs of the book, and the credit model that later stages make from it."""

from typing import TYPE_CHECKING

from creditcvar.config.sources import BookInputs
from creditcvar.core.case import ModelChoice
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.factors import FactorAnalysis, LoadLoadings, loadings_step
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.model.credit import CreditModel


class LoadObligors(Stage):
    """Read the book's risk entities, which are all that simulating needs."""

    files = (f"{WORK}/obligors.parquet",)
    inputs: BookInputs

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        stage, hashes = cls(inputs=plan.book_inputs), plan.book_hashes
        return Step(stage, [], costs.reading(hashes), hashes, plan.summary.obligors_digest)

    def run(self, job: Job) -> None:
        from creditcvar.io.book.assemble import read_book
        from creditcvar.portfolio.entities import entities_of

        job.write(entities_of(job.checked_book(self.inputs) or read_book(self.inputs)))


def model_steps(plan: Plan, factors: int) -> list[Step]:
    """The steps whose outputs `read_model` reads."""
    return [plan.step(LoadObligors), *([loadings_step(plan)] if factors else [])]


def read_model(job: Job, choice: ModelChoice) -> "CreditModel":
    """Make a credit model from the job's entities and loadings."""
    from creditcvar.model.credit import credit_model
    from creditcvar.model.market import Loadings
    from creditcvar.portfolio.entities import Entities

    loadings = job.read(Loadings, FactorAnalysis, LoadLoadings) if choice.factors else None
    return credit_model(job.read(Entities, LoadObligors), loadings, choice)
