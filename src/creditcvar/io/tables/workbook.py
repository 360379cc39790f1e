"""Reads a sheet of an Excel or OpenDocument workbook as a grid of cells."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import fold, listing
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import MAX_SHEET_CELLS, check_limit, too_large
from creditcvar.io.tables.cell_formats import (
    CellFormats,
    Xlsx,
    currency_sign,
    ods_formats,
    open_xls,
    xls_formats,
)
from creditcvar.io.tables.grid import Column, Grid
from creditcvar.io.tables.numbers import looks_numeric, percent_to_fraction
from creditcvar.io.tables.unpack import damaged

_LITERAL = re.compile(r'"[^"]*"|\\.')
_PADDING = re.compile("[_*].")


@dataclass(frozen=True)
class Values:
    """A sheet's cells, a blank being the empty string. Rows and columns count from 0."""

    cells: list[list[Any]]
    rows: Sequence[int]
    """The row of the sheet that each row of `cells` comes from."""
    columns: Sequence[int]
    merged: Sequence[tuple[int, int, int]] = ()
    """The first row, last row and first column of each merged range."""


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


Workbook = Calamine | Xlrd | Openpyxl
"""An open workbook has `values`, and `sheets`, which tells by name the visible sheets of cells."""
_READERS: dict[str, tuple[type[Workbook], ...]] = {
    "xlsx": (Calamine, Openpyxl),
    "xls": (Calamine, Xlrd),
}


def read_sheet(
    data: bytes, kind: str, options: Options, log: ReadLog, fits: Callable[[Grid], bool]
) -> tuple[Grid, str, list[str]]:
    """Read the stated sheet, else the first visible that `fits`, else the first with a table.

    Returns its cells, its name, and the names of the other visible sheets that hold cells.
    """
    failure = damaged(log.name, f"an {kind} workbook")
    for reader in _READERS.get(kind, (Calamine,)):
        with _attempt():
            try:
                return _choose(_Sheets(reader(data), data, kind, log), options, log, fits)
            except SpreadTooWideError:
                failure = too_large(log.name, MAX_SHEET_CELLS, "cells in a sheet")
    raise failure


@contextmanager
def _attempt() -> Iterator[None]:
    """Go on after a parser's failure. They raise many kinds, and a Rust panic is no Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:
        return


class _Sheets:
    """The sheets of an open workbook, with their values and cell formats put together."""

    def __init__(self, workbook: Workbook, data: bytes, kind: str, log: ReadLog) -> None:
        self.workbook, self._data, self._kind, self._name = workbook, data, kind, log.name
        self._xlsx: Xlsx | None = None
        if kind == "xlsx":
            with _attempt():
                self._xlsx = Xlsx(data)

    def has_values(self, sheet: str) -> bool:
        with _attempt():
            if self._xlsx:
                return self._xlsx.has_values(sheet)
            return bool(self.workbook.values(sheet).cells)
        return True

    def grid(self, sheet: str) -> Grid | None:
        if self._xlsx:
            spanned, used = self._xlsx.cells_spanned(sheet, MAX_SHEET_CELLS)
            check_limit(self._name, used, MAX_SHEET_CELLS, "cells in a sheet")
            if spanned > MAX_SHEET_CELLS and isinstance(self.workbook, Calamine):
                raise SpreadTooWideError
        values = self.workbook.values(sheet)
        return _grid(values, self._formats(sheet)) if values.cells else None

    def _formats(self, sheet: str) -> CellFormats | None:
        """Read a sheet's cell formats, or return None if the workbook does not tell them."""
        with _attempt():
            if self._xlsx:
                return self._xlsx.formats(sheet)
            if reader := {"xls": xls_formats, "ods": ods_formats}.get(self._kind):
                return reader(self._data, sheet)
        return None


