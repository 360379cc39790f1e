"""Pricing deals: what each would add to the risk of today's book."""

from collections.abc import Sequence

import numpy as np

from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.core.groups import distinct_rows
from creditcvar.model.credit import credit_model
from creditcvar.model.market import Loadings
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.pipeline import Pipeline
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.outcomes import DealRisks
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental import DealSample


def measure_deals(
    book: Book,
    loadings: Loadings | None,
    pipeline: Pipeline,
    models: Sequence[ModelChoice],
    sample: HoldoutSettings,
) -> DealRisks:
    """Measure each deal's incremental CVaR and expected losses under each model, in money.

    Where a guarantee puts a deal on two entities, each piece is measured alone, and they are added.
    """
    holdout, parts, cvars, by_deal = Holdout(positions_of(book), sample), pipeline.parts, [], []
    entities, size = entities_of(book), holdout.positions.exposure
    assert size is not None
    first, piece = distinct_rows(pipeline.deal, pipeline.joins)
    for choice in models:
        of_book = credit_model(entities, loadings, choice)
        today = DealSample(holdout, of_book, pipeline.joins)
        model = credit_model(pipeline.entities, loadings, choice).of_members(parts.member)
        model = model.beside(of_book, pipeline.joins)
        found = size * today.increments(model, parts, parts.amount / size, pipeline.joins, piece)
        rises = [np.bincount(pipeline.deal[first], column) for column in found.T]
        expected = (pipeline.total(parts.amount * x) for x in model.expected_losses(parts))
        cvars.append(size * today.cvar)
        by_deal.append([*rises, *expected])
    return DealRisks(np.array(cvars), np.array(by_deal))
