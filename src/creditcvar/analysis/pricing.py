"""Pricing deals: what each would add to the risk of today's book."""

from collections.abc import Sequence
from dataclasses import replace

from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.model.credit import credit_model
from creditcvar.model.market import Loadings
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.pipeline import Pipeline
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.outcomes import PricedDeals
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental import DealSample


def price_pipeline(
    book: Book,
    loadings: Loadings | None,
    pipeline: Pipeline,
    models: Sequence[ModelChoice],
    sample: HoldoutSettings,
) -> list[PricedDeals]:
    """Measure each deal's incremental CVaR and expected losses under each model, in money."""
    holdout, existing, priced = Holdout(positions_of(book), sample), pipeline.existing, []
    deals, size = pipeline.deals, holdout.positions.exposure
    assert size is not None
    for choice in models:
        today = DealSample(holdout, credit_model(entities_of(book), loadings, choice), existing)
        model = credit_model(pipeline.entities, loadings, choice)
        rises, errors = size * today.increments(model, deals, deals.amount / size, existing).T
        measured = replace(pipeline, cvar=size * today.cvar, cvar_rises=rises)
        key, expected = (
            choice.model_dump(include={"factors", "gamma"}),
            model.expected_losses(deals),
        )
        priced.append(
            PricedDeals(
                key, measured, errors, deals.amount * expected[0], deals.amount * expected[1]
            )
        )
    return priced
