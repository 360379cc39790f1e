"""From a study's stresses to one book's facilities and loadings, refusing what does not fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from creditcvar.config.study import Stress, Study
from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.keys import PARENT
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.market.observations import window
from creditcvar.model.credit import CreditModel
from creditcvar.model.market import Loadings
from creditcvar.model.shocks import as_indices, replayed
from creditcvar.model.stress import AppliedStress, AppliedStresses, mean_losses
from creditcvar.portfolio.book import Book, Ladder
from creditcvar.portfolio.entities import Entities, entities_of, members_of
from creditcvar.portfolio.facilities import Facilities, Role
from creditcvar.portfolio.loans import loans_of, with_grades
from creditcvar.portfolio.positions import Positions

_HIGHEST_PD, _ROUNDING = 1 - 1e-9, 1e-9
_MISSED = 0.01
"""An index may end this many standard deviations from its shock, without a warning."""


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
    width = 0 if loadings is None else loadings.values.shape[1]
    for index, stress in enumerate(stresses):
        place, named = f"stress[{index}]", stress.shocks
        moves = _replay(stress, loadings, f"{place}.replay")
        moves |= _index_shocks(
            {c: named[c] for c in named if c not in held_columns}, book, loadings, place
        )
        chosen = _selected(stress, facilities, f"{place}.where")
        pd, down = _downgraded(book, entities, facilities, stress.downgrade * chosen, place)
        stressed = AppliedStress(
            name=stress.name,
            held=np.array([stress.shocks_by_column.get(k, np.nan) for k in range(width)]),
            shared=_shared_shocks(
                {c: named[c] for c in named if c in held_columns}, entities, place
            ),
            indices=tuple(loadings.sectors[row] for row in moves) if loadings else (),
            rows=loadings.values[list(moves)] if loadings else np.empty((0, 0)),
            moves=np.array(list(moves.values()), float),
            default_probability=np.where(chosen, pd * stress.pd_multiplier, pd).clip(
                0, _HIGHEST_PD
            ),
            lgd=np.minimum(facilities.lgd + stress.lgd_add * chosen, 1),
            grades_down=down,
            failing=_failing(stress.defaults, facilities, f"{place}.defaults"),
            largest=stress.defaults if isinstance(stress.defaults, int) else 0,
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
        raise InputError(
            f"{place} moves the market, but no model has a factor. Raise grid.factors."
        )
    if loadings.history is None:
        raise InputError(
            f"{place} needs an index history, and given loadings or correlations have none. Set "
            "factors.indices in their place, or give that year's moves as shocks."
        )
    return dict(enumerate(replayed(loadings.history, *days, place).tolist()))


def _index_shocks(
    shocks: Mapping[str, Mapping[str, float]], book: Book, loadings: Loadings | None, place: str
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
            raise InputError(
                f"{key} moves an index, but no model has a factor. Raise grid.factors."
            )
        rows = {name: row for row, name in enumerate(loadings.sectors)}
        rows = {long: rows[c] for c, long in book.sector_names.items() if c in rows} | rows
        for label, shock in moves.items():
            row = rows[_known(label, list(rows), f"{key}: there is no index")]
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


def _selected(stress: Stress, facilities: Facilities, place: str) -> Flags:
    """Which facilities `where` covers. It is refused if none of them is lending."""
    where = stress.where or {}
    if PARENT in where and not facilities.has_parents:
        labels = {PARENT: facilities.column(PARENT), **facilities.labels}
        facilities = replace(facilities, labels=labels)
    if ((chosen := facilities.selected(where, place)) & facilities.is_lent).any():
        return chosen
    *others, last = where
    rest = facilities.selected({c: where[c] for c in others}, place) & facilities.is_lent
    near = facilities.take(np.flatnonzero(rest)).labels[last].used
    hint = f"Those that match the other columns have the {last} {listing(near)}. " * bool(near)
    raise InputError(f"{place} selects no loan. {hint * bool(others)}Widen the selection.")


def _downgraded(
    book: Book, entities: Entities, facilities: Facilities, steps: Integers, place: str
) -> tuple[Floats, Integers]:
    """Each facility's PD after falling so many grades, and its fall in the transition matrix.

    It takes the new grade's PD, unless its own is higher. Where no file gives that, it is the
    median of the grade's loans.
    """
    pd, given = facilities.default_probability, entities.migration
    if not steps.any():
        return pd, steps
    own = book.migration.grades if book.migration else book.ratings
    ladder = book.ladder or Ladder(
        own, np.full(len(own), np.nan), {g: k for k, g in enumerate(own)}
    )
    grade = np.array([ladder.place.get(name, -1) for name in book.ratings])[
        _ratings(book, facilities)
    ]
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
    return np.where(falls, np.fmax(pd, pds[lower]), pd), (lower - grade) * (given is not None)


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
    for name in (name for name in defaults if fold(name) not in entity):
        raise InputError(
            f"{place}: the book has no obligor or parent {name!r}. {suggest(name, known)}"
        )
    return np.unique([entity[fold(name)] for name in defaults])


def stress_warnings(
    study: Study, applied: AppliedStresses, models: Mapping[float, CreditModel]
) -> Iterator[str]:
    """Warn of a stress that helps today's book, or whose shocks cannot all happen at once.

    `models` have the most factors, by γ. Raises InputError for a loss that cannot be reached.
    """
    positions = applied.positions
    for stress, one in zip(study.stress, applied.stresses, strict=True):
        booms = (_boom(stress, one, model, gamma, positions) for gamma, model in models.items())
        yield from [boom for boom in booms if boom][:1]
        yield from _missed(one, next(iter(models.values())), study.most_factors)
    if study.reverse_stress and study.reverse_stress.losses:
        _refuse_impossible(study.reverse_stress.losses[-1], next(iter(models.values())), positions)


def _refuse_impossible(loss: float, model: CreditModel, positions: Positions) -> None:
    """Raise InputError if today's book cannot lose so much, even if no hedge pays."""
    facilities, weights = positions.facilities, positions.weights(positions.current)
    by_state = facilities.state_losses.copy()
    if model.has_random_lgd:
        by_state[:, 0] = 1 + facilities.certain_loss
    by_state[facilities.default_probability == 0, 0] = 0
    if loss > (most := (weights[:, None] * by_state).max(axis=1).clip(0).sum()) + _ROUNDING:
        raise InputError(
            f"reverse_stress.losses: the book cannot lose {loss:g} of itself. If every loan "
            f"defaults, it loses {most:.4g} at most. Losses are fractions: write 0.03 for 3%."
        )


