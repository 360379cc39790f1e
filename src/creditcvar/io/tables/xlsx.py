"""Reads the cell formats and the extent of an xlsx sheet from its XML.

openpyxl would tell most of this, but it is several times slower than reading the values, and it
fails on workbooks that are whole, such as those in Strict Open XML.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from xml.etree import ElementTree

from creditcvar.io.tables.cell_formats import CellFormats, currency_sign
from creditcvar.io.tables.numbers import UNCALCULATED

_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
"""These are the percent formats that ECMA-376 numbers without spelling them out."""
_VALUE = re.compile(rb"<v(?: [^>]*)?>([^<]+)</v>")
_LONG = rb"<v>\d{16,}</v>"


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
        bound = int(last[1] if last else 0) * max([26, *(_column(name) + 1 for name in wide)])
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
        """The numbers of the styles that show a percentage, zeros or one of several currencies."""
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
    """The row, column, attributes and content of each cell whose XML starts as `condition`."""
    pattern = rb'(?s)<c (?=%s)(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</c>' % condition
    for match in re.finditer(pattern, xml):
        yield int(match[2]) - 1, _column(match[1]), match[3], match[4]


def _with_places(xml: bytes) -> bytes:
    """Give an address to each row and cell that has none, following the one before it."""
    row, column = 0, -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        stated = re.search(rb'\br="([A-Z]*)(\d+)"', tag[2])
        if tag[1] == b"row":
            row, column = int(stated[2]) if stated else row + 1, -1
        else:
            column = _column(stated[1]) if stated else column + 1
        place = f"{_letters(column)}{row}".encode()
        return tag[0] if stated else b'<%s r="%s"%s' % (tag[1], place, tag[2])

    return re.sub(rb"<(row|c)\b([^>]*)", placed, xml)


@cache
def _column(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))) - 1


def _letters(column: int) -> str:
    return "" if column < 0 else _letters(column // 26 - 1) + chr(65 + column % 26)
