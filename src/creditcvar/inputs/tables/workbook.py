"""A sheet of an Excel or OpenDocument workbook to a grid of cells."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from creditcvar.errors import InputError, suggest
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.limits import MAX_SHEET_CELLS, check_limit
from creditcvar.inputs.options import Options
from creditcvar.inputs.tables.cell_formats import FORMATTED_ROWS, Formats, number_formats
from creditcvar.inputs.tables.grid import Column, Grid
from creditcvar.inputs.tables.numbers import looks_numeric
from creditcvar.inputs.tables.unpack import damaged
from creditcvar.labels import fold, listing

_EXTENT = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_LITERAL = re.compile(r'"[^"]*"|\\.')


def read_sheet(
    data: bytes, kind: str, options: Options, journal: Journal, fits: Callable[[Grid], bool]
) -> tuple[Grid, str, bool]:
    """The stated sheet, else the first visible one that `fits`, else the first with a table.

    Returns its cells, its name, and whether there were others to choose from.
    """
    name = journal.name
    with _reading(name, kind):
        if kind == "xlsx":
            _check_extent(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if options.sheet is not None:
            sheets = [_stated_sheet(workbook.sheet_names, options, name)]
        grids = {}
        for sheet in sheets:
            cells = workbook.get_sheet_by_name(sheet)
            if cells.end is not None:
                check_limit(name, (cells.end[0] + 1) * (cells.end[1] + 1), MAX_SHEET_CELLS, "cells")
                rows = cells.to_python(skip_empty_area=False)
                _fill_merged(rows, cells.merged_cell_ranges or [])
                grids[sheet] = _grid(rows, number_formats(data, kind, sheet))
                if fits(grids[sheet]):
                    break
        else:
            if not grids:
                raise InputError(f"{name} is empty: no sheet that was read holds a cell. Fill it.")
            sheet = max(grids, key=lambda s: np.count_nonzero(grids[s].filled > 1) > 1)
        others = [s for s in sheets if s != sheet and workbook.get_sheet_by_name(s).end is not None]
    if others:
        remedy = options.remedy("sheet", "the one you mean", "save that sheet alone")
        journal.warn(f"read sheet {sheet!r}, and not {listing(others)}. {remedy}")
    return grids[sheet], sheet, bool(others)


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # The parsers raise many kinds; a Rust panic is no Exception.
        raise damaged(name, f"an {kind} workbook") from error


def _check_extent(data: bytes, name: str) -> None:
    """Refuse a sheet with a stray far-off cell, which would be filled up to a rectangle."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                with archive.open(part) as stream:
                    extent = _EXTENT.search(stream.read(4096))
                if extent:
                    width = sum((c - 64) * 26**i for i, c in enumerate(reversed(extent[1])))
                    what = (
                        f"cells in a sheet, which here ends at {(extent[1] + extent[2]).decode()}"
                    )
                    check_limit(name, width * int(extent[2]), MAX_SHEET_CELLS, what)


def _stated_sheet(sheets: list[str], options: Options, name: str) -> str:
    stated = str(options.sheet)
    for sheet in sheets:
        if fold(sheet) == fold(stated):
            return sheet
    if stated.isdecimal() and 1 <= int(stated) <= len(sheets):
        return sheets[int(stated) - 1]
    remedy = options.remedy("sheet", "one of its sheets", "rename the sheet")
    raise InputError(f"{name} has no sheet {stated!r}. {suggest(stated, sheets)} {remedy}")


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> None:
    """Repeat a label in each row that its cell spans. An amount stays in the first alone."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str):
            label = rows[top][left]
            for row in rows[top + 1 : bottom + 1] if not looks_numeric(label) else []:
                row[left] = label


def _grid(rows: list[list[Any]], formats: Formats | None) -> Grid:
    columns = [
        _column(cells, None if formats is None else formats.get(index, {}))
        for index, cells in enumerate(zip(*rows, strict=True))
    ]
    return Grid(columns, np.arange(1, len(rows) + 1))


def _column(cells: tuple[Any, ...], formats: dict[int, str] | None) -> Column:
    native = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], float)
    text = [cell.strip() if isinstance(cell, str) else _as_text(cell) for cell in cells]
    if formats is None:
        return Column(pa.array(text, pa.string()), native)
    percent = np.zeros(len(cells), dtype=bool)
    last = max(formats, default=0)
    for row, shown in formats.items():
        # Below the rows whose formats were read, a column keeps its last number's format.
        stop = len(cells) if row == last and len(cells) > FORMATTED_ROWS else row + 1
        percent[row:stop] = "%" in _LITERAL.sub("", shown)
        if re.fullmatch("00+", shown):
            text[row:stop] = [t.zfill(len(shown)) if t.isdigit() else t for t in text[row:stop]]
    return Column(pa.array(text, pa.string()), native, percent & ~np.isnan(native))


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
