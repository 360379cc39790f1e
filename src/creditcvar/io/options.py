"""The `read` settings of one input, and the names by which its user knows them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from creditcvar.config.reading import IndexReadOptions, MatrixReadOptions
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.keys import Section

FLAGS = "--"
"""This section name marks settings that are given as command-line flags."""

S = TypeVar("S", bound=Section)


class Options(IndexReadOptions, MatrixReadOptions):
    """The `read` settings of one file, and where its user makes them."""

    section: str = ""
    """Where the settings are made: a study key such as book.read, FLAGS, or nowhere."""

    def key(self, name: str) -> str:
        """Spell a setting as its user writes it: book.read.sheet, or --sheet."""
        return f"--{name.replace('_', '-')}" if self.section == FLAGS else f"{self.section}.{name}"

    def remedy(self, name: str, value: str, edit: str) -> str:
        """Advise setting `name` to `value`, or to `edit` the file if it has no settings."""
        if not self.section:
            return f"{edit[0].upper()}{edit[1:]}."
        return f"Set {self.key(name)} to {value}, or {edit}."


def read_options(read: Mapping[str, Any] | None, section: str) -> Options:
    """Validate a mapping with the study file's `read` keys. A value of None means unset."""
    settings = checked(IndexReadOptions, read, FLAGS if section == FLAGS else f"{section}.")
    return Options(section=section, **settings.model_dump())


def checked(section: type[S], mapping: Mapping[str, Any] | None, prefix: str) -> S:
    """Validate a caller's arguments as a study section, with errors that name its keys."""
    mapping, known = mapping or {}, section.model_fields
    for key in mapping:
        if key not in known:
            raise InputError(f"{prefix}{key} is not a known key. {suggest(str(key), known)}")
    try:
        return section(**{key: value for key, value in mapping.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            raise InputError(f"{prefix.rstrip('.')}: {cause}.") from None
        key = str(problem["loc"][0])
        key = key.replace("_", "-") if prefix == FLAGS else key
        raise InputError(f"{prefix}{key} {problem['input']!r}: {cause}.") from None


def check_choice(key: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a setting that is none of `choices`."""
    if value not in choices:
        raise InputError(f"{key} is {value!r}, but must be one of {', '.join(choices)}.")
