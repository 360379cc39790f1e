"""The `read` sections, which settle what a file leaves open."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from creditcvar.core.keys import Count, Label, Section, listed

_MARK_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError("not a known encoding: try utf-8, utf-16, cp932 or cp1252") from None
    return name


def _mark(value: Any) -> Any:
    return _MARK_NAMES.get(value.lower(), value) if isinstance(value, str) else value


def _delimiter(mark: str) -> str:
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError('expected one character such as "," or ";", or tab, or space')
    return mark


Ordinal = Annotated[Count, Field(ge=1)]
Labels = Annotated[
    tuple[Label, ...],
    BeforeValidator(listed, json_schema_input_type=str | float | list[str | float]),
]


class ReadOptions(Section):
    """Settles what a file leaves ambiguous. Each is detected when left out."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Text encoding of files that are not Unicode, such as cp932, cp1252 or gbk."""
    delimiter: Annotated[str, BeforeValidator(_mark), AfterValidator(_delimiter)] | None = None
    """What separates the fields: one character, or tab, or space."""
    decimal: Annotated[Literal[".", ","], BeforeValidator(_mark)] | None = None
    """The decimal mark, "." or ",". The other one then separates thousands."""
    sheet: Label | None = None
    """A workbook's sheet, by name or by number from 1."""
    table: Ordinal | None = None
    """Which table to take, from 1, where several stand one below another."""
    header_row: Ordinal | None = None
    """The line or row that holds the column names, from 1."""
    header_rows: Annotated[Count, Field(ge=1, le=2)] | None = None
    """Whether the column names take up 1 row or 2."""
    missing: Labels = ()
    """Numbers or words that stand for a missing value, such as 0 or -1."""


class DatedReadOptions(ReadOptions):
    """Settles what a file with dates leaves ambiguous. Each is detected when left out."""

    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 01/02/2024 or 01/02/03."""


class CurvesReadOptions(ReadOptions):
    """Settles what a table by grade leaves ambiguous. Each is detected when left out."""

    value_column: Label | None = None
    """The header of the figures, in a file with a row for each pair and several columns of them."""


class MatrixReadOptions(CurvesReadOptions):
    """Settles what a transition matrix leaves ambiguous. Each is detected when left out."""

    grades: Labels = ()
    """The labels of the columns, as in [A, BBB, BB, D], for a matrix that has none."""


class IndexReadOptions(DatedReadOptions):
    """Settles what index files leave ambiguous. Each is detected when left out."""

    date_column: Label | None = None
    """The header of the dates."""
    series_column: Label | None = None
    """The header of the series' names, in a file with a row per date and series."""
    value_column: Label | None = None
    """The header of the level or return, in a file that also has open, high, low and the like."""