def _missed(stress: AppliedStress, model: CreditModel, factors: int) -> Iterator[str]:
    """Warn of indices that the factors explain in full, but cannot bring to their shocks."""
    rows = as_indices(stress.rows[:, :factors])
    means = rows @ stress.on_factors(model).factor_means[:factors]
    is_missed = ((rows**2).sum(axis=1) > 1 - 1e-6) & (np.abs(means - stress.moves) > _MISSED)
    if is_missed.any():
        names = listing(
            [name for name, missed in zip(stress.indices, is_missed, strict=True) if missed]
        )
        yield (
            f"Stress {stress.name!r} cannot happen as it is given: the loadings tie {names} to its "
            "other shocks. The nearest moves that can happen are used. Shock fewer labels."
        )


def _boom(
    stress: Stress, applied: AppliedStress, model: CreditModel, gamma: float, positions: Positions
) -> str | None:
    """Words for a stress that helps today's book, as a whole or through its shocks alone."""
    today, opening = positions.current, f"Stress {stress.name!r} improves the book:"
    loss = positions.event_losses(today)[:: model.states]
    usual = float(loss @ model.default_probability)
    shocked = float(loss @ applied.on_factors(model).default_frequency())
    if shocked < usual * (1 - _ROUNDING):
        fall = f"expected loss from {usual:.3%} to {shocked:.3%}"
        if stress.replay:
            return f"{opening} its indices rose, which lowers {fall}. Replay a worse span."
        if stress.shocks:
            return f"{opening} its shocks lower {fall}. A fall is negative, such as -3."
        means = loss @ model.member_loadings() / (gamma * loss.sum())
        signs = "; ".join(
            f"its loadings on factor {k + 1} are {'negative' if means[k] < 0 else 'positive'} "
            f"(mean {means[k]:.2f}), so a bad year needs a "
            f"{'positive' if means[k] < 0 else 'negative'} shock, and this one is {shock:g}"
            for k, shock in stress.shocks_by_column.items()
        )
        return (
            f"{opening} at γ = {gamma:g} its factor_shocks lower {fall}. In this book, {signs}. "
            "Check the sign and size of each shock, or the sign of the loadings."
        )
    if stress.pd_multiplier < 1:
        usual = mean_losses(model, positions, today).sum()
        stressed = mean_losses(*applied.on(model, positions, today), today).sum()
        if stressed < usual * (1 - _ROUNDING):
            return (
                f"{opening} pd_multiplier {stress.pd_multiplier:g} lowers the mean loss from "
                f"{usual:.3%} to {stressed:.3%}. Use more than 1 for a bad year."
            )
    return None
