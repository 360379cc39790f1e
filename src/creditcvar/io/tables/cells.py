"""Reads a table's column as labels, numbers or dates."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded, code_labels, distinct
from creditcvar.io.tables.dates import EARLIEST, parse_spans
from creditcvar.io.tables.grid import Column, flags
from creditcvar.io.tables.numbers import (
    ERROR_CELL,
    MISSING,
    CellError,
    looks_numeric,
    parse_numbers,
    percent_to_fraction,
)
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit

_PLAIN = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_REMEDIES = {
    "decimal": ('"." or ","', "write the numbers as 1234.5"),
    "date_order": ("day_first, month_first or year_first", "write the dates as 2024-01-31"),
    "missing": ("that text if it stands for no value", "write a plain number there"),
}


def read_labels(table: Table, column: int, *, blank: bool = False, unique: bool = False) -> Coded:
    """Read a column of labels. Spellings that differ only in case, width or spaces are one."""
    coded, merged = code_labels(_cells(table, column, blank=blank).text)
    if merged:
        pairs = "; ".join(f"{one!r} as {other!r}" for one, other in merged[:5])
        table.log.warn(
            f"{table.title(column)}: spellings that differ only in case or spaces are taken as "
            f"one label ({len(merged):,} in all): {pairs}."
        )
    if dotted := [label for label in coded.labels if label[-1] in ".,;*"]:
        known = set(coded.labels)
        if lookalikes := [label for label in dotted if label[:-1] in known]:
            table.log.warn(
                f"{table.title(column)}: {listing(lookalikes)} also occurs without the last "
                "character, as a different label. If they are the same, correct the spelling."
            )
    if table.columns[column].matches("^(#|Err:)").any():
        absent = coded.where(lambda label: label[0] == "#" and label.lower() in MISSING)
        failed = coded.where(ERROR_CELL.match) & ~(absent & blank)
        remedy = table.options.remedy("missing", "that text if it means none", "correct it")
        table.refuse(failed, column, f"is an error, not a label. {remedy}")
        coded = Coded(coded.labels, np.where(absent, -1, coded.codes)).take(slice(None))
    if not blank:
        table.refuse(coded.codes < 0, column, f"needs a value. Fill it in, or {table.leave_out}.")
    if unique:
        table.refuse_repeats(coded.codes, column)
    return coded


def read_numbers(
    table: Table, column: int, *, blank: bool = False, infinite: bool = False
) -> Floats:
    """Read a column of numbers, 5% being 0.05. With `blank`, a missing one is NaN."""
    return read_marked_numbers(table, column, blank=blank, infinite=infinite)[0]


def figures_in(table: Table, column: int) -> Floats:
    """Read a column's numbers without notes or errors. Any other cell is NaN."""
    quiet, cells = replace(table, log=ReadLog(table.name), widths=None), table.columns[column]
    with suppress(InputError):
        return read_numbers(quiet, column, blank=True)
    texts, codes = distinct(cells.text)
    words = ~np.array([*map(looks_numeric, texts)], bool)[codes]
    with suppress(InputError):
        return read_numbers(quiet.with_column(column, cells.blanked(words)), column, blank=True)
    return np.full(len(table), np.nan)


def read_marked_numbers(
    table: Table, column: int, *, blank: bool = False, infinite: bool = False
) -> tuple[Floats, Flags]:
    """Read a column's numbers, and which of them are written or shown as percentages."""
    cells = _cells(table, column, blank=True)
    if not cells.is_text:
        values, percent = np.array(cells.cells, dtype=float), np.zeros(len(table), dtype=bool)
    elif cells.native is None:
        values, percent = _parse(table, cells.text, column)
    else:
        typed = np.isnan(cells.native)
        values, percent = _parse(table, pc.if_else(pa.array(typed), cells.text, ""), column)
        values = np.where(typed, values, cells.native)
        percent = percent if cells.percent is None else percent | cells.percent
    if codes := [float(code) for code in table.options.missing if _PLAIN.fullmatch(code)]:
        values = np.where(np.isin(values, codes), np.nan, values)
    if not infinite:
        table.refuse(np.isinf(values), column, "is not a finite number. Correct it.")
    if not blank:
        problem = f"must be a number. Fill it in, or {table.leave_out}."
        table.refuse(np.isnan(values), column, problem)
    return values, percent


