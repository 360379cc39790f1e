"""A table with a header, whose columns are read as labels, numbers or dates on request."""

from collections.abc import Iterable, Sequence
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
from creditcvar.inputs.tables.grid import Column
from creditcvar.inputs.tables.numbers import (
    CellError,
    decimal_marks,
    looks_numeric,
    parse_numbers,
    percent_to_fraction,
)
from creditcvar.labels import fold, header_key, header_unit, listing

_REMEDIES = {
    "decimal": ('"." or ","', "write the numbers as 1234.5"),
    "date_order": ("day_first, month_first or year_first", "write the dates as 2024-01-31"),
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
    delimiter: str | None = None
    """None for a file that is not text."""
    above: tuple[str, ...] = ()
    """The row directly above the header."""
    totals: "Table | None" = None
    """The row of totals that stood below the data."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def name(self) -> str:
        return self.journal.name

    def take(self, rows: Integers) -> "Table":
        """The table of the given rows, which ascend."""
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def select(self, columns: Sequence[int]) -> "Table":
        """The table of the given columns."""
        return replace(
            self,
            headers=tuple(self.headers[column] for column in columns),
            columns=tuple(self.columns[column] for column in columns),
            above=self.above and tuple(self.above[column] for column in columns),
        )

    def cell(self, row: int, column: int) -> str:
        return str(self.columns[column].text[int(row)].as_py())

    def line(self, row: int) -> str:
        """'line 12' of a text file, or 'row 12' of another."""
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def title(self, column: int) -> str:
        header = self.headers[column]
        return f"column {header!r}" if header else f"unnamed column {column + 1}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        """The error for one cell. `problem` continues a sentence that starts with its content."""
        cell = self.cell(row, column)
        shown = repr(cell if len(cell) <= 60 else f"{cell[:57]}...") if cell else "the blank cell"
        return InputError(f"{self.name}, {self.line(row)}, {self.title(column)}: {shown} {problem}")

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
                return self._only(found)
        return None

    def named(self, header: str, setting: str) -> int:
        """The column that the user names in `setting`."""
        found = [c for c, known in enumerate(self.headers) if fold(known) == fold(header)]
        found = found or [c for c, key in enumerate(self.keys) if key and key == header_key(header)]
        if not found:
            raise InputError(
                f"{self.name} has no column {header!r}, which {setting} names. "
                + suggest(header, filter(None, self.headers))
            )
        return self._only(found)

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
            self._only(sorted({seen.setdefault(fold(self.headers[column]), column), column}))

    def report_unused(self, used: Iterable[int | None]) -> None:
        unused = sorted(set(range(len(self.headers))) - set(used))
        if unused:
            names = [self.headers[column] or f"column {column + 1}" for column in unused]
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
        if any(map(looks_numeric, sample)):
            return True
        return any(map(looks_numeric, pc.unique(cells.text).slice(0, 1000).to_pylist()))

    def labels(self, column: int, *, blank: bool = False, unique: bool = False) -> Coded:
        """A column of labels. Spellings that differ only in case, width or spaces are one."""
        coded, merged = code_labels(self.columns[column].text)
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
        if not blank:
            self.refuse(coded.codes < 0, column, "needs a value. Fill it in, or remove the row.")
        if unique:
            self.refuse_repeats(coded.codes, column)
        return coded

    def refuse_repeats(self, keys: Any, column: int, advice: str = "Keep one of the two.") -> None:
        """Refuse a row whose key an earlier row has."""
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[inverse] != np.arange(len(keys)))[:1]:
            earlier = self.line(first[inverse[row]])
            raise self.error(row, column, f"repeats {earlier}. {advice}")

    def numbers(self, column: int, *, blank: bool = False, infinite: bool = False) -> Floats:
        """A column of numbers, 5% being 0.05. With `blank`, a missing one is NaN."""
        return self.marked_numbers(column, blank=blank, infinite=infinite)[0]

    def marked_numbers(
        self, column: int, *, blank: bool = False, infinite: bool = False
    ) -> tuple[Floats, Flags]:
        """The numbers, and which of them are written or shown as percentages."""
        cells = self.columns[column]
        if not cells.is_text:
            values, percent = np.array(cells.cells, dtype=float), np.zeros(len(self), dtype=bool)
        elif cells.native is None:
            values, percent = self._parse(cells.text, column)
        else:
            typed = np.isnan(cells.native)
            values, percent = self._parse(pc.if_else(pa.array(typed), cells.text, ""), column)
            values = np.where(typed, values, cells.native)
            percent = percent if cells.percent is None else percent | cells.percent
        if not infinite:
            self.refuse(np.isinf(values), column, "is not a finite number. Correct it.")
        if not blank:
            self.refuse(
                np.isnan(values), column, "must be a number. Fill it in, or remove the row."
            )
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
        text = pc.replace_substring_regex(
            self.columns[column].text, r"^([-\d]{10})[T ]\d\d:.*", r"\1"
        )
        texts, codes = distinct(text)
        try:
            spans, remark = parse_spans(texts, self.options.date_order)
        except CellError as error:
            raise self._explained(error, int(np.argmax(codes == error.row)), column) from None
        if remark:
            self.journal.say(f"dates in {self.title(column)} are read {remark}.")
        days = np.array(spans, dtype="datetime64[D]").reshape(-1, 2)[codes]
        return days[:, 0], days[:, 1]

    def _only(self, found: list[int]) -> int:
        if len(found) > 1:
            first, second = found[:2]
            raise InputError(
                f"{self.name}: columns {first + 1} and {second + 1}, {self.headers[first]!r} and "
                f"{self.headers[second]!r}, have the same name. Rename or remove one."
            )
        return found[0]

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
        return self.error(row, column, f"{error.cause}. {remedy or ''}".rstrip())
