"""What a sheet holds besides values (formats, errors, hidden rows), which calamine omits."""

import io
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree

from creditcvar.io.size_limits import MAX_ROWS
from creditcvar.io.tables.numbers import ERROR_CELL, UNCALCULATED

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CURRENCY = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}currency"
_SIGN = re.compile(r"\[\$([^-\]]+)|(?<![\[_])([$€£¥])")


@dataclass
class CellFormats:
    """A sheet's number formats, errors and hidden rows. Rows and columns count from 0."""

    codes: dict[tuple[int, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    """The rows shown in each number format, such as 0.00% or 0000, by column and format."""
    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    """The true content of cells with an error or too many digits, by row and column."""
    hidden: list[int] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    """The addresses, such as D2, of formulas whose 0 may never have been calculated."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The first row, last row and first column of merged ranges that calamine misses."""


def currency_sign(code: str) -> str:
    """The currency that a number format shows, or ""."""
    match = _SIGN.search(code)
    return (match[1] or match[2]) if match else ""


def open_xls(data: bytes, *, formats: bool) -> Any:
    """Open an .xls workbook with xlrd, with or without its cell formats."""
    import xlrd

    return xlrd.open_workbook(
        file_contents=data,
        formatting_info=formats,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )


def xls_formats(data: bytes, sheet: str) -> CellFormats:
    """Read the cell formats of one sheet of an .xls workbook."""
    import xlrd

    book, formats = open_xls(data, formats=True), CellFormats()
    cells = book.sheet_by_name(sheet)
    formats.hidden = [row for row, about in cells.rowinfo_map.items() if about.hidden]
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_NUMBER:
                key = book.xf_list[cells.cell_xf_index(row, column)].format_key
                formats.codes[column, book.format_map[key].format_str or ""].append(row)
            elif kind == xlrd.XL_CELL_ERROR:
                formats.texts[row, column] = xlrd.error_text_from_code[
                    cells.cell_value(row, column)
                ]
    return formats


def ods_formats(data: bytes, sheet: str) -> CellFormats:
    """Read the cell formats of one sheet of an OpenDocument workbook."""
    formats, row, wanted = CellFormats(), 0, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                wanted = element.get(f"{_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if wanted:
                    stop = row + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                    _add_ods_row(element, range(row, min(stop, MAX_ROWS)), formats)
                    row = stop
                element.clear()
    return formats


def _add_ods_row(element: ElementTree.Element, rows: range, formats: CellFormats) -> None:
    if element.get(f"{_TABLE}visibility", "visible") != "visible":
        formats.hidden += rows
    columns = range(0)
    for cell in element:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        columns = range(columns.stop, columns.stop + repeats)
        kind, shown = cell.get(_VALUE_TYPE), "".join(cell.itertext())
        if (spanned := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            formats.merged.append((rows.start, rows.start + spanned - 1, columns.start))
        if cell.get(f"{_TABLE}formula") and (ERROR_CELL.match(shown) or not (kind or len(cell))):
            formats.texts |= dict.fromkeys(product(rows, columns), shown or UNCALCULATED)
        elif kind and (code := _ods_format(kind, shown, cell.get(_CURRENCY))):
            for column in columns:
                formats.codes[column, code] += rows


def _ods_format(kind: str, shown: str, currency: str | None) -> str:
    """Spell an OpenDocument cell's format as Excel would, or "" if it does not matter."""
    if kind == "percentage":
        return "%"
    if currency:
        return f"[${currency}]"
    if shown.endswith("%"):
        return '"%"'
    return "0" * len(shown) if shown.isdigit() and shown.startswith("0") else ""
