"""Reading every input once, before any job: what is wrong, what it holds, and its size."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from creditcvar.errors import InputError
from creditcvar.inputs.book.load import load_book
from creditcvar.lending.positions import positions_of
from creditcvar.lending.recovery import lgd_warnings
from creditcvar.lending.terms import terms_of
from creditcvar.records import Book, Notes
from creditcvar.scenarios.alignment import align_loadings
from creditcvar.scenarios.model import scaled_loadings
from creditcvar.stages.factors import loadings_from
from creditcvar.stages.policies import policy_from

MOST_DEFAULTS = 10**10
"""In one set of scenarios, as expected under plain sampling."""


def survey(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `planning.survey.Survey`."""
    policies = [policy_from(policy) for policy in settings["policies"]]
    columns = sorted({column for policy in policies for column in policy.tape_columns})
    book = load_book(**settings["book"], attributes=columns)
    positions = positions_of(book, settings["level"])
    expected_defaults = float(book.default_probability.sum())
    if expected_defaults * settings["scenarios"] > MOST_DEFAULTS:
        raise InputError(
            f"grid.scenarios: {settings['scenarios']:,} scenarios of {expected_defaults:,.0f} "
            f"defaults each are past the limit of {MOST_DEFAULTS:,} defaults. Use at most "
            f"{int(MOST_DEFAULTS / expected_defaults):,} scenarios."
        )

    notes = [book.notes, Notes((), tuple(lgd_warnings(book.lgd, settings["lgd_std"])))]
    if settings["factors"]:
        loadings = loadings_from(settings["loadings"])
        aligned = align_loadings(loadings, book.sectors)
        scaled_loadings(aligned, book.sectors, settings["factors"], settings["gamma"])
        notes.append(loadings.notes)
    for policy in policies:
        terms_of(policy, book, positions)
        if book.exposure is None and (
            policy.max_turnover is not None or any(policy.position_range)
        ):
            equal = "the book has no exposures, so today's book is equal lending to every obligor."
            notes.append(Notes((), (f"Policy {policy.name!r} limits moves, but {equal}",)))
    return {
        "obligors_digest": _digest(book),
        "obligors": len(book.obligors),
        "positions": len(positions),
        "expected_defaults": expected_defaults,
        "sector_names": dict(book.sector_names),
        "facts": [fact for note in notes for fact in note.facts],
        "warnings": [warning for note in notes for warning in note.warnings],
    }


def _digest(book: Book) -> str:
    """Of just what `models.Obligors` holds."""
    digest = hashlib.sha256(json.dumps([book.obligors, book.sectors]).encode())
    digest.update(book.sector.astype("<i8").tobytes())
    digest.update(book.default_probability.astype("<f8").tobytes())
    return digest.hexdigest()
