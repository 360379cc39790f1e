"""Filling a workbook's sheets with whole tables at once.

XlsxWriter takes several microseconds for a cell, and a study has a million of them. So it writes
a skeleton: everything but the tables' rows, in whose place stand specimen rows of empty, formatted
cells. Here the specimens give way to the rows themselves, as SpreadsheetML made column by column.
"""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.sax.saxutils import escape
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Integers
from creditcvar.core.threads import in_order
from creditcvar.io.cell_text import Text, by_distinct, concatenated, joined

_BLOCK_CELLS = 50_000
_LONGEST_TEXT = 32_767
"""A cell of Excel's holds no more characters than this."""
_SPECIMEN_CELL = re.compile(r'<c r="([A-Z]+)\d+"( s="\d+")?/>')
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""XML cannot hold these characters. Excel writes each as _xHHHH_, and so must mark that as well."""


class Body(NamedTuple):
    """The rows that go below a sheet's header."""

    rows: pd.DataFrame
    specimen: Integers
    """For each row, the specimen row whose formats it takes, counted from 0 below the header."""


def fill_sheets(skeleton: IO[bytes], bodies: Mapping[int, Body], path: Path) -> None:
    """Copy a workbook to `path`, with rows in the place of some sheets' specimens.

    Parameters
    ----------
    skeleton : binary file
        The workbook as XlsxWriter wrote it.
    bodies : mapping of int to Body
        The rows of each sheet that has specimens, by the sheet's place, counted from 1.
    path : Path
        The file to write. The same arguments always give it the same bytes.
    """
    by_part = {f"xl/worksheets/sheet{place}.xml": body for place, body in bodies.items()}
    with ZipFile(skeleton) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as book:
        for name in source.namelist():
            body, content = by_part.get(name), source.read(name)
            # Not every program reads the zip format's extension for large files.
            is_large = body is not None and _most_bytes(body.rows) > ZIP64_LIMIT
            with book.open(name, "w", force_zip64=is_large) as part:
                part.writelines([content] if body is None else _filled(content.decode(), body))


def _most_bytes(rows: pd.DataFrame) -> int:
    """Bound the size of a table's XML, in which a character may take seven bytes."""
    return int(100 * rows.size + 7 * rows.memory_usage(deep=True).sum())


def _filled(sheet: str, body: Body) -> Iterator[bytes | pa.Buffer]:
    """Yield a sheet's XML piece by piece, so that memory does not grow with the table."""
    above, _, rest = sheet.partition('<row r="2"')
    specimens, _, below = rest.partition("</sheetData>")
    found = np.array(_SPECIMEN_CELL.findall(specimens)).reshape(-1, body.rows.shape[1], 2)
    letters, styles = found[0, :, 0].tolist(), found[:, :, 1].T.tolist()
    extent = f'<dimension ref="A1:{letters[-1]}{len(body.rows) + 1}"/>'
    step = max(_BLOCK_CELLS // len(letters), 1)

    def block(start: int) -> pa.Buffer:
        rows, specimen = body.rows.iloc[start : start + step], body.specimen[start : start + step]
        number = pa.array(np.arange(len(rows)) + start + 2).cast(pa.string())
        cells = [
            joined([f'<c r="{letter}', number, '"', _chosen(style, specimen), *_contents(column)])
            for letter, style, (_, column) in zip(letters, styles, rows.items(), strict=True)
        ]
        parts = '<row r="', number, '">', *cells, "</row>"
        return concatenated(pc.binary_join_element_wise(*parts, "", null_handling="replace"))

    yield re.sub("<dimension [^>]*>", extent, above, count=1).encode()
    yield from in_order(block, range(0, len(body.rows), step))
    yield f"</sheetData>{below}".encode()


def _chosen(styles: list[str], specimen: Integers) -> Text:
    return styles[0] if len(styles) == 1 else pa.array(styles).take(specimen)


def _contents(cells: pd.Series) -> list[Text]:
    """Return the parts of each cell's XML that follow its format. An empty cell's are missing."""
    if cells.dtype in (np.float64, np.int64) and not np.isinf(values := cells.to_numpy()).any():
        return ["><v>", pa.array(values, from_pandas=True).cast(pa.string()), "</v></c>"]
    return [by_distinct(cells, _content)]


def _content(value: Any) -> str | None:
    """Write by the value's own type: nothing in a string is taken for a formula or a number."""
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v></c>'
    if not isinstance(value, str) and math.isfinite(value):
        return f"><v>{value}</v></c>"
    if not (text := str(value)[:_LONGEST_TEXT]):
        return None
    space = ' xml:space="preserve"' if text != text.strip() else ""
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text))
    return f' t="inlineStr"><is><t{space}>{text}</t></is></c>'
