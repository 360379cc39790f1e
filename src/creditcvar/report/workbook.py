"""The tables as an Excel workbook, behind a sheet that explains them."""

import math
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from creditcvar.core.case import CASE
from creditcvar.core.units import OF_BOOK, PLAIN
from creditcvar.io.sheet_rows import Body, fill_sheets
from creditcvar.io.stored.atomic import replacing
from creditcvar.policy.policy import limit_named
from creditcvar.report import provenance
from creditcvar.report.results import Results
from creditcvar.report.selection import currency, has_exposures, sector_name
from creditcvar.report.words import MADE_UP, case_name, exact_percent
from creditcvar.results.catalog import declared_tables
from creditcvar.results.declaration import Table

SHEET_ROWS = 1_048_575
"""Excel's limit, less the header."""

_HEADER = {"bold": True, "font_color": "white", "bg_color": "#0B4688", "valign": "top"}
_TEXT_WIDTH = 110
_LINE_HEIGHT = 16
_KEYS = {*CASE, "sector", "sector_name", "rating", "obligor", "facility"}
_MOST_FROZEN_WIDTH = 80
_MOST_POSITIONS, _FEWEST_POSITIONS = 10_000, 500


class _Sheet(NamedTuple):
    name: str
    table: Table
    rows: pd.DataFrame
    content: str


def write_workbook(results: Results, path: str | Path) -> None:
    """Write a sheet per table, with sheets that explain them."""
    sheets, skeleton = _sheets(results), BytesIO()
    with Workbook(skeleton, {"in_memory": True}) as book:
        # A fixed date, so that the same results give the same bytes.
        book.set_properties({"title": "creditcvar results", "created": datetime(2000, 1, 1)})
        writer = _Writer(book, synthetic=provenance.synthetic_input(results))
        writer.read_me(results, sheets)
        for sheet in sheets:
            writer.table(sheet.name, sheet.table, sheet.rows)
        writer.table("Columns", None, _columns(sheets))
        writer.table("How it was made", None, _how_it_was_made(results))
    with replacing(path) as draft:
        fill_sheets(skeleton, writer.bodies, draft)


def _sheets(results: Results) -> list[_Sheet]:
    sheets = []
    for name, table in declared_tables().items():
        if name not in results.tables:
            continue
        rows, cut = _largest(results.tables[name], table)
        rows = _with_sector_names(results, rows)
        for part, start in enumerate(range(0, max(len(rows), 1), SHEET_ROWS), 1):
            chunk, content = (
                rows.iloc[start : start + SHEET_ROWS],
                table.caption + cut,
            )
            if len(chunk) < len(rows):
                content += (
                    f". Too long for one Excel sheet: this one has rows {start + 1:,} "
                    f"to {start + len(chunk):,} of {len(rows):,}"
                )
            sheets.append(_Sheet(name if part == 1 else f"{name} ({part})", table, chunk, content))
    return sheets


