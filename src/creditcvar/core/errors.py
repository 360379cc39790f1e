"""The errors a user can act on. Commands print them as one message, without a traceback."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike
from typing import Any

from creditcvar.core.notes import Notes


class CreditCvarError(Exception):
    """The base of every error that this package raises on purpose. Its message is for the user."""

    def __reduce__(self) -> tuple[Any, ...]:
        # By default pickle passes the finished message to __init__, whatever that expects.
        return _restored, (type(self), self.args), self.__dict__


def _restored(kind: type[CreditCvarError], args: tuple[Any, ...]) -> CreditCvarError:
    return kind.__new__(kind, *args)


class InputError(CreditCvarError, ValueError):
    """A file or an argument cannot be used as it is. This is also a ValueError."""

    notes = Notes()
    """What the reader had found out before it stopped."""


class StudyError(InputError):
    """A key of the study file is unknown, or its value is out of range."""


class NoMarginError(InputError):
    """A book has no margins, so its risk can be measured but it cannot be optimised."""


class StoredFileError(CreditCvarError):
    """A file this package wrote is damaged, or comes from a newer version."""


class DamagedFileError(StoredFileError):
    """A file this package wrote is cut short or corrupt, and has to be made again."""

    def __init__(self, path: PathLike[str], fault: str = "is damaged or cut short") -> None:
        super().__init__(f"{path} {fault}.")
        self.path = path


class InfeasibleError(CreditCvarError):
    """No allocation meets the limits, or the cap on CVaR."""


class NothingFoundError(InfeasibleError):
    """A search found no allocation within the limits, but has not proven that there is none."""


class UnboundedError(CreditCvarError):
    """The limits let the objective improve without end, as unbounded short positions can."""


class NumericalError(CreditCvarError):
    """The solver failed, or its answer could not be proven optimal."""


def warn(message: str) -> None:
    """Issue a UserWarning that points at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    ours = ("creditcvar", "contextlib")  # the second for decorators
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def suggest(label: str, known: Iterable[str]) -> str:
    """Word a hint that names the nearest known label or, when none is near, the first few."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(label.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    return f"Known: {', '.join(map(repr, names[:15]))}{', ...' if len(names) > 15 else ''}."
