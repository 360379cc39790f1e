"""The `read` settings of one input, and the names by which its user knows them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from creditcvar.config.sources import IndexReadOptions
from creditcvar.errors import InputError, suggest

FLAGS = "--"
"""The section of a file that is named on the command line."""
_FLAG_NAMES = ("encoding", "delimiter", "decimal", "sheet")


class Options(IndexReadOptions):
    """How to read a file."""

    section: str = ""
    """Where the settings are made: a study key such as book.read, FLAGS, or nowhere."""

    def remedy(self, name: str, value: str, edit: str) -> str:
        """Advice to change a setting to `value`, or to `edit` the file where there is none."""
        if self.section == FLAGS and name in _FLAG_NAMES:
            return f"Set --{name} to {value}, or {edit}."
        if self.section in ("", FLAGS):
            return f"{edit[0].upper()}{edit[1:]}."
        return f"Set {self.section}.{name} to {value}, or {edit}."


def read_options(read: Mapping[str, Any] | None, section: str) -> Options:
    """Checked options from a mapping with the study file's keys. None means unset."""
    prefix = FLAGS if section == FLAGS else f"{section}."
    settings = given(read, list(IndexReadOptions.model_fields), prefix)
    try:
        return Options(section=section, **settings)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{prefix}{problem['loc'][0]} {problem['input']!r}: {cause}.") from None


def given(mapping: Mapping[str, Any] | None, known: Sequence[str], prefix: str) -> dict[str, Any]:
    """The entries that are set. An unknown key is an error."""
    for key in mapping or {}:
        if key not in known:
            raise InputError(f"{prefix}{key} is not a known key. {suggest(str(key), known)}")
    return {key: value for key, value in (mapping or {}).items() if value is not None}


def check_choice(key: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a setting that is none of `choices`."""
    if value not in choices:
        raise InputError(f"{key} is {value!r}, but must be one of {', '.join(choices)}.")