def _choose(
    book: _Sheets, options: Options, log: ReadLog, fits: Callable[[Grid], bool]
) -> tuple[Grid, str, list[str]]:
    sheets = shown = [sheet for sheet, visible in book.workbook.sheets.items() if visible]
    if options.sheet is not None:
        sheets = [_stated_sheet(list(book.workbook.sheets), options, log.name)]
    grids = {}
    for sheet in sheets:
        if grid := book.grid(sheet):
            grids[sheet] = grid
            if fits(grid):
                break
    else:
        if not grids:
            raise InputError(f"{log.name} is empty: no sheet that was read holds a cell. Fill it.")
        sheet = max(grids, key=lambda s: np.count_nonzero(grids[s].filled > 1) > 1)
    others = [other for other in shown if other != sheet and book.has_values(other)]
    if others and options.sheet is None:
        remedy = options.remedy("sheet", "the one you mean", "save that sheet alone")
        log.warn(f"read sheet {sheet!r}, and not {listing(others)}. {remedy}")
    return grids[sheet], sheet, others


def _stated_sheet(sheets: list[str], options: Options, name: str) -> str:
    stated = str(options.sheet)
    for sheet in sheets:
        if fold(sheet) == fold(stated):
            return sheet
    if stated.isdecimal() and 1 <= int(stated) <= len(sheets):
        return sheets[int(stated) - 1]
    remedy = options.remedy("sheet", "one of its sheets", "rename the sheet")
    raise InputError(f"{name} has no sheet {stated!r}. {suggest(stated, sheets)} {remedy}")


def _grid(values: Values, formats: CellFormats | None) -> Grid:
    if formats:
        values = replace(values, merged=[*values.merged, *formats.merged])
        values = _with_texts(values, formats.texts)
    _fill_merged(values)
    rows = np.array(values.rows)
    codes: dict[int, dict[str, list[int]]] = {column: {} for column in values.columns}
    for (column, code), shown in formats.codes.items() if formats else ():
        codes.setdefault(column, {})[code] = shown
    columns = [
        _column(cells, rows, codes[column] if formats else None)
        for column, cells in zip(values.columns, zip(*values.cells, strict=True), strict=True)
    ]
    grid = Grid(columns, rows + 1, places=tuple(column + 1 for column in values.columns))
    if formats is None:
        return grid
    return replace(grid, hidden=[row + 1 for row in formats.hidden], doubtful=formats.doubtful)


def _with_texts(values: Values, texts: dict[tuple[int, int], str]) -> Values:
    """Put `texts` into a sheet's cells, adding rows and columns beyond its last value."""
    if not texts:
        return values
    new_rows = sorted({row for row, _ in texts if row > values.rows[-1]})
    new_columns = sorted({column for _, column in texts} - set(values.columns))
    rows = {row: index for index, row in enumerate([*values.rows, *new_rows])}
    columns = {column: index for index, column in enumerate([*values.columns, *new_columns])}
    cells = [row + [""] * len(new_columns) for row in values.cells]
    cells += [[""] * len(columns) for _ in new_rows]
    for (row, column), text in texts.items():
        if row in rows:
            cells[rows[row]][columns[column]] = int(text) if text.isdecimal() else text
    return Values(cells, list(rows), list(columns), values.merged)


def _fill_merged(values: Values) -> None:
    """Repeat a label in each row that its cell spans. An amount stays in the first alone."""
    rows = values.cells
    for top, bottom, left in values.merged:
        if top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str):
            label = rows[top][left]
            for row in rows[top + 1 : bottom + 1] if not looks_numeric(label) else []:
                row[left] = label


def _column(cells: tuple[Any, ...], rows: Any, codes: dict[str, list[int]] | None) -> Column:
    native = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], float)
    text = [cell.strip() if isinstance(cell, str) else _as_text(cell) for cell in cells]
    if codes is None:
        return Column(pa.array(text, pa.string()), native)
    percent = np.zeros(len(cells), dtype=bool)
    several = len(set(map(currency_sign, codes)) - {""}) > 1
    for code, formatted in codes.items():
        shown = np.isin(rows, formatted) & ~np.isnan(native)
        if "%" in _PADDING.sub("", code):
            percent |= shown
            if "%" not in _LITERAL.sub("", code):  # a sign in quotes shows 5 as 5%
                native = np.where(shown, percent_to_fraction(native), native)
        if several and (sign := currency_sign(code)):
            for row in np.flatnonzero(shown):
                signed = f"{sign}{text[row]}"
                text[row] = signed if looks_numeric(signed) else text[row]
        for row in np.flatnonzero(shown) if re.fullmatch("00+", code) else ():
            text[row] = text[row].zfill(len(code)) if text[row].isdigit() else text[row]
    return Column(pa.array(text, pa.string()), native, percent)


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
