"""The risk and the price of proposed loans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from creditcvar.config.sources import BookInputs, DealsSource
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.policy.policy import Policy
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.published import write_tables

if TYPE_CHECKING:
    from creditcvar.portfolio.book import Book
    from creditcvar.portfolio.pipeline import Pipeline


def _read_pipeline(
    inputs: BookInputs, deals: DealsSource, columns: Sequence[str] = ()
) -> "tuple[Book, Pipeline]":
    from creditcvar.io.book.assemble import read_book
    from creditcvar.io.study_inputs import read_deals
    from creditcvar.portfolio.pipeline import pipeline_of

    book = read_book(inputs, columns)
    return book, pipeline_of(read_deals(deals, inputs, book), book)


def measure_deals(
    job: Job,
    inputs: BookInputs,
    deals: DealsSource,
    models: tuple[ModelChoice, ...],
    holdout: HoldoutSettings,
) -> None:
    """Measure what each proposed loan adds to the risk of today's book, under every model."""
    from creditcvar.analysis import pricing
    from creditcvar.model.market import Loadings

    (book, pipeline), loadings = _read_pipeline(inputs, deals), job.read_any(Loadings, "loadings")
    job.write(pricing.measure_deals(book, loadings, pipeline, models, holdout))


def price_deals(
    job: Job,
    inputs: BookInputs,
    deals: DealsSource,
    models: tuple[ModelChoice, ...],
    policies: tuple[Policy, ...],
    hurdle: float,
    synthetic: bool,
) -> None:
    """Price each proposed loan from its risk, and list the limits that it would breach."""
    from creditcvar.results.outcomes import DealRisks

    columns = sorted({column for one in policies for column in one.tape_columns})
    priced = job.read(DealRisks, "risks").of(_read_pipeline(inputs, deals, columns)[1], models)
    job.check_unchanged()
    write_tables(job, synthetic, priced, policies, hurdle)
