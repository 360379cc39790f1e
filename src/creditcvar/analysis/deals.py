"""The workflow's `deals` target in one call."""

from collections.abc import Sequence

import pandas as pd

from creditcvar.analysis.arguments import policy_of, study_of, warn_of
from creditcvar.analysis.checks import model_warnings
from creditcvar.analysis.pricing import deal_table
from creditcvar.config.study import Study
from creditcvar.core.threads import one_thread
from creditcvar.model.market import Loadings
from creditcvar.policy.forms import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.pipeline import deal_warnings, pipeline_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.rows import marked_synthetic

_DEFAULT = Study()


@one_thread()
def price_deals(
    book: Book,
    loadings: Loadings | None,
    deals: Book,
    *,
    factors: int | Sequence[int],
    gamma: float | Sequence[float],
    policy: Policy | None = None,
    hurdle: float = _DEFAULT.capital.hurdle,
    scenarios: int = _DEFAULT.grid.scenarios[0],
    seeds: int | Sequence[int] = _DEFAULT.grid.seeds,
    sampling: str = _DEFAULT.sampling,
    confidence: float = _DEFAULT.confidence,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    degrees_of_freedom: float | None = None,
) -> pd.DataFrame:
    """The workflow's table of deals: each loan of `deals`, priced alone against today's book.

    Read `deals` with `load_book`, as the book was read. `policy` has the limits to hold them to.
    The other arguments are as for `recommend`.
    """
    study = study_of(
        "price_deals",
        factors=factors,
        gamma=gamma,
        scenarios=scenarios,
        seeds=seeds,
        sampling=sampling,
        confidence=confidence,
        lgd_std=lgd_std,
        lgd_cycle=lgd_cycle,
        degrees_of_freedom=degrees_of_freedom,
        hurdle=hurdle,
    )
    warnings = model_warnings(study, book, loadings, positions_of(book))
    pipeline, policies = pipeline_of(deals, book), [policy_of(policy)]
    warn_of(warnings + deal_warnings(pipeline, policies))
    models = [study.model_choice(*model) for model in study.grid.models()]
    sample = study.holdout(study.headline()["scenarios"])
    table = deal_table(book, loadings, pipeline, policies, models, sample, hurdle)
    synthetic = loadings is not None and loadings.synthetic and study.most_factors
    return marked_synthetic(table) if synthetic else table
