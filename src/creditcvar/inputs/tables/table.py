"""A table with a header, whose columns are read as labels, numbers or dates on request."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.arrays import Flags, Floats, Integers
from creditcvar.errors import InputError, suggest
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options
from creditcvar.inputs.tables.coded import Coded, code_labels, distinct
from creditcvar.inputs.tables.dates import parse_spans
from creditcvar.inputs.tables.grid import Column, flags
from creditcvar.inputs.tables.numbers import (
    ERROR_CELL,
    MISSING,
    UNCALCULATED,
    CellError,
    decimal_marks,
    looks_numeric,
    parse_numbers,
    percent_to_fraction,
)
from creditcvar.inputs.tables.words import Row, header_unit
from creditcvar.labels import counted, fold, header_key, listing

_PLAIN = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_REMEDIES = {
    "decimal": ('"." or ","', "write the numbers as 1234.5"),
    "date_order": ("day_first, month_first or year_first", "write the dates as 2024-01-31"),
    "missing": ("that text if it stands for no value", "write a plain number there"),
}


@dataclass(frozen=True)
class Table:
    """Data rows under their headers. Rows and columns are addressed by position, from 0."""

    headers: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Integers
    """Each row's number as the user sees it."""
    options: Options
    journal: Journal
    places: tuple[int, ...]
    """Each column's number as the user counts it."""
    delimiter: str | None = None
    """None for a file that is not text."""
    full_names: Row = ()
    """Under a header of two rows, each column's words from both."""
    above: tuple[Row, ...] = ()
    """The rows above the header, nearest first."""
    titles: tuple[str, ...] = ()
    """The text of the lines above and below the table."""
    widths: Integers | None = None
    """How many fields each line has, if some have too few."""
    totals: "Table | None" = None
    """The row of totals that stood below the data."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def name(self) -> str:
        return self.journal.name

    def take(self, rows: Integers) -> "Table":
        """The table of the given rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, columns=columns, lines=self.lines[rows], widths=widths)

    def without(self, rows: Flags) -> "Table":
        return self.take(np.flatnonzero(~rows)) if rows.any() else self

    def select(self, columns: Sequence[int]) -> "Table":
        """The table of the given columns."""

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

    def row(self, row: int) -> Row:
        return tuple(self.cell(row, column) for column in range(len(self.columns)))

    def cell(self, row: int, column: int) -> str:
        return self.columns[column].cell(int(row))

    def line(self, row: int) -> str:
        """'line 12' of a text file, or 'row 12' of another."""
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def title(self, column: int) -> str:
        header = self.headers[column]
        return f"column {header!r}" if header else f"unnamed column {self.places[column]}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        """The error for one cell. `problem` continues a sentence that starts with its content."""
        cell = self.cell(row, column)
        if cell == UNCALCULATED:
            return InputError(
                f"{self.name}, {self.line(row)}, {self.title(column)}: the cell holds a formula "
                "that was never calculated. Open the workbook in a spreadsheet and save it."
            )
        shown = repr(cell if len(cell) <= 60 else f"{cell[:57]}...") if cell else "the blank cell"
        return InputError(f"{self.name}, {self.line(row)}, {self.title(column)}: {shown} {problem}")

    def ragged(self, row: int, fields: int, width: int) -> InputError:
        """The error for a line whose cells may have shifted."""
        edit = f"give each line {width} fields, with quotes around a cell that holds the delimiter"
        return InputError(
            f"{self.name}, {self.line(row)}: {' '.join(filter(None, self.row(row)))[:60]!r} has "
            f"{counted(fields, 'field')} separated by {self.delimiter!r}, but the table has "
            f"{width}. " + self.options.remedy("delimiter", "the right mark if that is wrong", edit)
        )

    def refuse(self, bad: Flags, column: int, problem: str) -> None:
        """Raise the error for the first bad cell of a column, if there is one."""
        if bad.any():
            count = np.count_nonzero(bad)
            more = f" The column has {count:,} such cells." if count > 1 else ""
            raise self.error(int(bad.argmax()), column, problem + more)

    def find(self, names: Iterable[str]) -> int | None:
        """The column under the first of these header keys that occurs."""
        for name in names:
            found = [column for column, key in enumerate(self.keys) if key == name]
            if found:
                return self.only(found)
        return None

    def called(self, name: str) -> list[int]:
        """The columns that a user may mean by a header or, failing that, by a number from 1."""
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
        """The column that the user names in `setting`."""
        found = self.called(header)
        if not found:
            raise InputError(
                f"{self.name} has no column {header!r}, which {setting} names. "
                + suggest(header, filter(None, self.headers))
                + " A column can also be given by its number."
            )
        return self.only(found, f"Give {setting} the number of the one you mean.")

    def require(self, names: Sequence[str], remedy: str) -> int:
        """Like `find`, but the column must be there."""
        column = self.find(names)
        if column is None:
            raise InputError(
                f"{self.name} has no {names[0]} column: its headers are "
                f"{listing(self.headers, 15)}. {remedy}"
            )
        return column

    def refuse_repeated_headers(self, columns: Iterable[int]) -> None:
        seen: dict[str, int] = {}
        for column in columns:
            self.only(sorted({seen.setdefault(fold(self.headers[column]), column), column}))

    def report_unused(self, used: Iterable[int | None]) -> None:
        unused = sorted(set(range(len(self.headers))) - set(used))
        if unused:
            names = [self.headers[column] or f"column {self.places[column]}" for column in unused]
            self.journal.say(f"columns not used: {listing(names, 25)}.")
        for column in unused:
            if column and not self.headers[column] and self.has_numbers(column):
                line = self.line(int(self.columns[column].filled.argmax()))
                self.journal.warn(
                    f"{self.title(column)} holds numbers, from {line}, and is not used. "
                    "Check that no cells have shifted."
                )

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(header_key, self.headers))

    def has_numbers(self, column: int) -> bool:
        """Whether a column holds numbers, as opposed to only text or blanks."""
        cells = self.columns[column]
        if not cells.is_text:
            return True
        sample = cells.text.slice(0, 20).to_pylist()
        if any(map(looks_numeric, sample)) or UNCALCULATED in sample:
            return True
        return any(map(looks_numeric, pc.unique(cells.text).slice(0, 1000).to_pylist()))

    def labels(self, column: int, *, blank: bool = False, unique: bool = False) -> Coded:
        """A column of labels. Spellings that differ only in case, width or spaces are one."""
        coded, merged = code_labels(self._cells(column, blank=blank).text)
        if merged:
            pairs = "; ".join(f"{one!r} as {other!r}" for one, other in merged[:5])
            self.journal.warn(
                f"{self.title(column)}: spellings that differ only in case or spaces are taken as "
                f"one label ({len(merged):,} in all): {pairs}."
            )
        if dotted := [label for label in coded.labels if label[-1] in ".,;*"]:
            known = set(coded.labels)
            if twins := [label for label in dotted if label[:-1] in known]:
                self.journal.warn(
                    f"{self.title(column)}: {listing(twins)} also occurs without the last "
                    "character, as a different label. If they are the same, correct the spelling."
                )
        if self.columns[column].matches("^(#|Err:)").any():
            absent = coded.where(lambda label: label[0] == "#" and label.lower() in MISSING)
            failed = coded.where(ERROR_CELL.match) & ~(absent & blank)
            remedy = self.options.remedy("missing", "that text if it means none", "correct it")
            self.refuse(failed, column, f"is an error, not a label. {remedy}")
            coded = Coded(coded.labels, np.where(absent, -1, coded.codes)).take(slice(None))
        if not blank:
            self.refuse(coded.codes < 0, column, f"needs a value. Fill it in, or {self.leave_out}.")
        if unique:
            self.refuse_repeats(coded.codes, column)
        return coded

    @property
    def leave_out(self) -> str:
        """How the user gets rid of a row."""
        is_book = self.options.section.startswith("book.")
        return "leave the row out with book.exclude" if is_book else "remove the row"

    def refuse_repeats(self, keys: Any, column: int, advice: str = "Keep one of the two.") -> None:
        """Refuse a row whose key an earlier row has."""
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[inverse] != np.arange(len(keys)))[:1]:
            earlier = self.line(first[inverse[row]])
            raise self.error(row, column, f"repeats {earlier}. {advice}")

    def numbers(self, column: int, *, blank: bool = False, infinite: bool = False) -> Floats:
        """A column of numbers, 5% being 0.05. With `blank`, a missing one is NaN."""
        return self.marked_numbers(column, blank=blank, infinite=infinite)[0]

    def figures(self, column: int) -> Floats:
        """A column's numbers, for a look at rows that may not be data: any other cell is NaN."""
        quiet, cells = replace(self, journal=Journal(self.name), widths=None), self.columns[column]
        with suppress(InputError):
            return quiet.numbers(column, blank=True)
        texts, codes = distinct(cells.text)
        words = ~np.array([*map(looks_numeric, texts)], bool)[codes]
        with suppress(InputError):
            return quiet.with_column(column, cells.blanked(words)).numbers(column, blank=True)
        return np.full(len(self), np.nan)

    def with_column(self, column: int, cells: Column) -> "Table":
        return replace(self, columns=(*self.columns[:column], cells, *self.columns[column + 1 :]))

    def marked_numbers(
        self, column: int, *, blank: bool = False, infinite: bool = False
    ) -> tuple[Floats, Flags]:
        """The numbers, and which of them are written or shown as percentages."""
        cells = self._cells(column, blank=True)
        if not cells.is_text:
            values, percent = np.array(cells.cells, dtype=float), np.zeros(len(self), dtype=bool)
        elif cells.native is None:
            values, percent = self._parse(cells.text, column)
        else:
            typed = np.isnan(cells.native)
            values, percent = self._parse(pc.if_else(pa.array(typed), cells.text, ""), column)
            values = np.where(typed, values, cells.native)
            percent = percent if cells.percent is None else percent | cells.percent
        if codes := [float(code) for code in self.options.missing if _PLAIN.fullmatch(code)]:
            values = np.where(np.isin(values, codes), np.nan, values)
        if not infinite:
            self.refuse(np.isinf(values), column, "is not a finite number. Correct it.")
        if not blank:
            problem = f"must be a number. Fill it in, or {self.leave_out}."
            self.refuse(np.isnan(values), column, problem)
        return values, percent

    def fractions(
        self, column: int, *, blank: bool = False, infinite: bool = False, unit: int | None = None
    ) -> tuple[Floats, Flags]:
        """Rates as fractions, and the cells whose unit is stated, by the header or a sign.

        `unit` is what plain numbers are divided by, if not what the header says.
        """
        values, percent = self.marked_numbers(column, blank=blank, infinite=infinite)
        unit = unit or header_unit(self.headers[column])
        cells = self.columns[column]
        if unit == 1:
            if percent.any() and np.any(~percent & (np.abs(values) > 0)):
                self.journal.warn(
                    f"{self.title(column)} mixes percentages with plain numbers, "
                    "which are read as fractions (0.5 is 50%)."
                )
            return values, percent
        if cells.native is not None and cells.percent is None:
            raise InputError(
                f"{self.name}, {self.title(column)}: this kind of workbook does not tell whether "
                "its cells are formatted as percentages. Save it as .xlsx."
            )
        return np.where(percent, values, percent_to_fraction(values, unit)), np.ones_like(percent)

    def dates(self, column: int) -> tuple[Any, Any]:
        """The first and the last day that each cell stands for, as datetime64 arrays."""
        text = self._cells(column, blank=False).text
        text = pc.replace_substring_regex(text, r"^([-\d]{10})[T ]\d\d:.*", r"\1")
        texts, codes = distinct(text)
        try:
            spans, remark = parse_spans(texts, self.options.date_order)
        except CellError as error:
            raise self._explained(error, int(np.argmax(codes == error.row)), column) from None
        if remark:
            self.journal.say(f"dates in {self.title(column)} are read {remark}.")
        days = np.array(spans, dtype="datetime64[D]").reshape(-1, 2)[codes]
        return days[:, 0], days[:, 1]

    def only(self, found: list[int], remedy: str = "Rename or remove one.") -> int:
        """The one column among those of a name."""
        if len(found) > 1:
            first, second = found[:2]
            raise InputError(
                f"{self.name}: columns {self.places[first]} and {self.places[second]}, "
                f"{self.headers[first]!r} and {self.headers[second]!r}, have the same name. "
                + remedy
            )
        return found[0]

    def _cells(self, column: int, *, blank: bool) -> Column:
        """A column that every line has. With `blank`, the user's codes for no value are emptied."""
        if self.widths is not None and self.widths.min() < max(self.places):
            row = int(self.widths.argmin())
            if self.widths[row] < self.places[column]:
                row = int(np.argmax(self.widths < self.places[column]))
                raise self.ragged(row, self.widths[row], max(self.places))
            self.journal.warn(
                f"{counted(np.sum(self.widths < max(self.places)), 'line')}, such as "
                f"{self.line(row)}, stop short of the last column. What they lack is not used, "
                "unless a field is missing further left and the rest have shifted."
            )
        cells = self.columns[column]
        if not (blank and self.options.missing):
            return cells
        codes = pa.array([code.lower() for code in self.options.missing])
        coded = flags(pc.is_in(pc.utf8_lower(cells.text), codes))
        if not coded.any():
            return cells
        self.journal.say(f"{listing(self.options.missing)} is read as a missing value.")
        return (
            cells.blanked(coded) if cells.is_text else Column(pc.if_else(coded, None, cells.cells))
        )

    def _parse(self, text: Any, column: int) -> tuple[Floats, Flags]:
        try:
            values, percent, mark = parse_numbers(text, self.options.decimal, lambda: self._decimal)
        except CellError as error:
            raise self._explained(error, error.row, column) from None
        if mark == ",":
            self.journal.say("numbers have a decimal comma.")
        elif mark and pc.any(pc.match_substring(text, ",")).as_py():
            self.journal.say("commas in numbers separate thousands.")
        return values, percent

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark that the table as a whole shows, for a column that shows none."""
        marks: set[str] = set()
        for column in self.columns[:200]:
            if column.is_text and column.native is None:
                marks |= decimal_marks(column.text.slice(0, 2000))
        if len(marks) == 1:
            return marks.pop()
        return "." if self.delimiter in (",", " ") and not marks else None

    def _explained(self, error: CellError, row: int, column: int) -> InputError:
        remedy = error.setting and self.options.remedy(error.setting, *_REMEDIES[error.setting])
        in_header = row == 0 and not any(
            looks_numeric(cell) or ERROR_CELL.match(cell) for cell in self.row(0)
        )
        if error.setting == "missing" and in_header and self.options.section:
            key = self.options.key("header_rows")
            remedy = f"{remedy} If the row is part of the header, set {key} to 2."
        return self.error(row, column, f"{error.cause}. {remedy or ''}".rstrip())
