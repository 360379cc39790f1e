"""What a sheet holds besides values (formats, errors, hidden rows), which calamine omits.

For .xlsx it is taken from the XML. openpyxl would tell most of it, but is several times slower than
reading the values, and fails on workbooks that are whole, such as those in Strict Open XML.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Any
from xml.etree import ElementTree

from creditcvar.io.size_limits import MAX_ROWS
from creditcvar.io.tables.numbers import ERROR_CELL, UNCALCULATED

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CURRENCY = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}currency"
_SIGN = re.compile(r"\[\$([^-\]]+)|(?<![\[_])([$€£¥])")
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
"""These are the percent formats that ECMA-376 numbers without spelling them out."""
_VALUE = re.compile(rb"<v(?: [^>]*)?>([^<]+)</v>")
_LONG = rb"<v>\d{16,}</v>"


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
    """Return the currency that a number format shows, or "" if it shows none."""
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


class Xlsx:
    """An .xlsx workbook, opened as an archive of XML parts."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._names = {name.lower().replace("\\", "/"): name for name in self._archive.namelist()}
        workbook = ElementTree.fromstring(self._part("workbook.xml"))
        links = ElementTree.fromstring(self._part("_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        self._sheets = {
            sheet.get("name"): targets.get(value, "")
            for sheet in workbook.iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }
        # A program that writes formulas, and cannot calculate them, asks Excel to do so.
        self._stale = any(
            calculation.get("fullCalcOnLoad") in ("1", "true")
            for calculation in workbook.iterfind("{*}calcPr")
        )

    def has_values(self, sheet: str) -> bool:
        """Whether any cell of a sheet holds a value."""
        return re.search(rb"[<:](v|is)[ >]", self._part(self._sheets[sheet])) is not None

    def cells_spanned(self, sheet: str, limit: int) -> tuple[int, int]:
        """Count the cells up to the last value, and those in rows and columns that have one.

        Both are upper bounds unless they are above `limit`.
        """
        xml = self._xml(sheet)
        last = re.match(rb'[^>]*?\br="[A-Z]+(\d+)', xml[max(xml.rfind(b"<c "), 0) :][:500])
        wide = set(re.findall(rb'r="([A-Z]{2,3})\d', xml))
        bound = int(last[1] if last else 0) * max([26, *(_column_index(name) + 1 for name in wide)])
        if bound <= limit:
            return bound, bound
        rows, columns = {0}, {0}
        for row, column, _, _ in _cells(xml, rb"[^>]*>(?:<f|<v>|<is>)"):
            rows.add(row)
            columns.add(column)
        return (max(rows) + 1) * (max(columns) + 1), len(rows) * len(columns)

    def formats(self, sheet: str) -> CellFormats:
        """Read a sheet's number formats, hidden rows, errors and uncalculated formulas."""
        xml, formats = self._xml(sheet), CellFormats()
        if b'hidden="' in xml:
            hidden = re.findall(rb'<row (?=[^>]*\bhidden="[1t])[^>]*?\br="(\d+)', xml)
            formats.hidden = [int(row) - 1 for row in hidden]
        for code, styles in self._styles().items():
            style = rb'[^>]*?\bs="(?:%s)"' % b"|".join(styles)
            if b"0" in styles:
                style += rb'|(?![^>]*\bs=")'
            for row, column, _, _ in _cells(xml, style):
                formats.codes[column, code].append(row)
        if b't="e"' in xml or re.search(_LONG, xml):
            for row, column, _, content in _cells(xml, rb'[^>]*?\bt="e"|[^>]*>' + _LONG):
                if value := _VALUE.search(content):
                    formats.texts[row, column] = value[1].decode()
        if b"<f" in xml:
            self._add_uncalculated(xml, formats)
        return formats

    def _add_uncalculated(self, xml: bytes, formats: CellFormats) -> None:
        """Record the formulas never calculated: those with no value, or with 0 if all have."""
        zeros, calculated = [], False
        for row, column, attributes, content in _cells(xml, rb"[^>]*>\s*<f\b"):
            value = _VALUE.search(content)
            if value and value[1] in (b"0", b"0.0"):
                zeros.append((row, column))
            elif value or b't="str"' in attributes:
                calculated = True
            else:
                formats.texts[row, column] = UNCALCULATED
        if self._stale and not calculated:
            formats.texts |= dict.fromkeys(zeros, UNCALCULATED)
        elif self._stale or not calculated:
            formats.doubtful = [f"{_letters(column)}{row + 1}" for row, column in zeros]

    def _styles(self) -> dict[str, list[bytes]]:
        """List by format the styles that show percent, leading zeros or differing currencies."""
        styles: dict[str, list[bytes]] = {}
        if "xl/styles.xml" in self._names:
            root = ElementTree.fromstring(self._part("styles.xml"))
            own = root.iterfind("{*}numFmts/{*}numFmt")
            codes = _PERCENT_FORMATS | {f.attrib["numFmtId"]: f.get("formatCode", "") for f in own}
            used = [codes.get(s.get("numFmtId", ""), "") for s in root.iterfind("{*}cellXfs/{*}xf")]
            several = len(set(map(currency_sign, used)) - {""}) > 1
            for number, code in enumerate(used):
                if re.search("%|^00+$", code) or (several and currency_sign(code)):
                    styles.setdefault(code, []).append(b"%d" % number)
        return styles

    def _part(self, target: str) -> bytes:
        path = posixpath.normpath(posixpath.join("/xl", target.removeprefix("xl/")))
        return self._archive.read(self._names[path[1:].lower()])

    def _xml(self, sheet: str) -> bytes:
        """Read a sheet's XML, with no namespace prefix and every cell's address written out."""
        xml = self._part(self._sheets[sheet])
        if prefix := re.search(rb"<(\w+:)worksheet", xml[:1000]):
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        xml = xml.replace(b"'", b'"')
        return _with_places(xml) if re.search(rb'<c(?! r=")(?![^>]* r=")[ >/]', xml) else xml


def _cells(xml: bytes, condition: bytes) -> Iterator[tuple[int, int, bytes, bytes]]:
    """Yield the row, column, attributes and content of cells whose XML starts as `condition`."""
    pattern = rb'(?s)<c (?=%s)(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</c>' % condition
    for match in re.finditer(pattern, xml):
        yield int(match[2]) - 1, _column_index(match[1]), match[3], match[4]


def _with_places(xml: bytes) -> bytes:
    """Give an address to each row and cell that has none, following the one before it."""
    row, column = 0, -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        stated = re.search(rb'\br="([A-Z]*)(\d+)"', tag[2])
        if tag[1] == b"row":
            row, column = int(stated[2]) if stated else row + 1, -1
        else:
            column = _column_index(stated[1]) if stated else column + 1
        place = f"{_letters(column)}{row}".encode()
        return tag[0] if stated else b'<%s r="%s"%s' % (tag[1], place, tag[2])

    return re.sub(rb"<(row|c)\b([^>]*)", placed, xml)


@cache
def _column_index(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))) - 1


def _letters(column: int) -> str:
    return "" if column < 0 else _letters(column // 26 - 1) + chr(65 + column % 26)
