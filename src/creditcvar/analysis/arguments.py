"""The library's arguments, checked as the study file's keys are."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from creditcvar.config.load import parse_study
from creditcvar.config.study import Study
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, StudyError, warn
from creditcvar.core.keys import plain
from creditcvar.optimize.feasible_set import per_position
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.positions import Positions

_SECTIONS = {
    "book": ("level",),
    "grid": ("factors", "gamma", "scenarios", "seeds"),
    "model": ("lgd_std", "lgd_cycle", "degrees_of_freedom", "margin_on_default"),
    "solver": ("method", "backend"),
    "capital": ("hurdle",),
}


def study_of(caller: str, **arguments: Any) -> Study:
    """The study that these arguments stand for."""
    keys = {name: plain(value) for name, value in arguments.items()}
    if keys.get("margin_on_default", True) is None:
        del keys["margin_on_default"]
    for section, names in _SECTIONS.items():
        keys[section] = {name: keys.pop(name) for name in names if name in keys}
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


def shares_of(given: Any, positions: Positions) -> Floats:
    """Read an allocation in the order of the positions, or by their labels with 0 for the rest."""
    labels = positions.labels
    names = labels.get("obligor") or list(zip(labels["sector"], labels["rating"], strict=True))
    if hasattr(given, "iloc") and given.index.dtype.kind == "i":  # a column of a result's table
        given = given.sort_index().to_numpy()
    shares = per_position(given, names, "shares", 0.0)
    if shares.min() < -1e-9:
        at = int(shares.argmin())
        raise InputError(
            f"shares: {names[at]!r} has {shares[at]:g}, but lending is never negative."
        )
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(
            f"shares add up to {shares.sum():.9g}, not 1. They are fractions of the book: divide "
            "them by their sum."
        )
    return shares.clip(0)


def book_of(book: Book, margin_on_default: bool | None) -> Book:
    """The book, with `margin_on_default` in place of its own if that is given."""
    if margin_on_default is None or not isinstance(book, Book):
        return book
    return replace(
        book, margin_on_default=TypeAdapter(bool).validate_python(plain(margin_on_default))
    )


def warn_of(messages: Iterable[str]) -> None:
    """Issue each message as a warning."""
    for message in messages:
        warn(message)


def policy_of(policy: Policy | None) -> Policy:
    """The given policy, or the one without limits."""
    if not isinstance(policy := Policy() if policy is None else policy, Policy):
        raise InputError("policy must be a creditcvar.Policy, such as Policy(max_turnover=0.2).")
    return policy
