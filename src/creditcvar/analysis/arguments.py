"""The library's arguments, checked as the study file's keys are."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.config.load import parse_study
from creditcvar.config.study import Study
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, StudyError, suggest, warn
from creditcvar.core.keys import plain
from creditcvar.optimize.feasible_set import per_position
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.positions import Positions

_SECTIONS = {
    "book": ("level",),
    "grid": ("factors", "gamma", "scenarios", "seeds"),
    "model": ("lgd_std", "lgd_cycle", "degrees_of_freedom", "margin_on_default", "shared_shocks"),
    "factors": ("mix", "weights"),
    "solver": ("method", "backend"),
    "capital": ("hurdle",),
}
_OF_THE_BOOK = ("margin_on_default", "mix", "weights", "shared_shocks")
"""The keys that a book is read with. A call that gives one as None leaves it as it was read."""


def study_of(caller: str, **arguments: Any) -> Study:
    """The study that these arguments stand for."""
    keys = {name: plain(value) for name, value in arguments.items()}
    keys = {name: x for name, x in keys.items() if x is not None or name not in _OF_THE_BOOK}
    sections = {
        section: {name: keys.pop(name) for name in names if name in keys}
        for section, names in _SECTIONS.items()
    }
    keys |= sections
    if keys["model"].get("degrees_of_freedom") is not None:
        keys["model"]["copula"] = "t"
    if isinstance(keys.get("stress"), Mapping):
        keys["stress"] = [keys["stress"]]
    try:
        return parse_study(keys, caller)
    except StudyError as error:
        raise InputError(re.sub(rf"\b({'|'.join(_SECTIONS)})\.(?=\w)", "", str(error))) from None


def without(arguments: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """A call's arguments, less those that are no keys of the study file."""
    return {name: value for name, value in arguments.items() if name not in names}


def shares_of(given: Any, positions: Positions, size: float, hedged: Mapping[str, float]) -> Floats:
    """Read an allocation in the order of the positions, or by their labels with 0 for the rest.

    The protection that is held stays.
    """
    own = [one for name, one in positions.labels.items() if name not in ("sector", "rating")]
    own = own or list(positions.labels.values())
    names: Sequence[Any] = own[0] if len(own) == 1 else list(zip(*own, strict=True))
    if hasattr(given, "iloc") and given.index.dtype.kind == "i":  # a column of a result's table
        given = given.sort_index().to_numpy()
    shares = per_position(given, names, "shares", 0.0)
    if shares.min() < -1e-9:
        at = int(shares.argmin())
        raise InputError(
            f"shares: {names[at]!r} has {shares[at]:g}, but lending is never negative."
        )
    if abs(shares.sum() - size) > 1e-6:
        raise InputError(
            f"shares add up to {shares.sum():.9g}, not {size:g}. They are fractions of the book: "
            "divide them by their sum or, if the book is to shrink or grow, give that as size."
        )
    offered = positions.protected_names
    for name in hedged.keys() - set(offered):
        raise InputError(
            f"hedged: {name!r} is no obligor with a hedge_cost. {suggest(str(name), offered)}"
        )
    if (bought := per_position(hedged, offered, "hedged", 0.0)).min(initial=0) < 0:
        raise InputError("hedged is the protection that is bought, and is never negative.")
    return np.r_[shares.clip(0), bought, positions.current[len(shares) + len(bought) :]]


def book_of(book: Book, study: Study) -> Book:
    """The book, with those of its settings replaced that a call has given."""
    given = {
        name: getattr(section, name)
        for section in (study.model, study.factors)
        for name in section.model_fields_set & set(_OF_THE_BOOK)
    }
    if not given or not isinstance(book, Book):
        return book
    book = replace(book, margin_on_default=given.pop("margin_on_default", book.margin_on_default))
    if given.get("weights", ()) not in ((), book.dependence.weights):
        raise InputError(f"Load the book with weights={list(given['weights'])!r}, to read them.")
    blend: dict[str, Any] = {"mix": {}, "weights": ()} if given.keys() & {"mix", "weights"} else {}
    return replace(book, dependence=replace(book.dependence, **blend | given))


def warn_of(messages: Iterable[str]) -> None:
    """Issue each message as a warning."""
    for message in messages:
        warn(message)


def policy_of(policy: Policy | None) -> Policy:
    """The given policy, or the one without limits."""
    if not isinstance(policy := Policy() if policy is None else policy, Policy):
        raise InputError("policy must be a creditcvar.Policy, such as Policy(max_turnover=0.2).")
    return policy
