"""What deciding needs of the book: its positions, and each policy's constraints on them."""

from creditcvar.config.sources import BookInputs
from creditcvar.policy.policy import Policy
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import WORK, Stage, Step, Wildcards


class LoadPositions(Stage):
    """Read the book's facilities and positions."""

    files = (f"{WORK}/positions.parquet",)
    inputs: BookInputs

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        return Step(
            cls(inputs=plan.book_inputs), [], costs.reading(plan.book_hashes), plan.book_hashes
        )

    def run(self, job: Job) -> None:
        from creditcvar.io.book.assemble import read_book
        from creditcvar.portfolio.positions import positions_of

        book = job.checked_book(self.inputs) or read_book(self.inputs)
        job.write(positions_of(book, self.inputs.book.level))


class ApplyPolicy(LoadPositions):
    """Turn one policy into constraints on the positions."""

    files = (WORK + "/policies/{policy}.parquet",)
    policy: Policy

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        plan.require_optimisable()
        return Step(
            cls(inputs=plan.book_inputs, policy=plan.study.policy(at.policy)),
            [],
            costs.reading(plan.book_hashes),
            plan.book_hashes,
        )

    def run(self, job: Job) -> None:
        from creditcvar.io.book.assemble import read_book
        from creditcvar.policy.apply import apply_policy
        from creditcvar.portfolio.positions import positions_of

        read = self.inputs, self.policy.tape_columns
        book = job.checked_book(*read) or read_book(*read)
        job.write(apply_policy(self.policy, book, positions_of(book, self.inputs.book.level)))