def read_fractions(
    table: Table,
    column: int,
    *,
    blank: bool = False,
    infinite: bool = False,
    unit: int | None = None,
) -> tuple[Floats, Flags]:
    """Read rates as fractions, and which cells have their unit stated by a header or sign.

    `unit` is what plain numbers are divided by, if not what the header says.
    """
    values, percent = read_marked_numbers(table, column, blank=blank, infinite=infinite)
    unit = unit or header_unit(table.headers[column])
    if unit == 1:
        if percent.any() and np.any(~percent & (np.abs(values) > 0)):
            table.log.warn(
                f"{table.title(column)} mixes percentages with plain numbers, "
                "which are read as fractions (0.5 is 50%)."
            )
        return values, percent
    refuse_unknown_formats(table, column)
    return np.where(percent, values, percent_to_fraction(values, unit)), np.ones_like(percent)


def refuse_unknown_formats(table: Table, column: int) -> None:
    """Refuse to divide a column whose formats are unknown, as 5% would be divided twice."""
    cells = table.columns[column]
    if cells.native is not None and cells.percent is None:
        raise InputError(
            f"{table.name}, {table.title(column)}: this kind of workbook does not tell whether "
            "its cells are formatted as percentages. Save it as .xlsx."
        )


def read_dates(table: Table, column: int, earliest: int = EARLIEST) -> tuple[Any, Any]:
    """Read the first and the last day that each cell stands for, as datetime64 arrays.

    A year of two digits is `earliest` or later.
    """
    text = _cells(table, column, blank=False).text
    text = pc.replace_substring_regex(text, r"^([-\d]{10})[T ]\d\d:.*", r"\1")
    texts, codes = distinct(text)
    try:
        spans, remark = parse_spans(texts, table.options.date_order, earliest)
    except CellError as error:
        raise _explained(table, error, int(np.argmax(codes == error.row)), column) from None
    if remark:
        table.log.say(f"dates in {table.title(column)} are read {remark}.")
    days = np.array(spans, dtype="datetime64[D]").reshape(-1, 2)[codes]
    return days[:, 0], days[:, 1]


def _cells(table: Table, column: int, *, blank: bool) -> Column:
    """Get a column, refusing lines that lack it. `blank` empties the user's missing codes."""
    if table.widths is not None and table.widths.min() < max(table.places):
        row = int(table.widths.argmin())
        if table.widths[row] < table.places[column]:
            row = int(np.argmax(table.widths < table.places[column]))
            raise table.ragged(row, table.widths[row], max(table.places))
        table.log.warn(
            f"{counted(np.sum(table.widths < max(table.places)), 'line')}, such as "
            f"{table.line(row)}, stop short of the last column. What they lack is not used, "
            "unless a field is missing further left and the rest have shifted."
        )
    cells = table.columns[column]
    if not (blank and table.options.missing):
        return cells
    codes = pa.array([code.lower() for code in table.options.missing])
    coded = flags(pc.is_in(pc.utf8_lower(cells.text), codes))
    if not coded.any():
        return cells
    table.log.say(f"{listing(table.options.missing)} is read as a missing value.")
    return cells.blanked(coded) if cells.is_text else Column(pc.if_else(coded, None, cells.cells))


def _parse(table: Table, text: Any, column: int) -> tuple[Floats, Flags]:
    try:
        values, percent, mark = parse_numbers(
            text, table.options.decimal, lambda: table.decimal_mark
        )
    except CellError as error:
        raise _explained(table, error, error.row, column) from None
    if mark == ",":
        table.log.say("numbers have a decimal comma.")
    elif mark and pc.any(pc.match_substring(text, ",")).as_py():
        table.log.say("commas in numbers separate thousands.")
    return values, percent


def _explained(table: Table, error: CellError, row: int, column: int) -> InputError:
    remedy = error.setting and table.options.remedy(error.setting, *_REMEDIES[error.setting])
    in_header = row == 0 and not any(
        looks_numeric(cell) or ERROR_CELL.match(cell) for cell in table.row(0)
    )
    if error.setting == "missing" and in_header and table.options.section:
        key = table.options.key("header_rows")
        remedy = f"{remedy} If the row is part of the header, set {key} to 2."
    return table.error(row, column, f"{error.cause}. {remedy or ''}".rstrip())
