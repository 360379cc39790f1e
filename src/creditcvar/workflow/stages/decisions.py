"""What a committee decides from: the gain against the number of trades, and the price of deals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from creditcvar.config.sources import BookInputs, DealsSource
from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.policy.policy import Policy
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.factors import FactorAnalysis, LoadLoadings, loadings_step
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import Recommend, read_holdout
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.solves import ProblemSettings, problem_steps
from creditcvar.workflow.stages.stage import SMALL, WORK, Cost, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.portfolio.book import Book
    from creditcvar.portfolio.pipeline import Pipeline


class TradeCurve(TableWriter):
    """Find and measure trade lists of several lengths, for the headline case."""

    files = table_files(table_names("trade_curve"))
    case: Case
    problem: ProblemSettings
    holdout: HoldoutSettings
    solver: SolverSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        recommend = plan.step(Recommend, at := Wildcards(**plan.study.headline()))
        shared: dict[str, Any] = {k: v for k, v in recommend.stage if k in cls.model_fields}
        stage = cls(synthetic=plan.synthetic, **shared)
        return Step(stage, [recommend, *problem_steps(plan, at)], costs.choosing(plan, at, 4))

    def run(self, job: Job) -> None:
        from creditcvar.analysis.optima import solver_for
        from creditcvar.analysis.trade_lists import books_by_trade_count
        from creditcvar.results.findings import Findings, Outcome
        from creditcvar.results.outcomes import Recommendation

        problem, found = self.problem.read(job), job.read(Recommendation, Recommend)
        books = books_by_trade_count(
            solver_for(problem, self.solver), read_holdout(job, self.holdout), found
        )
        outcome = Outcome.of(self.case, problem.constraints, found)
        self.write(job, Findings(problem.positions, [outcome], outcome.key), books)


def _read_pipeline(
    inputs: BookInputs, deals: DealsSource, columns: Sequence[str] = ()
) -> "tuple[Book, Pipeline]":
    from creditcvar.io.book.assemble import read_book
    from creditcvar.io.study_inputs import read_deals
    from creditcvar.portfolio.pipeline import pipeline_of

    book = read_book(inputs, columns)
    return book, pipeline_of(read_deals(deals, inputs, book), book)


class MeasureDeals(Stage):
    """Measure what each proposed loan adds to the risk of today's book, under every model."""

    files = (f"{WORK}/deal_risks.parquet",)
    inputs: BookInputs
    deals: DealsSource
    models: tuple[ModelChoice, ...]
    holdout: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, size = plan.study, plan.study.headline()["scenarios"]
        plan.require_deals()
        stage = cls(
            inputs=plan.book_inputs,
            deals=study.deals,
            models=tuple(study.model_choice(*model) for model in study.grid.models()),
            holdout=study.holdout(size),
        )
        needs = [loadings_step(plan)] if study.most_factors else []
        return Step(stage, needs, costs.pricing(plan, size), plan.book_hashes | plan.deal_hashes)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.pricing import measure_deals
        from creditcvar.model.market import Loadings

        book, pipeline = _read_pipeline(self.inputs, self.deals)
        loadings = job.read(Loadings, FactorAnalysis, LoadLoadings) if job.files() else None
        job.write(measure_deals(book, loadings, pipeline, self.models, self.holdout))


class PriceDeals(TableWriter):
    """Price each proposed loan from its risk, and list the limits that it would breach."""

    files = table_files(table_names("deals"))
    inputs: BookInputs
    deals: DealsSource
    models: tuple[ModelChoice, ...]
    policies: tuple[Policy, ...]
    hurdle: float

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, measure = plan.study, plan.step(MeasureDeals)
        shared: dict[str, Any] = {k: v for k, v in measure.stage if k in cls.model_fields}
        stage = cls(
            synthetic=plan.synthetic, policies=study.policies, hurdle=study.capital.hurdle, **shared
        )
        read = costs.reading(measure.hashes)
        return Step(stage, [measure], Cost(*map(max, read, SMALL)), measure.hashes)

    def run(self, job: Job) -> None:
        from creditcvar.results.outcomes import DealRisks

        columns = sorted({column for one in self.policies for column in one.tape_columns})
        pipeline = _read_pipeline(self.inputs, self.deals, columns)[1]
        priced = job.read(DealRisks, MeasureDeals).of(pipeline, self.models)
        job.check_unchanged()
        self.write(job, priced, self.policies, self.hurdle)
