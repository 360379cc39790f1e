"""From a study's stresses to one book's facilities and loadings, refusing what does not fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from creditcvar.config.study import Stress, Study
from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.keys import PARENT
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.agencies import covered_ranks, is_agency_scale
from creditcvar.io.market.observations import window
from creditcvar.model.market import Loadings
from creditcvar.model.shocks import replayed
from creditcvar.model.stress import AppliedStress, AppliedStresses
from creditcvar.portfolio.book import Book, Ladder
from creditcvar.portfolio.entities import Entities, entities_of, members_of
from creditcvar.portfolio.exposures import guarantee_parties
from creditcvar.portfolio.facilities import Facilities, Role
from creditcvar.portfolio.loans import loans_of, with_grades
from creditcvar.portfolio.positions import Positions

_HIGHEST_PD = 1 - 1e-9
_NO_FACTOR = "no model has a factor. Raise grid.factors and grid.gamma above 0."
_USUAL_COUNT = 10
"""A larger count of `defaults` may be meant as a name, where the book numbers its obligors."""


def apply_stresses(
    stresses: Sequence[Stress],
    held_columns: Sequence[str],
    book: Book,
    positions: Positions,
    loadings: Loadings | None,
) -> AppliedStresses:
    """Look up each stress's labels, names and dates. Raises InputError for one that is unknown.

    `held_columns` are the study's, and `loadings` is None where no model has a market factor.
    """
    entities, facilities, applied = entities_of(book), positions.facilities, []
    on_borrower, at_risk = guarantee_parties(book, facilities) or (None, np.arange(len(facilities)))
    width = 0 if loadings is None else loadings.values.shape[1]
    for index, stress in enumerate(stresses):
        place, named = f"stress[{index}]", stress.shocks
        moves = _replay(stress, loadings, f"{place}.replay")
        moves |= _index_shocks(
            {c: named[c] for c in named if c not in held_columns}, book, facilities, loadings, place
        )
        chosen = _selected(stress, facilities, at_risk, f"{place}.where")
        weakened = chosen[at_risk]  # a guaranteed part has its guarantor's PD and rating
        steps, cautions = stress.downgrade * weakened, [*_count_or_name(stress, book)]
        pd, down = _downgraded(book, entities, facilities, steps, place, cautions)
        stressed = AppliedStress(
            name=stress.name,
            held=np.array([stress.shocks_by_column.get(k, np.nan) for k in range(width)]),
            shared=_shared_shocks(
                {c: named[c] for c in named if c in held_columns}, entities, place
            ),
            indices=tuple(loadings.sectors[row] for row in moves) if loadings else (),
            rows=loadings.values[list(moves)] if loadings else np.empty((0, 0)),
            moves=np.array(list(moves.values()), float),
            default_probability=np.where(weakened, pd * stress.pd_multiplier, pd).clip(
                0, _HIGHEST_PD
            ),
            lgd=np.minimum(facilities.lgd + stress.lgd_add * chosen, 1),
            grades_down=down,
            failing=_failing(stress.defaults, facilities, f"{place}.defaults"),
            largest=stress.defaults if isinstance(stress.defaults, int) else 0,
            on_borrower=on_borrower,
            cautions=tuple(cautions),
        )
        applied.append(stressed)
    return AppliedStresses(entities, positions, tuple(applied))


def as_read(study: Study, book: Book) -> Study:
    """The study with the book's own mix and shared shocks, which a Python call need not repeat."""
    model = study.model.model_copy(update={"shared_shocks": book.dependence.shared_shocks})
    factors = study.factors.model_copy(update={"mix": book.dependence.mix})
    return study.model_copy(update={"model": model, "factors": factors})


def stresses_of(
    study: Study, book: Book, positions: Positions, loadings: Loadings | None
) -> AppliedStresses:
    """Apply all the stresses of a study."""
    held, used = sorted(as_read(study, book).held_columns), loadings if study.most_factors else None
    return apply_stresses(study.stress, held, book, positions, used)


def _replay(stress: Stress, loadings: Loadings | None, place: str) -> dict[int, float]:
    """Each row of the loadings, with the shock that it had in the span to replay."""
    if stress.replay is None:
        return {}
    days = window(stress.replay.start, stress.replay.end, place)
    if loadings is None:
        raise InputError(f"{place} moves the market, but {_NO_FACTOR}")
    if loadings.history is None:
        raise InputError(
            f"{place} needs an index history, and given loadings or correlations have none. Set "
            "factors.indices in their place, or give that year's moves as shocks."
        )
    return dict(enumerate(replayed(loadings.history, *days, place).tolist()))


