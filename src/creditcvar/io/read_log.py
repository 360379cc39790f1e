"""Collects the notes on a file while it is read."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

from creditcvar.core.errors import InputError, warn
from creditcvar.core.notes import Notes

Arguments = ParamSpec("Arguments")
Loaded = TypeVar("Loaded")


class SheetChoice(NamedTuple):
    """A sheet that was read of a workbook which has others."""

    file: str
    table: str
    """The name by which messages call the sheet's table."""
    hint: str
    """Sentences that name the other sheets, and the key that picks one."""


@dataclass
class ReadLog:
    """Facts and warnings, each led by the name of the file that it concerns.

    Used as a context, it completes any InputError: with the notes so far and, if the error is about
    a workbook, with that workbook's other sheets.
    """

    name: str
    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sheets: list[SheetChoice] = field(default_factory=list)
    frames: Mapping[str, Any] = field(default_factory=dict)
    """The frames that a caller gave in place of files, by the names that stand for them."""

    def say(self, fact: str) -> None:
        """Record a fact about how the file was read."""
        self.facts.append(f"{self.name}: {fact}")

    def warn(self, warning: str) -> None:
        """Record a doubt that the user should check."""
        self.warnings.append(f"{self.name}: {warning}")

    def about(self, name: str) -> "ReadLog":
        """Return a read log for another file, which writes to the same lists."""
        return replace(self, name=name)

    def notes(self) -> Notes:
        """Return the facts and warnings so far, without repeats."""
        return Notes(tuple(dict.fromkeys(self.facts)), tuple(dict.fromkeys(self.warnings)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError):
            message = str(error)
            about = [one for one in self.sheets if message.startswith(one.table)]
            about = about or [one for one in self.sheets if message.startswith(one.file)]
            error.args = (" ".join([message, *(one.hint for one in about[:1])]),)
            error.notes = self.notes()


def issuing_warnings(loader: Callable[Arguments, Loaded]) -> Callable[Arguments, Loaded]:
    """Make a public loader issue the warnings in its result's `notes` as UserWarnings."""

    @functools.wraps(loader)
    def issuing(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Loaded:
        loaded: Any = loader(*arguments, **keywords)
        for warning in loaded.notes.warnings:
            warn(warning)
        return loaded

    return issuing


def quietly(loader: Callable[Arguments, Loaded]) -> Callable[Arguments, Loaded]:
    """Return a public loader without its UserWarnings, for a caller that shows the notes itself."""
    return vars(loader)["__wrapped__"]
