"""A table with a header: its rows and columns, and errors that name a place in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from creditcvar.core.arrays import Flags, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import clean, counted, fold, header_key, listing
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.numbers import UNCALCULATED, decimal_marks, looks_numeric
from creditcvar.io.tables.words import Row


@dataclass(frozen=True)
class Table:
    """Data rows under their headers. Rows and columns are addressed by position, from 0."""

    headers: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Integers
    """Each row's number as the user sees it."""
    options: Options
    log: ReadLog
    places: tuple[int, ...]
    """Each column's number as the user counts it."""
    delimiter: str | None = None
    """The delimiter of a text file, or None for any other file."""
    full_names: Row = ()
    """Each column's words from both rows of a two-row header; otherwise empty."""
    above: tuple[Row, ...] = ()
    """The rows above the header, nearest first."""
    titles: tuple[str, ...] = ()
    """The text of the lines above and below the table."""
    widths: Integers | None = None
    """How many fields each line has, if some have too few."""
    totals: "Table | None" = None
    """The row of totals that stood below the data."""
    turned: bool = False
    """Whether the table was transposed, so that its rows are the file's columns."""
    row_word: str = "row"
    """What messages call a row that is no line of text, before its number."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def name(self) -> str:
        """The name of the table's file, as messages give it."""
        return self.log.name

    def take(self, rows: Integers) -> "Table":
        """Return the table with only the given rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, columns=columns, lines=self.lines[rows], widths=widths)

    def without(self, rows: Flags) -> "Table":
        """Return the table without the flagged rows."""
        return self.take(np.flatnonzero(~rows)) if rows.any() else self

    def select(self, columns: Sequence[int]) -> "Table":
        """Return the table with only the given columns, in that order."""

        def chosen(row: tuple[Any, ...]) -> tuple[Any, ...]:
            return row and tuple(row[column] for column in columns)

        return replace(
            self,
            headers=chosen(self.headers),
            columns=chosen(self.columns),
            places=chosen(self.places),
            full_names=chosen(self.full_names),
            above=tuple(map(chosen, self.above)),
        )

    def transposed(self, corner: str) -> "Table":
        """Make the first column the header, and the header a first column under `corner`."""
        top = Column(pa.array(self.headers[1:], pa.string()))
        columns = [Column.across(self.columns[1:], row) for row in range(len(self))]
        return Table(
            (corner, *(clean(self.cell(row, 0)) for row in range(len(self)))),
            (top, *columns),
            np.array(self.places[1:]),
            self.options,
            self.log,
            places=tuple(range(1, len(self) + 2)),
            delimiter=self.delimiter,
            titles=self.titles,
            turned=True,
        )

    def pivoted(self, down: Coded, across: Coded, values: Column, corner: str) -> "Table":
        """Spread `values`, which has a cell for each row, over a row and a column for each label.

        Each pair of labels must occur once at most. Labels keep the order in which they appear.
        """
        starts = [np.unique(coded.codes, return_index=True)[1] for coded in (down, across)]
        first, top = map(np.sort, starts)
        source = np.full((len(first), len(top)), -1)
        source[down.codes, across.codes] = np.arange(len(self))
        cells = source[np.ix_(down.codes[first], across.codes[top])].T
        side = Column(pa.array([down.label(row) for row in first], pa.string()))
        return Table(
            (corner, *map(across.label, top)),
            (side, *(values.take(rows.clip(0)).blanked(rows < 0) for rows in cells)),
            self.lines[first],
            self.options,
            self.log,
            places=tuple(range(1, len(top) + 2)),
            delimiter=self.delimiter,
            titles=self.titles,
            row_word=self.row_word,
        )

    def row(self, row: int) -> Row:
        """Return the text of each cell in one row."""
        return tuple(self.cell(row, column) for column in range(len(self.columns)))

    def cell(self, row: int, column: int) -> str:
        """Return the text of one cell, or "" for a blank."""
        return self.columns[column].cell(int(row))

    def line(self, row: int) -> str:
        """Name a row for a message: 'line 12' of a text file, or 'row 12' of another."""
        unit = "column" if self.turned else "line" if self.delimiter else self.row_word
        return f"{unit} {self.lines[row]}"

    def title(self, column: int) -> str:
        """Name a column for a message, by its header or else by its number."""
        header, unit = self.headers[column], "row" if self.turned else "column"
        return f"{unit} {header!r}" if header else f"unnamed {unit} {self.places[column]}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        """Make the error for one cell. `problem` continues a sentence about its content."""
        cell = self.cell(row, column)
        if cell == UNCALCULATED:
            return InputError(
                f"{self.name}, {self.line(row)}, {self.title(column)}: the cell holds a formula "
                "that was never calculated. Open the workbook in a spreadsheet and save it."
            )
        shown = repr(cell if len(cell) <= 60 else f"{cell[:57]}...") if cell else "the blank cell"
        return InputError(f"{self.name}, {self.line(row)}, {self.title(column)}: {shown} {problem}")

    def ragged(self, row: int, fields: int, width: int) -> InputError:
        """Make the error for a line of the wrong length, whose cells may have shifted."""
        edit = f"give each line {width} fields, with quotes around a cell that holds the delimiter"
        return InputError(
            f"{self.name}, {self.line(row)}: {' '.join(filter(None, self.row(row)))[:60]!r} has "
            f"{counted(fields, 'field')} separated by {self.delimiter!r}, but the table has "
            f"{width}. " + self.options.remedy("delimiter", "the right mark if that is wrong", edit)
        )

    def unfit(self, problem: str, remedy: str) -> InputError:
        """Make the error for a table that lacks the right columns, listing those it has."""
        headers = listing(self.headers, 15)
        return InputError(f"{self.name} {problem}: its headers are {headers}. {remedy}")

    def ambiguous(self, role: str, columns: Sequence[int], remedy: str) -> InputError:
        """Make the error for a role, such as maturity, that any of several columns may play."""
        headers = listing([self.headers[column] for column in columns])
        return InputError(f"{self.name}: the {role} may be in any of {headers}. {remedy}")

    def refuse(self, bad: Flags, column: int, problem: str) -> None:
        """Raise the error for the first bad cell of a column, if there is one."""
        if bad.any():
            count = np.count_nonzero(bad)
            more = f" The column has {count:,} such cells." if count > 1 else ""
            raise self.error(int(bad.argmax()), column, problem + more)

    def find(self, names: Iterable[str]) -> int | None:
        """Find the column under the first of these header keys that occurs, or None."""
        for name in names:
            found = [column for column, key in enumerate(self.keys) if key == name]
            if found:
                return self.only(found)
        return None

    def called(self, name: str) -> list[int]:
        """Find the columns that a user may mean by a header, or else by a number from 1."""
        key = header_key(name)
        ways = (
            [fold(header) == fold(name) for header in self.headers],
            [fold(header) == fold(name) for header in self.full_names],
            [bool(key) and known == key for known in self.keys],
            [f" {name.casefold()} " in f" {full.casefold()} " for full in self.full_names],
            [str(place) == name for place in self.places],
        )
        return next((np.flatnonzero(way).tolist() for way in ways if any(way)), [])

    def named(self, header: str, setting: str) -> int:
        """Find the one column that the user names in `setting`, or raise an error."""
        found = self.called(header)
        if not found:
            raise InputError(
                f"{self.name} has no column {header!r}, which {setting} names. "
                + suggest(header, filter(None, self.headers))
                + " A column can also be given by its number."
            )
        return self.only(found, f"Give {setting} the number of the one you mean.")

    def require(self, names: Sequence[str], remedy: str) -> int:
        """Find the column under the first of these header keys, or raise with `remedy`."""
        column = self.find(names)
        if column is None:
            raise self.unfit(f"has no {names[0]} column", remedy)
        return column

    def refuse_repeated_headers(self, columns: Iterable[int]) -> None:
        """Refuse the table if two of these columns have the same header."""
        seen: dict[str, int] = {}
        for column in columns:
            self.only(sorted({seen.setdefault(fold(self.headers[column]), column), column}))

    def report_unused(self, used: Iterable[int | None]) -> None:
        """Note the columns that are not `used`, and warn of unnamed ones that hold numbers."""
        unused = sorted(set(range(len(self.headers))) - set(used))
        if unused:
            names = [self.headers[column] or f"column {self.places[column]}" for column in unused]
            self.log.say(f"columns not used: {listing(names, 25)}.")
        for column in unused:
            if column and not self.headers[column] and self.has_numbers(column):
                line = self.line(int(self.columns[column].filled.argmax()))
                self.log.warn(
                    f"{self.title(column)} holds numbers, from {line}, and is not used. "
                    "Check that no cells have shifted."
                )

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Each column's header key: its header without case, punctuation or unit."""
        return tuple(map(header_key, self.headers))

    def has_numbers(self, column: int) -> bool:
        """Whether a column holds numbers, as opposed to only text or blanks."""
        cells = self.columns[column]
        if not cells.is_text:
            return True
        sample = cells.text.slice(0, 20).to_pylist()
        if any(map(looks_numeric, sample)) or UNCALCULATED in sample:
            return True
        return any(map(looks_numeric, cells.labels.slice(0, 1000).to_pylist()))

    @property
    def leave_out(self) -> str:
        """The advice on how to get rid of a row, for the end of a message."""
        is_book = self.options.section.startswith("book.")
        return "leave the row out with book.exclude" if is_book else "remove the row"

    def refuse_repeats(self, keys: Any, column: int, advice: str = "Keep one of the two.") -> None:
        """Refuse a row whose key an earlier row has."""
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[inverse] != np.arange(len(keys)))[:1]:
            earlier = self.line(first[inverse[row]])
            raise self.error(row, column, f"repeats {earlier}. {advice}")

    def with_column(self, column: int, cells: Column) -> "Table":
        """Return the table with one column's cells replaced."""
        return replace(self, columns=(*self.columns[:column], cells, *self.columns[column + 1 :]))

    def only(self, found: list[int], remedy: str = "Rename or remove one.") -> int:
        """Return the one column in `found`, and refuse several of the same name."""
        if len(found) > 1:
            first, second = found[:2]
            raise InputError(
                f"{self.name}: columns {self.places[first]} and {self.places[second]}, "
                f"{self.headers[first]!r} and {self.headers[second]!r}, have the same name. "
                + remedy
            )
        return found[0]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the table as a whole shows, for a column that shows none."""
        marks: set[str] = set()
        for column in self.columns[:200]:
            if column.is_text and column.native is None:
                marks |= decimal_marks(column.text.slice(0, 2000))
        if len(marks) == 1:
            return marks.pop()
        return "." if self.delimiter in (",", " ") and not marks else None
