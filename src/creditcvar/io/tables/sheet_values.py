"""Reads a workbook's values with calamine, or with a slower library where that fails."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from creditcvar.io.size_limits import MAX_SHEET_CELLS
from creditcvar.io.tables.cell_formats import open_xls


@dataclass(frozen=True)
class Values:
    """A sheet's cells, a blank being the empty string. Rows and columns count from 0."""

    cells: list[list[Any]]
    rows: Sequence[int]
    """The row of the sheet that each row of `cells` comes from."""
    columns: Sequence[int]
    merged: Sequence[tuple[int, int, int]] = ()
    """The first row, last row and first column of each merged range."""


class Workbook(Protocol):
    """An open workbook, whichever library reads it."""

    sheets: dict[str, bool]
    """Each sheet's name, and whether it is a visible sheet of cells."""

    def values(self, sheet: str) -> Values:
        """Read the cells of one sheet."""


class Calamine:
    """A workbook of any format, read by calamine, which is the fastest library."""

    def __init__(self, data: bytes) -> None:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheets = {
            s.name: s.typ == SheetTypeEnum.WorkSheet and s.visible == SheetVisibleEnum.Visible
            for s in self._book.sheets_metadata
        }

    def values(self, sheet: str) -> Values:
        """Read a sheet's cells from A1 to its last value, with its merged ranges."""
        cells = self._book.get_sheet_by_name(sheet)
        if cells.end is None:
            return Values([], (), ())
        rows, columns = (range(last + 1) for last in cells.end)
        if len(rows) * len(columns) > MAX_SHEET_CELLS:
            raise SpreadTooWideError
        merged = [(top, end, left) for (top, left), (end, _) in cells.merged_cell_ranges or []]
        return Values(cells.to_python(skip_empty_area=False), rows, columns, merged)


class SpreadTooWideError(Exception):
    """A sheet's cells span a rectangle that is past the size limit."""


class Xlrd:
    """An .xls workbook, read by xlrd where calamine fails."""

    def __init__(self, data: bytes) -> None:
        self._book = open_xls(data, formats=False)
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def values(self, sheet: str) -> Values:
        """Read a sheet's cells, with dates and errors as a spreadsheet shows them."""
        import xlrd

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            is_error = cell.ctype == xlrd.XL_CELL_ERROR
            return xlrd.error_text_from_code[cell.value] if is_error else cell.value

        cells = self._book.sheet_by_name(sheet)
        rows = [list(map(value, row)) for row in cells.get_rows()]
        return Values(rows, range(cells.nrows), range(cells.ncols))


class Openpyxl:
    """An .xlsx workbook, read by openpyxl where calamine fails or would fill the memory."""

    def __init__(self, data: bytes) -> None:
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about features lost on saving
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.sheets = {s.title: s.sheet_state == "visible" for s in self._book.worksheets}

    def values(self, sheet: str) -> Values:
        """Read a sheet without its empty rows and columns, so a far-off cell costs nothing."""
        cells = self._book[sheet]
        cells.reset_dimensions()
        with warnings.catch_warnings(action="ignore"):
            filled = {
                (row, column): value
                for row, values in enumerate(cells.values)
                for column, value in enumerate(values)
                if value is not None
            }
        # One blank row stays, as it sets a footnote apart.
        rows = sorted({max(row - back, 0) for row, _ in filled for back in (0, 1)})
        columns = sorted({column for _, column in filled})
        if len(rows) * len(columns) > 2 * MAX_SHEET_CELLS:
            raise SpreadTooWideError
        return Values([[filled.get((r, c), "") for c in columns] for r in rows], rows, columns)
