"""How a workbook shows its numbers: 0.005 as 0.5%, or 40 as 0040. The fast reader does not say."""

import io
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

Formats = dict[int, dict[int, str]]
"""The format code of each numeric cell, by column and then row, from 0."""

FORMATTED_ROWS = 5_000

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def number_formats(data: bytes, kind: str, sheet: str) -> Formats | None:
    """The formats in a sheet's first rows; None for a kind of workbook that does not tell."""
    reader = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}.get(kind)
    if reader is None:
        return None
    formats: Formats = defaultdict(dict)
    for row, column, code in reader(data, sheet):
        formats[column][row] = code
    return formats


def _xlsx(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about features that it would lose on saving
        cells = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet]
        cells.reset_dimensions()
        for row in cells.iter_rows(max_row=FORMATTED_ROWS):
            for cell in row:
                if type(cell.value) in (int, float):
                    yield cell.row - 1, cell.column - 1, cell.number_format or ""


def _xls(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    cells = book.sheet_by_name(sheet)
    for row in range(min(cells.nrows, FORMATTED_ROWS)):
        for column, cell in enumerate(cells.row(row)):
            if cell.ctype == xlrd.XL_CELL_NUMBER:
                key = book.xf_list[cell.xf_index].format_key
                yield row, column, book.format_map[key].format_str or ""


def _ods(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        row, wanted = 0, False
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                wanted = element.get(f"{_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if wanted:
                    stop = row + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                    for column, code in _ods_row(element):
                        yield from (
                            (r, column, code) for r in range(row, min(stop, FORMATTED_ROWS))
                        )
                    row = stop
                if row >= FORMATTED_ROWS:
                    return
                element.clear()


def _ods_row(row: ElementTree.Element) -> Iterator[tuple[int, str]]:
    column = 0
    for cell in row:
        stop = column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        kind, shown = cell.get(_VALUE_TYPE), "".join(cell.itertext())
        if kind in ("float", "percentage", "currency"):
            padded = "0" * len(shown) if shown.isdigit() and shown.startswith("0") else ""
            yield from ((c, "%" if kind == "percentage" else padded) for c in range(column, stop))
        column = stop