def _index_shocks(
    shocks: Mapping[str, Mapping[str, float]],
    book: Book,
    facilities: Facilities,
    loadings: Loadings | None,
    place: str,
) -> dict[int, float]:
    """The shocks by row of the loadings. A sector may also be called by its long name."""
    found, dependence = dict[int, float](), book.dependence
    for column, moves in shocks.items():
        key = f"{place}.shocks.{column}"
        if column not in (indexed := ["sector", *dependence.mix]):
            shared = [name for name, rho in dependence.shared_shocks.items() if rho]
            raise InputError(
                f"{key}: the model has no index or shared shock by {column!r}. "
                f"{suggest(column, [*indexed, *shared])} To give it one, name it in "
                "model.shared_shocks or factors.mix. To raise its PDs, use where and pd_multiplier."
            )
        if loadings is None:
            raise InputError(f"{key} moves an index, but {_NO_FACTOR}")
        rows = {name: row for row, name in enumerate(loadings.sectors)}
        rows = {long: rows[c] for c, long in book.sector_names.items() if c in rows} | rows
        for label, shock in moves.items():
            row = rows[_known(label, list(rows), f"{key}: there is no index")]
            name = fold(loadings.sectors[row])
            users = [c for c in dependence.mix if name in map(fold, facilities.column(c).names)]
            if users and column not in users:
                raise InputError(f"{key}: {label!r} is no {column}. Shock it under {users[0]}.")
            if found.setdefault(row, shock) != shock:
                raise InputError(f"{key}: {label!r} is given two shocks. Keep one.")
    return dict(sorted(found.items()))


def _shared_shocks(
    shocks: Mapping[str, Mapping[str, float]], entities: Entities, place: str
) -> dict[str, float]:
    """The shocks by the model's name for each shared shock."""
    found, names = dict[str, float](), entities.blend.shock_names if entities.blend else ()
    for column, moves in shocks.items():
        key, prefix = f"{place}.shocks.{column}", f"{column}: "
        labels = [name.removeprefix(prefix) for name in names if name.startswith(prefix)]
        for label, shock in moves.items():
            name = prefix + _known(label, labels, f"{key}: the model has no shared shock for")
            if found.setdefault(name, shock) != shock:
                raise InputError(f"{key}: {label!r} is given two shocks. Keep one.")
    return dict(sorted(found.items()))


def _known(label: str, names: Sequence[str], complaint: str) -> str:
    """The name that a label matches."""
    key = fold(label)
    if (found := next((name for name in names if fold(name) == key), None)) is None:
        raise InputError(f"{complaint} {label!r}. {suggest(label, names)}")
    return found


def _selected(stress: Stress, facilities: Facilities, at_risk: Integers, place: str) -> Flags:
    """Which facilities `where` covers. It is refused if none of them is lending."""
    where = stress.where or {}
    if PARENT in where and not facilities.has_parents:
        labels = {PARENT: facilities.column(PARENT), **facilities.labels}
        facilities = replace(facilities, labels=labels)
    is_lent = facilities.role == Role.LENT
    chosen = facilities.selected(where, place)
    if ((chosen | chosen[at_risk]) & is_lent).any():
        return chosen
    *others, last = where
    rest = facilities.selected({c: where[c] for c in others}, place) & is_lent
    near = facilities.take(np.flatnonzero(rest)).labels[last].used
    hint = f"Those that match the other columns have the {last} {listing(near)}. " * bool(near)
    raise InputError(f"{place} selects no loan. {hint * bool(others)}Widen the selection.")


