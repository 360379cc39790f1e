"""The cells of a file, before a header is found."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Floats, Integers

_SAMPLE = 50_000


def flags(mask: Any) -> Flags:
    """Convert an Arrow mask to a NumPy array of booleans."""
    return np.asarray(mask, dtype=bool)


@dataclass(frozen=True)
class Column:
    """One column's cells, as an Arrow array of trimmed text or of numbers."""

    cells: Any
    native: Floats | None = None
    """The cells that a workbook stores as numbers; NaN elsewhere."""
    percent: Flags | None = None
    """Which native numbers the workbook shows as percentages; None if that is not known."""

    @classmethod
    def across(cls, columns: Sequence["Column"], row: int) -> "Column":
        """Make a column out of one row of several columns."""
        native = [c.native[row] for c in columns if c.native is not None]
        percent = [c.percent[row] for c in columns if c.percent is not None]
        text = pa.array([column.cell(row) for column in columns], pa.string())
        return cls(
            text, np.array(native) if native else None, np.array(percent) if percent else None
        )

    @property
    def is_text(self) -> bool:
        """Whether the cells are stored as text, as opposed to numbers."""
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def text(self) -> Any:
        """The cells as text, a blank being the empty string."""
        if self.is_text:
            return self.cells
        cells = self.cells
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
            whole = np.nan_to_num(np.asarray(cells, dtype=float), posinf=0.5, neginf=0.5)
            if np.all((whole % 1 == 0) & (np.abs(whole) < 2**53)):
                cells = cells.cast(pa.int64())  # long codes would be written with an exponent
        return pc.fill_null(cells.cast(pa.string()), "")

    @cached_property
    def filled(self) -> Flags:
        """Which cells are not blank."""
        return flags(pc.not_equal(self.text, ""))

    def cell(self, row: int) -> str:
        """Return one cell's text, without converting a whole column of numbers."""
        cell = self.cells[row].as_py()
        if self.is_text:
            return str(cell)
        return "" if cell is None or cell != cell else str(cell).removesuffix(".0")

    def matches(self, pattern: str) -> Flags:
        """Flag the cells in whose text a regular expression is found."""
        if (labels := self._few_labels) is None:
            return flags(pc.match_substring_regex(self.text, pattern))
        found = labels.filter(pc.match_substring_regex(labels, pattern))
        return flags(pc.is_in(self.text, found)) if len(found) else np.zeros(len(self.text), bool)

    @cached_property
    def labels(self) -> Any:
        """The distinct cells, as text."""
        return pc.unique(self.text)

    @cached_property
    def _few_labels(self) -> Any:
        """The distinct cells if they are few, so that each is searched once, and else None."""
        return None if len(pc.unique(self.text[:_SAMPLE])) > _SAMPLE / 10 else self.labels

    def blanked(self, rows: Flags) -> "Column":
        """Return the column with the cells of the flagged rows emptied."""
        native = None if self.native is None else np.where(rows, np.nan, self.native)
        return Column(pc.if_else(pa.array(rows), "", self.text), native, self.percent)

    def take(self, rows: Integers) -> "Column":
        """Select the cells in the given rows."""
        unbroken = len(rows) > 0 and bool(np.all(np.diff(rows) == 1))
        return Column(
            self.cells.slice(int(rows[0]), len(rows)) if unbroken else self.cells.take(rows),
            None if self.native is None else self.native[rows],
            None if self.percent is None else self.percent[rows],
        )


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells, with each row's number as the user's editor shows it."""

    columns: list[Column]
    lines: Integers
    widths: Integers | None = None
    """How many fields each line of a text file has."""
    delimiter: str | None = None
    unfinished: bool = False
    """Whether the last line of a text file has no line end."""
    places: tuple[int, ...] = ()
    """Each column's number in a sheet, from 1."""
    hidden: Sequence[int] = ()
    """The numbers of a sheet's hidden or filtered rows."""
    doubtful: Sequence[str] = ()
    """The addresses of a sheet's formulas whose 0 may never have been calculated."""
    row_word: str = "row"
    """What messages call a row that is no line of text, before its number."""

    @cached_property
    def filled(self) -> Integers:
        """How many cells of each row hold something."""
        counts = np.zeros(len(self.lines), dtype=np.int64)
        for column in self.columns:
            counts += column.filled
        return counts

    def rows(self, rows: Integers) -> list[tuple[str, ...]]:
        """Return the text of a few rows, whose indices must ascend."""
        return list(zip(*(c.take(rows).text.to_pylist() for c in self.columns), strict=True))

    def row(self, row: int) -> tuple[str, ...]:
        """Return the text of each cell in one row."""
        return tuple(column.text[int(row)].as_py() for column in self.columns)
