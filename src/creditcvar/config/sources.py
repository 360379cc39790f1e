"""The sections that name the input files and say how to read them."""

import re
from datetime import date
from os import PathLike, fspath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from creditcvar.config.base import Count, Label, Section

_PERIOD = re.compile(r"(\d{4})(?:-?Q[1-4]|([-/]?)(\d\d?)(?:\2(\d\d?))?)?", re.IGNORECASE)
_MARK_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _period(value: Any) -> str:
    text = f"{value:%Y-%m-%d}" if isinstance(value, date) else str(value).strip()
    match = _PERIOD.fullmatch(text)
    if match is None:
        raise ValueError(
            "expected a day, month, quarter or year: 2005-06-30, 2005-06, 2005Q2, 2005"
        )
    date(int(match[1]), int(match[3] or 1), int(match[4] or 1))
    return text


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


def _path(value: Any) -> Any:
    return fspath(value) if isinstance(value, PathLike) else value


Period = Annotated[str, BeforeValidator(_period, json_schema_input_type=str | int)]
File = Annotated[str, Field(min_length=1), BeforeValidator(_path)]
Ordinal = Annotated[Count, Field(ge=1)]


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


class DatedReadOptions(ReadOptions):
    """Settles what a file with dates leaves ambiguous. Each is detected when left out."""

    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 01/02/2024 or 01/02/03."""


class IndexReadOptions(DatedReadOptions):
    """Settles what index files leave ambiguous. Each is detected when left out."""

    date_column: Label | None = None
    """The header of the dates."""
    series_column: Label | None = None
    """The header of the series' names, in a file with a row per date and series."""
    value_column: Label | None = None
    """The header of the level or return, in a file that also has open, high, low and the like."""


class BookColumns(Section):
    """The tape's headers, where they differ from these names."""

    obligor: Label | None = None
    """Who borrows. Loans of one obligor default together."""
    sector: Label | None = None
    """The obligor's sector, as the loadings name it."""
    rating: Label | None = None
    """The obligor's rating, as the ratings file names it."""
    exposure: Label | None = None
    """Today's lending, in money."""
    pd: Label | None = None
    """The obligor's own one-year default probability."""
    lgd: Label | None = None
    """The loan's loss given default."""
    margin: Label | None = None
    """The loan's margin for the year."""
    date: Label | None = None
    """Where an obligor's rows disagree on sector, rating or PD, the latest by this column holds."""


class BookSource(Section):
    """The lending to allocate."""

    file: File = "builtin:paper"
    """A sector-by-rating table of counts, or a tape with one row per loan."""
    columns: BookColumns = BookColumns()
    """The tape's headers, where they differ from the usual names."""
    level: Literal["group", "obligor"] = "group"
    """Decide per sector-by-rating group, or per obligor."""
    read: DatedReadOptions = DatedReadOptions()
    """How to read the book's file."""


class RatingsSource(Section):
    """What each rating means."""

    file: File | None = "builtin:paper"
    """Columns rating, pd and margin (or pd_percent and margin_percent), optionally lgd."""
    read: ReadOptions = ReadOptions()
    """How to read the ratings file."""


class BookInputs(Section):
    """All of a study that reading its book takes."""

    book: BookSource
    ratings: RatingsSource
    lgd: float
    margin: float | None

    def files(self) -> list[str]:
        return [file for file in (self.book.file, self.ratings.file) if file]


class FactorsSource(Section):
    """Where the sectors' factor loadings come from."""

    loadings: File | None = None
    """A file of sector, factor_1, ..., or builtin:paper. Skips the analysis."""
    indices: File | Annotated[tuple[File, ...], Field(min_length=1)] = "builtin:sample"
    """Index history: a file, a list of files, a folder, builtin:sample or builtin:french12."""
    values: Literal["levels", "returns", "percent_returns"] = "levels"
    """What the index files hold. Returns are simple returns."""
    analyse: Literal["log_returns", "levels"] = "log_returns"
    """What to correlate. The paper uses levels, whose trends inflate correlations."""
    frequency: Literal["native", "weekly", "monthly", "quarterly"] = "native"
    """Use every row, or each period's last level."""
    start: Period | None = None
    """The first day, month, quarter or year of the files' rows to use."""
    end: Period | None = None
    """The last day, month, quarter or year of the files' rows to use."""
    sectors: File | None = None
    """A file of series, sector and optionally weight. By default each series is a sector."""
    method: Literal["pca", "ml"] = "pca"
    """Principal components, or maximum likelihood."""
    read: IndexReadOptions = IndexReadOptions()
    """How to read the index files, or the loadings file."""

    @property
    def has_history(self) -> bool:
        """Whether the loadings are fitted to `indices`."""
        return not self.loadings

    def files(self) -> list[str]:
        """Those that are read, apart from `indices`."""
        return [file for file in [self.sectors if self.has_history else self.loadings] if file]