def _largest(rows: pd.DataFrame, table: Table) -> tuple[pd.DataFrame, str]:
    """A very large book's rows that matter most, and words to say so."""
    case = [key for key in CASE if key in rows]
    if rows.empty or not table.largest or rows.groupby(case).size().max() <= _MOST_POSITIONS:
        return rows, ""
    size = rows[list(table.largest)].abs().max(axis=1)
    each = [rows[key] for key in (*CASE, "point") if key in rows]
    count = max(_MOST_POSITIONS // size.groupby(each).ngroups, _FEWEST_POSITIONS)
    kept = rows[size.groupby(each).rank(method="first", ascending=False) <= count]
    return kept, (
        f". Only the {count:,} rows of each case with the largest {' or '.join(table.largest)}: "
        f"tables/{table.name}.csv has all"
    )


def _with_sector_names(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    if "sector" not in rows or not results.sector_names:
        return rows
    named = rows.copy(deep=False)
    code, sectors = pd.factorize(rows["sector"], use_na_sentinel=False)
    names = pd.Series([sector_name(results, sector) for sector in sectors.tolist()]).array[code]
    named.insert(list(rows.columns).index("sector") + 1, "sector_name", names)
    return named


def _columns(sheets: Iterable[_Sheet]) -> pd.DataFrame:
    """Each column's unit and meaning, and the sheets in which it has them."""
    found: dict[tuple[str, str, str], list[str]] = {}
    for sheet in sheets:
        for name in sheet.rows.columns:
            if (column := sheet.table.column(name)) is not sheet.table.others:
                found.setdefault((name, column.unit.name, column.meaning), []).append(sheet.name)
    rows = [(*column, ", ".join(names)) for column, names in found.items()]
    return pd.DataFrame(rows, columns=["Column", "Unit", "Meaning", "Sheets"])


def _how_it_was_made(results: Results) -> pd.DataFrame:
    manifest = results.manifest
    rows = [
        *(("Warning", "", text) for text in manifest["warnings"]),
        *(("How an input was read", "", text) for text in manifest["facts"]),
        *(("Setting", *pair) for pair in provenance.settings(manifest["study"])),
        *(("SHA-256 of an input", *pair) for pair in manifest["inputs"].items()),
        *(("Version", *pair) for pair in provenance.versions(manifest).items()),
    ]
    return pd.DataFrame(rows, columns=["Kind", "Name", "Value"])


def _introduction(results: Results) -> list[tuple[str, str]]:
    warnings = len(results.manifest["warnings"])
    return [
        *(
            ("Before you act", f"{flag['title']}. {flag['finding']} {flag['remedy']}")
            for flag in results.manifest.get("flags", ())
        ),
        ("Headline case", case_name(results.headline)),
        ("Case", "A row’s scenarios, factors, gamma and policy. Filter on them to see one case."),
        (
            "CVaR",
            "Also called expected shortfall: the mean loss in the worst "
            f"{exact_percent(1 - results.confidence)} of years, net of margin. Losses are "
            "positive, so a negative CVaR is a profit even in those years.",
        ),
        (
            "Current",
            f"Today’s book. Money is in {currency(results)}."
            if has_exposures(results)
            else "Equal lending to every obligor, since the book has no exposures.",
        ),
        (
            "Recommended",
            "The mean of the seeds’ optimal allocations or, under max_trades or min_trade, the "
            "best list of trades found. It is mixed with a safer one if it passes a cap on CVaR, "
            "and gives way to today’s book unless it clearly beats that. It is measured out of "
            "sample.",
        ),
        (
            "Units",
            "Shares, losses and margins are stored as fractions of the whole book, for one year, "
            "and shown in percent. The sheet “Columns” gives each column’s unit and meaning. "
            "In “deals”, losses and rwa are in money, and margins are per unit lent.",
        ),
        ("Empty cells", "What cannot be estimated, such as a spread over one seed."),
        ("Warnings", f"{warnings}: see the sheet “How it was made”." if warnings else "None."),
    ]


def _width(header: str, cells: pd.Series) -> int:
    """Measure a column in characters. UTF-8 length is a stand-in that leaves room for Japanese."""
    cells = cells.dropna()
    values = (cells.abs().nlargest(1) if cells.dtype.kind == "f" else cells.unique()).tolist()
    texts = [value for value in values if isinstance(value, str)]
    longest = max((len(text.encode()) for text in texts), default=0)
    if not texts:
        longest = len(f"{max(map(abs, values), default=0):,.4f}") + 2
    return min(max(len(header) + 4, longest + 1), _TEXT_WIDTH)


def _write(sheet: Worksheet, row: int, column: int, text: str, style: Format) -> None:
    """Write text as text: nothing in it is taken for a formula or a number."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would pass this through as its own rich-text markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    elif text:
        sheet.write_string(row, column, text, style)


class _Writer:
    def __init__(self, book: Workbook, *, synthetic: str) -> None:
        self._book = book
        self._notice = synthetic and f"{synthetic}: {MADE_UP}"
        self._style = cache(lambda **properties: book.add_format(properties))
        self.bodies: dict[int, Body] = {}
        """The rows that the sheets still lack, by each sheet's place, counted from 1."""

    def read_me(self, results: Results, sheets: Iterable[_Sheet]) -> None:
        page = self._add_sheet("Read me")
        page.hide_gridlines(2)
        page.set_column(0, 0, 28)
        page.set_column(1, 1, _TEXT_WIDTH)
        page.write_string(0, 0, "Lending allocation by CVaR", self._style(bold=True, font_size=16))
        if self._notice:
            page.write_string(1, 0, self._notice, self._style(bold=True, font_color="#A33A00"))
        introduction = _introduction(results)
        for row, (term, text) in enumerate(introduction, 3):
            page.write_string(row, 0, term, self._style(bold=True, valign="top"))
            self._paragraph(page, row, text)
        start = len(introduction) + 4
        page.write_row(start, 0, ["Sheet", "Content"], self._style(**_HEADER))
        for row, sheet in enumerate(sheets, start + 1):
            page.write_url(row, 0, f"internal:'{sheet.name}'!A1", string=sheet.name)
            self._paragraph(page, row, sheet.content)

    def table(self, name: str, table: Table | None, rows: pd.DataFrame) -> None:
        page = self._add_sheet(name)
        headers = [str(header) for header in rows.columns]
        widths = [_width(str(header), cells) for header, cells in rows.items()]
        styles = [
            self._style(text_wrap=True)
            if width == _TEXT_WIDTH
            else self._style(
                num_format=(table.column(header).unit if table else PLAIN).number_format
            )
            for header, width in zip(headers, widths, strict=True)
        ]
        for i, header in enumerate(headers):
            page.set_column(i, i, widths[i])
            # The indent keeps a right-aligned header clear of its filter button.
            side = {"align": "right", "indent": 2} if is_numeric_dtype(rows.dtypes.iloc[i]) else {}
            _write(page, 0, i, header, self._style(**_HEADER, **side))
        keys = next((i for i, header in enumerate(headers) if header not in _KEYS), 0)
        page.freeze_panes(1, keys if sum(widths[:keys]) <= _MOST_FROZEN_WIDTH else 0)
        page.autofilter(0, 0, len(rows), len(headers) - 1)
        page.repeat_rows(0)
        if rows.empty:
            return
        # Each row of the limits is in its own limit's unit.
        specimen, units = np.zeros(len(rows), int), [OF_BOOK]
        if table and "limit" in table.columns:
            specimen, limits = pd.factorize(rows["limit"])
            units = [limit_named(limit).unit for limit in limits]
        of_book = self._style(num_format=OF_BOOK.number_format)
        for row, unit in enumerate(units, 1):
            own = self._style(num_format=unit.number_format)
            for i, style in enumerate(styles):
                page.write_blank(row, i, None, own if style is of_book else style)
        self.bodies[len(self._book.worksheets())] = Body(rows, specimen)

    def _paragraph(self, page: Worksheet, row: int, text: str) -> None:
        # Not every spreadsheet program fits a row to its wrapped text.
        page.set_row(row, _LINE_HEIGHT * math.ceil(len(text) / _TEXT_WIDTH))
        _write(page, row, 1, text, self._style(text_wrap=True, valign="top"))

    def _add_sheet(self, name: str) -> Worksheet:
        page = self._book.add_worksheet(name)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        if self._notice:
            page.set_header(f"&L{self._notice}")
        return page