def _downgraded(
    book: Book,
    entities: Entities,
    facilities: Facilities,
    steps: Integers,
    place: str,
    cautions: list[str],
) -> tuple[Floats, Integers]:
    """Each facility's PD after falling so many grades, and its fall in the transition matrix.

    It takes the new grade's PD, unless its own is higher. Where no file gives that, it is the
    median of the grade's loans. What the user may not expect is added to `cautions`.
    """
    pd, given = facilities.default_probability, entities.migration
    if not steps.any():
        return pd, steps
    own = book.migration.grades if book.migration else book.ratings
    ladder = book.ladder or Ladder(
        own, np.full(len(own), np.nan), {g: k for k, g in enumerate(own)}
    )
    rating = _ratings(book, facilities)
    grade = np.array([ladder.place.get(name, -1) for name in book.ratings])[rating]
    grade = grade if given is None else given.grade[facilities.member]
    lower = np.where(grade < 0, grade, np.minimum(grade + steps, len(ladder.grades) - 1))
    if not (falls := lower > grade).any():
        raise InputError(
            f"{place}.downgrade: every selected loan is unrated or already has the worst grade "
            "that is known. Give ratings, with worse grades in ratings.file, or use pd_multiplier."
        )
    pds = ladder.default_probability.copy()
    for k in np.intersect1d(lower[falls], np.flatnonzero(np.isnan(pds))):
        if not (grade == k).any():
            raise InputError(
                f"{place}.downgrade takes loans to {ladder.grades[k]!r}, which has no PD and no "
                "loan. Give it a pd in ratings.file."
            )
        pds[k] = np.median(pd[(grade == k)])
    if len(left := np.unique(rating[(steps > 0) & (grade < 0) & (facilities.amount != 0)])):
        cautions.append(
            f"does not downgrade the loans rated {listing([book.ratings[k] for k in left])}, since "
            f"its grades are {listing(ladder.grades)}. Give them a pd in ratings.file."
        )
    if given is None and not (pds[lower] > pd)[falls].any():
        cautions.append(
            "downgrades to no effect: each loan's own PD is at least its new grade's. Downgrade "
            "further, or use pd_multiplier."
        )
    cautions += _skipped_grades(ladder, np.unique(grade[falls]), int(steps.max()))
    return np.where(falls, np.fmax(pd, pds[lower]), pd), (lower - grade) * (given is not None)


def _skipped_grades(ladder: Ladder, starts: Integers, steps: int) -> Iterator[str]:
    """Say so if a downgrade leaps over an agency's letter grade, which the ladder lacks."""
    ranks = (
        [covered_ranks(name) for name in ladder.grades] if is_agency_scale(ladder.grades) else []
    )
    for k, (upper, lower) in enumerate(pairwise(ranks)):
        if (
            upper
            and lower
            and lower[0] - upper[1] > 1
            and ((starts <= k) & (k < starts + steps)).any()
        ):
            yield (
                f"counts {ladder.grades[k]} to {ladder.grades[k + 1]} as one grade, since none is "
                "known between them. Give every grade its pd in ratings.file."
            )
            return


def _count_or_name(stress: Stress, book: Book) -> Iterator[str]:
    """Say so if the count of `defaults` is also the name of an obligor."""
    count = stress.defaults
    if isinstance(count, int) and count > _USUAL_COUNT and str(count) in book.obligors:
        yield f'makes the {count:,} largest names fail. For the obligor {count}, write ["{count}"].'


def _ratings(book: Book, facilities: Facilities) -> Integers:
    """Each facility's index into the book's ratings. A hedge's own may differ from its label."""
    rating = facilities.labels["rating"].code
    if book.hedges is None:
        return rating
    members = members_of(book, loans_of(book))
    of_member = np.zeros(len(members.entity), np.int64)
    of_member[members.of_hedge] = np.asarray(with_grades(book, book.hedges).rating)
    return np.where(facilities.role == Role.HELD, of_member[facilities.member], rating)


def _failing(defaults: int | Sequence[str], facilities: Facilities, place: str) -> Integers:
    """The entities of the obligors and parents that are named."""
    if isinstance(defaults, int):
        if defaults > (count := int(facilities.entity[-1]) + 1):
            raise InputError(
                f"{place} is {defaults:,}, but the book has only {counted(count, 'name')} that can "
                f'fail apart. If that is a name, write it as a list: ["{defaults}"].'
            )
        return np.empty(0, np.int64)
    known: dict[str, int] = {}
    for labels in map(facilities.column, (PARENT, "obligor")):
        known |= zip(labels.of(), facilities.entity.tolist(), strict=True)
    entity = {fold(name): number for name, number in known.items()}
    if (name := next((name for name in defaults if fold(name) not in entity), None)) is not None:
        raise InputError(
            f"{place}: the book has no obligor or parent {name!r}. {suggest(name, known)}"
        )
    return np.unique([entity[fold(name)] for name in defaults])
