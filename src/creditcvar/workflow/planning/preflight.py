"""Reading every input once, before any job: what is wrong, what it holds, and its size."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import BaseModel

from creditcvar.config.sources import FactorsSource
from creditcvar.config.study import Study
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InfeasibleError, InputError
from creditcvar.core.keys import PARENT
from creditcvar.core.notes import Notes
from creditcvar.workflow.stages import checked_book

if TYPE_CHECKING:
    from creditcvar.portfolio.positions import Positions


class InputSummary(BaseModel):
    """What planning needs to know of the inputs."""

    identities: dict[str, str]
    """The content hashes of the records of the obligors, the positions and the stresses."""
    policy_identities: dict[str, str]
    """Those of the policies' constraints, by name."""
    obligors: int
    positions: int
    level: str
    """The level of the smallest decisions."""
    deals: int
    expected_events: float
    sector_names: dict[str, str]
    scale: str | None
    """The scale of the book's amounts, such as thousands, if the tape states one."""
    facts: list[str]
    warnings: list[str]
    flags: list[dict[str, str]]
    margin: float | None
    """`model.margin`, or 0 for a book that has none."""
    lacks_margins: str | None
    """How to give the book margins, if it has none."""
    obstacle: str | None
    """Why else the book cannot be optimised, although its risk can be measured."""


def check_inputs(study: Study, book_hashes: Mapping[str, str]) -> InputSummary:
    """Read and check all that the study names. Raises what its jobs would.

    The book is kept for the jobs, under the content hashes of its files.
    """
    from creditcvar.analysis.checks import model_warnings
    from creditcvar.analysis.stress_terms import stresses_of
    from creditcvar.io.stored.records import content_hash
    from creditcvar.io.study_inputs import (
        further_columns,
        read_deals,
        read_loadings,
        read_study_book,
    )
    from creditcvar.model.credit import credit_model
    from creditcvar.policy.apply import apply_policy, policy_warnings
    from creditcvar.portfolio.entities import entities_of
    from creditcvar.portfolio.exposures import FACILITY
    from creditcvar.portfolio.pipeline import pipeline_of
    from creditcvar.portfolio.positions import positions_of
    from creditcvar.results.flags import book_flags

    policies = study.policies
    columns = sorted({c for policy in policies for c in policy.tape_columns})
    book, inputs, lacks_margins = read_study_book(study)
    checked_book.keep(book, checked_book.key_of(inputs, further_columns(study), book_hashes))
    obstacle, constraints = None, {}
    positions, loadings, source = positions_of(book, study.book.level), None, study.factors
    if study.most_factors:
        loadings = read_loadings(source, study.most_factors)

    notes = [book.notes, *([loadings.notes] if loadings else [])]
    found, count = [], 0
    if study.deals.file:
        deals = read_deals(study.deals, inputs, book)
        pipeline = pipeline_of(deals, book, columns)
        credit_model(pipeline.entities, loadings, study.model_choice(*study.grid.models()[-1]))
        notes, found = [*notes, deals.notes], list(pipeline.warnings)
        count = len(pipeline.existing)
    warnings = [warning for note in notes for warning in note.warnings] + found
    warnings += model_warnings(study, book, loadings, positions)
    try:
        study.solver.method_for(positions.finest_level, len(positions))
        for policy in policies:
            constraints[policy.name] = content_hash(apply_policy(policy, book, positions))
            warnings += policy_warnings(policy, positions)
    except (InfeasibleError, InputError) as error:
        obstacle = str(error)
    if positions.is_offered.any() and not any(policy.hedging for policy in policies):
        warnings.append(
            "The tape prices protection, but no policy has the key hedging, so none is bought."
        )
    entities = entities_of(book)
    # A job reads only the further columns that it uses, beside those that it always gets.
    optional = set(further_columns(study)) - {*book.dependence.tape_columns, FACILITY, PARENT}
    stressed = _without(positions, optional - set(study.stress_columns))
    records = {
        "obligors": entities,
        "positions": _without(positions, optional),
        "stresses": stresses_of(study, book, stressed, loadings) if study.stress else None,
    }
    return InputSummary(
        identities={name: content_hash(record) for name, record in records.items()},
        policy_identities=constraints,
        obligors=len(book.obligors),
        positions=len(positions),
        level=positions.finest_level,
        deals=count,
        expected_events=credit_model(entities, None, ModelChoice()).expected_events,
        sector_names=dict(book.sector_names),
        scale=book.money.scale,
        facts=list(dict.fromkeys(fact for note in notes for fact in note.facts)),
        warnings=list(dict.fromkeys(warnings)),
        flags=[flag._asdict() for flag in book_flags(book)],
        margin=inputs.margin,
        lacks_margins=lacks_margins,
        obstacle=obstacle,
    )


def _without(positions: "Positions", columns: set[str]) -> "Positions":
    """Return the positions as they would be if these columns of the tape had not been read."""
    loans = positions.facilities
    labels = {name: one for name, one in loans.labels.items() if name not in columns}
    codes = {name: one for name, one in loans.borrower_codes.items() if name not in columns}
    return replace(positions, facilities=replace(loans, labels=labels, borrower_codes=codes))


def identify_factors(source: FactorsSource, factors: int) -> dict[str, str]:
    """Return the content hashes of the index history and the loadings, without their notes."""
    from creditcvar.io.stored.records import content_hash
    from creditcvar.io.study_inputs import read_loadings

    loadings = read_loadings(source, factors)
    history = None if loadings.history is None else replace(loadings.history, notes=Notes())
    loadings = replace(loadings, notes=Notes(), history=history)
    return {"history": content_hash(history), "loadings": content_hash(loadings)}


def survey(study: Study) -> tuple[Notes, list[tuple[str, InputError]]]:
    """Read each input as far as it goes. Returns the notes, and each failed input's error."""
    from creditcvar.io.book.assemble import describe_columns, read_ratings
    from creditcvar.io.read_log import ReadLog
    from creditcvar.io.study_inputs import read_deals, read_loadings, read_study_book

    notes, failures = list[Notes](), list[tuple[str, InputError]]()

    @contextmanager
    def reading(subject: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            notes.append(error.notes)
            if all(str(error) != str(known) for _, known in failures):
                failures.append((subject, error))

    with reading("book"):
        book, inputs, _ = read_study_book(study)
        notes.append(book.notes)
        with reading("deals"):
            notes += [read_deals(study.deals, inputs, book).notes] if study.deals.file else []
    if failures and failures[0][0] == "book":
        with reading("book"), ReadLog(study.book.file) as log:
            read_ratings(study.ratings, log, papers_book=False)
            notes.append(log.notes())
        with suppress(InputError), ReadLog(study.book.file) as log:
            describe_columns(study.book_inputs, log)
        notes.append(Notes(log.notes().facts))
    with reading("factors"):
        notes += [read_loadings(study.factors, m).notes] if (m := study.most_factors) else []
    facts = dict.fromkeys(fact for note in notes for fact in note.facts)
    warnings = dict.fromkeys(warning for note in notes for warning in note.warnings)
    return Notes(tuple(facts), tuple(warnings)), failures
