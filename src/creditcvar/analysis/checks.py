"""What can be told of a study before any scenario is drawn."""

from collections.abc import Iterator

import numpy as np

from creditcvar.analysis.stress_terms import stresses_of
from creditcvar.analysis.stress_warnings import stress_warnings
from creditcvar.config.study import Study
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InputError
from creditcvar.model.credit import credit_model
from creditcvar.model.lgd import lgd_warnings
from creditcvar.model.market import Loadings
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import Entities, entities_of
from creditcvar.portfolio.positions import Positions

MOST_DEFAULTS = 10**10
"""The most events that one set of scenarios may be expected to hold under plain sampling."""


def model_warnings(
    study: Study, book: Book, loadings: Loadings | None, positions: Positions
) -> list[str]:
    """Warn of doubtful settings, and raise InputError if the models cannot be run on this book."""
    refuse_too_many_defaults(book, study.grid.scenarios[-1])
    entities, gammas = entities_of(book), [gamma for m, gamma in study.grid.models() if m] or [0.0]
    ends = {
        gamma: credit_model(entities, loadings, study.model_choice(study.most_factors, gamma))
        for gamma in (max(gammas), min(gammas))
    }
    warnings = lgd_warnings(positions.facilities, study.model.lgd_std)
    warnings += _idle_settings(study, entities)
    if study.stress or study.reverse_stress:
        warnings += stress_warnings(study, stresses_of(study, book, positions, loadings), ends)
    return warnings


def _idle_settings(study: Study, entities: Entities) -> Iterator[str]:
    """Warn of what the study sets, but to no effect."""
    has_shocks = entities.blend is not None and entities.blend.shock_names
    if (r_squared := entities.r_squared) is not None and not has_shocks:
        if not study.most_factors:
            yield "The obligors' own R² has no effect, since the model has no factor and no shock."
        elif len(study.grid.gamma) > 1 and not np.isnan(r_squared).any():
            yield "Every obligor has its own R², so γ has no effect. Give grid.gamma one value."


def refuse_too_many_defaults(book: Book, scenarios: int) -> None:
    """Raise InputError if so many scenarios would hold more than `MOST_DEFAULTS` events."""
    expected = credit_model(entities_of(book), None, ModelChoice()).expected_events
    events = "defaults" if book.migration is None else "defaults and migrations"
    if expected * scenarios > MOST_DEFAULTS:
        raise InputError(
            f"grid.scenarios: {scenarios:,} scenarios of {expected:,.0f} {events} each are past "
            f"the limit of {MOST_DEFAULTS:,}. Use at most "
            f"{int(MOST_DEFAULTS / expected):,} scenarios."
        )
