"""The library's arguments, checked as the study file's keys are."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from creditcvar.config.load import parse_study
from creditcvar.config.study import Study
from creditcvar.core.errors import InputError, StudyError, warn
from creditcvar.core.keys import plain
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book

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


class _DefaultCount(int):
    """Tells a count that was left out from the same one given, which holdouts then keep."""


DEFAULT_SCENARIOS = _DefaultCount(Study().grid.scenarios[0])


def study_of(caller: str, base: Mapping[str, Any] | None = None, /, **arguments: Any) -> Study:
    """The study that these arguments stand for, laid over any `base` of a study's keys."""
    keys = {name: plain(x) for name, x in arguments.items() if x is not DEFAULT_SCENARIOS}
    optional = (*_OF_THE_BOOK, "holdout_error")
    keys = {name: x for name, x in keys.items() if x is not None or name not in optional}
    sections = {
        section: {name: keys.pop(name) for name in names if name in keys}
        for section, names in _SECTIONS.items()
    }
    keys |= sections
    if keys["model"].get("degrees_of_freedom") is not None:
        keys["model"]["copula"] = "t"
    if isinstance(keys.get("stress"), Mapping):
        keys["stress"] = [keys["stress"]]
    if base is not None:
        keys = _laid_over(base, keys)
    try:
        return parse_study(keys, caller)
    except StudyError as error:
        raise InputError(re.sub(rf"\b({'|'.join(_SECTIONS)})\.(?=\w)", "", str(error))) from None


def _laid_over(base: Mapping[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Change a study file's keys. Its headline gives way where the grid changes."""
    if changes["model"].get("degrees_of_freedom", True) is None:
        changes["model"]["copula"] = "gaussian"
    keys = dict(base) | {name: value for name, value in changes.items() if name not in _SECTIONS}
    keys |= {name: {**(base.get(name) or {}), **changes[name]} for name in _SECTIONS}
    headline = (base.get("report") or {}).get("headline") or {}
    kept = {name: value for name, value in headline.items() if name not in changes["grid"]}
    return keys | {"report": {"headline": kept}}


def without(arguments: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """A call's arguments, less those that are no keys of the study file."""
    return {name: value for name, value in arguments.items() if name not in names}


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
