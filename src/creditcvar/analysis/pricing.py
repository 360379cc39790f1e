"""The table of deals: what each adds to CVaR, and what it must earn."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditcvar.analysis.breaches import breaches
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.model.market import Loadings
from creditcvar.policy.forms import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.capital import risk_weights
from creditcvar.portfolio.entities import Obligors
from creditcvar.portfolio.pipeline import Pipeline
from creditcvar.portfolio.positions import positions_of
from creditcvar.portfolio.valuation import migration_losses
from creditcvar.results.rows import stacked
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental import DealSample


def deal_table(
    book: Book,
    loadings: Loadings | None,
    pipeline: Pipeline,
    policies: Sequence[Policy],
    models: Sequence[ModelChoice],
    sample: HoldoutSettings,
    hurdle: float,
) -> pd.DataFrame:
    deals, existing, holdout = (
        pipeline.deals,
        pipeline.existing,
        Holdout(positions_of(book), sample),
    )
    amount, total, weights = deals.exposure, holdout.positions.exposure, risk_weights(deals)
    assert amount is not None and total is not None
    state_losses, parts = np.c_[deals.lgd, migration_losses(deals)[:, ::-1]], []
    for choice in models:
        today = DealSample(holdout, Obligors.of(book).model(loadings, choice), existing)
        model = Obligors.of(deals).model(loadings, choice)
        rise, error = total * today.increments(model, state_losses, amount / total, existing).T
        from_defaults, from_moves = (amount * part for part in model.expected_losses(state_losses))
        capital = rise - from_defaults - from_moves
        needed = (from_defaults + from_moves + hurdle * capital) / np.where(
            amount > 0, amount, np.nan
        )
        broken = [
            (f"{policy.name}: {key}" if len(policies) > 1 else key, flags)
            for policy in policies
            for key, flags in breaches(policy, book, pipeline, total * today.cvar, rise)
        ]
        columns = {
            "obligor": deals.obligors,
            "sector": [deals.sectors[code] for code in deals.sector],
            "rating": [deals.ratings[code] for code in deals.rating],
            "existing": existing >= 0,
            "amount": amount,
            "expected_loss": from_defaults,
            "migration_loss": from_moves,
            "incremental_cvar": rise,
            "incremental_cvar_se": error,
            "capital": capital,
            "rwa": math.nan if weights is None else amount * weights,
            "break_even_margin": needed,
            "margin": deals.margin,
            "clears": deals.margin >= needed,
            "breaks": [
                "; ".join(key for key, flags in broken if flags[d]) for d in range(len(amount))
            ],
        }
        parts.append((choice.model_dump(include={"factors", "gamma"}), pd.DataFrame(columns)))
    return stacked(parts)
