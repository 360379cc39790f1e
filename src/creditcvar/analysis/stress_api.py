"""What `assess` and `recommend` do about stress: the workflow's stages, with no files between."""

from collections.abc import Sequence

import pandas as pd

from creditcvar.analysis.stress import Drivers, reverse_stresses, stress_beside, stress_book
from creditcvar.analysis.stress_terms import as_read, stresses_of
from creditcvar.config.study import Study
from creditcvar.model.credit import credit_model
from creditcvar.model.market import Loadings
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.positions import Positions
from creditcvar.results.catalog import build_tables
from creditcvar.results.findings import Outcome
from creditcvar.results.outcomes import Stresses
from creditcvar.results.rows import Key
from creditcvar.risk.holdout import Holdout


def stress_outcomes(
    study: Study,
    book: Book,
    loadings: Loadings | None,
    positions: Positions,
    outcomes: Sequence[Outcome],
) -> tuple[list[tuple[Key, Stresses]], dict[str, pd.DataFrame]]:
    """Each case's books under the study's stresses, and any table of reverse stress."""
    if not (study.stress or study.reverse_stress):
        return [], {}
    study, stressed, reverse = as_read(study, book), [], []
    applied = stresses_of(study, book, positions, loadings)
    for one in outcomes:
        choice = study.model_choice(one.key["factors"], one.key["gamma"])
        drivers = Drivers(
            credit_model(applied.entities, loadings, choice), loadings, book.dependence
        )
        settings = study.holdout(one.key["scenarios"])
        if names := [stress.name for stress in study.stresses(choice.factors)]:
            found = stress_book(drivers, settings, applied, names)
            if other := one.books.get("recommended"):
                found = stress_beside(found, drivers, settings, applied, other)
            stressed.append((one.key, found))
        if study.reverse_stress and settings.scenarios == study.grid.scenarios[-1]:
            given = Holdout(positions, settings), one.books["current"], study.reverse_stress.losses
            model = choice.model_dump(include={"factors", "gamma"})
            reverse.append((model, reverse_stresses(drivers, *given)))
    return stressed, build_tables(["reverse_stress"] * bool(reverse), reverse)
