"""Who defaults together, and what moves them: parents, and the making of each entity's loadings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.groups import distinct_rows, largest_of, most_lent
from creditcvar.core.keys import PARENT
from creditcvar.core.labels import BLANK, fold
from creditcvar.portfolio.book import Book, Dependence, Loans

MOST_SHARED_SHOCKS = 500
_Column = tuple[tuple[str, ...], Integers]
"""Labels, and each entity's index into them, which is -1 for a blank."""


@dataclass(frozen=True)
class Blend:
    """The distinct ways in which entities are loaded, with a row for each.

    Row r is γ Σ_k weight[r, k] · δ(label[r, k]), followed by the loading of each of its shocks.
    """

    label: Integers
    weight: Floats
    shock: Integers
    """Rows x columns of `model.shared_shocks`: an index into `shock_names`, or -1 for none."""
    shock_names: tuple[str, ...]
    shock_loadings: Floats


class Profiles(NamedTuple):
    """What each entity's loadings are made from."""

    names: tuple[str, ...]
    labels: dict[str, _Column]
    r_squared: Floats
    weights: Floats
    """Entities x the columns of `factors.weights`."""


def parents_of(book: Book) -> tuple[tuple[str, ...], Integers]:
    """The top parents, and each obligor's index into them. An obligor without one is its own."""
    if book.parents is None:
        return book.obligors, np.arange(len(book.obligors))
    codes: dict[str, int] = {}
    tops = (book.parents.get(name, name) for name in book.obligors)
    code = np.array([codes.setdefault(top, len(codes)) for top in tops])
    return tuple(codes), code


def profiles_of(book: Book, loans: Loans) -> Profiles:
    """Describe each entity by its top parent if the files do, and else by its largest member."""
    assert loans.exposure is not None
    names, entity = parents_of(book)
    is_top = np.array([names[e] == n for e, n in zip(entity.tolist(), book.obligors, strict=True)])
    size = np.bincount(loans.obligor, loans.exposure)
    leader, part = largest_of(entity, np.where(is_top, np.inf, size)), loans.fractions
    dependence = book.dependence

    def column(name: str) -> _Column:
        if name == PARENT:
            return names, np.arange(len(names))
        own = {"sector": (book.sectors, book.sector), "rating": (book.ratings, book.rating)}
        if found := (own | {"obligor": (book.obligors, np.arange(len(size)))}).get(name):
            return found[0], found[1][leader]
        if name not in loans.attributes:
            raise InputError(f"The model needs a column: load the book with attributes={[name]!r}.")
        labels, code = loans.attributes[name].labels, loans.attributes[name].label
        code = np.where(np.array([label == BLANK for label in labels])[code], -1, code)
        return labels, code[most_lent(loans.obligor, (part + 1e-9) * (code >= 0), code)][leader]

    mixed = [] if dependence.weights else dependence.mix or ["sector"]
    labels = {name: column(name) for name in [*mixed, *dependence.shared_shocks]}
    r_squared, weights = np.full(len(names), np.nan), np.empty((len(names), 0))
    if (given := loans.r_squared) is not None:
        r_squared = given[largest_of(loans.obligor, np.where(np.isnan(given), -1, part))][leader]
        if (wrong := (r_squared < 0) | (r_squared >= 1)).any():
            raise InputError(
                f"The r_squared of {names[int(wrong.argmax())]!r} is {r_squared[wrong][0]:g}, but "
                "must be at least 0 and below 1."
            )
    if dependence.weights:
        if loans.weights is None or loans.weights.shape[1] != len(dependence.weights):
            raise InputError(f"Load the book with weights={list(dependence.weights)!r}.")
        weights = loans.weights[most_lent(loans.obligor, part, *loans.weights.T)][leader]
    return _with_described_parents(Profiles(names, labels, r_squared, weights), book)


def _with_described_parents(profiles: Profiles, book: Book) -> Profiles:
    """Put what is known of the parents that borrow nothing in place of their largest members'."""
    described = {
        entity: book.parent_profiles[name]
        for entity, name in enumerate(profiles.names if book.parent_profiles else ())
        if name in book.parent_profiles
    }
    for entity, one in described.items():
        if not np.isnan(one.r_squared):
            profiles.r_squared[entity] = one.r_squared
        if any(one.weights) and len(one.weights) == profiles.weights.shape[1]:
            profiles.weights[entity] = one.weights
    for name, (labels, code) in profiles.labels.items():
        if stated := {e: one.labels[name] for e, one in described.items() if name in one.labels}:
            known, labels = {fold(label): k for k, label in enumerate(labels)}, (*labels,)
            for entity, label in stated.items():
                code[entity] = known.setdefault(fold(label), len(labels))
                labels += (label,) * int(code[entity] == len(labels))
            profiles.labels[name] = labels, code
    return profiles


def blend_of(profiles: Profiles, dependence: Dependence) -> tuple[tuple[str, ...], Blend, Integers]:
    """The rows of the loadings that are used, the distinct blends, and each entity's blend.

    Entities with and without an R² of their own never share one.
    """
    count, used = len(profiles.names), dict[str, int]()
    if dependence.weights:
        used, weight = {name: k for k, name in enumerate(dependence.weights)}, profiles.weights
        label = np.tile(np.arange(len(used)), (count, 1))
    else:
        mix = dependence.mix or {"sector": 1.0}
        label = np.column_stack([_numbered(*profiles.labels[name], used) for name in mix])
        weight = np.tile(np.array(list(mix.values()), float), (count, 1))
        for entity, column in np.argwhere(label < 0)[:1]:
            raise InputError(
                f"factors.mix needs the {list(mix)[column]} of {profiles.names[entity]!r}, which "
                "is blank. Fill it in, or take that column out of the mix."
            )
    shocks, shock, loadings = dict[str, int](), np.empty((count, 0), np.int64), list[float]()
    for name, correlation in dependence.shared_shocks.items():
        if correlation:
            labels, code = profiles.labels[name]
            shock = np.c_[shock, _numbered([f"{name}: {one}" for one in labels], code, shocks)]
            loadings += [correlation**0.5] * (len(shocks) - len(loadings))
    if len(shocks) > MOST_SHARED_SHOCKS:
        raise InputError(
            f"model.shared_shocks would add {len(shocks):,} factors, one per label, and the limit "
            f"is {MOST_SHARED_SHOCKS}. Use a column with fewer labels."
        )
    first, row = distinct_rows(*label.T, *weight.T, *shock.T, np.isnan(profiles.r_squared))
    blend = Blend(label[first], weight[first], shock[first], tuple(shocks), np.array(loadings))
    return tuple(used), blend, row


def _numbered(
    labels: tuple[str, ...] | list[str], code: Integers, used: dict[str, int]
) -> Integers:
    """Number the labels that occur, after those that are already `used`. A blank stays -1."""
    number = np.full(len(labels) + 1, -1)
    for one in np.unique(code[code >= 0]).tolist():
        number[one] = used.setdefault(labels[one], len(used))
    return number[code]
