"""Finds the table in a grid: its header, and which rows are titles, totals or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from creditcvar.arrays import Flags, Integers
from creditcvar.errors import InputError
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options
from creditcvar.inputs.tables.grid import Grid, flags
from creditcvar.inputs.tables.header import (
    HEAD_ROWS,
    REMARK,
    Expected,
    Row,
    header_row,
    is_value,
    starts_with_data,
)
from creditcvar.inputs.tables.numbers import looks_numeric
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import clean, counted, header_unit, is_total

_MEAN = re.compile("mean|average|平均", re.IGNORECASE)
_UNIT = re.compile(
    r"[-–—%]+|:?-+:?|[(\[].*[)\]]|(in )?(%|percent|pct|bps?|fraction|points?|count|units?:?|text)"
    r"|(in )?[km]?([$€£¥]|usd|eur|gbp|jpy|chf|yen|[千万百億]*円)( ?(m|mn|bn|k|'?000))?|yyyy.*",
    re.IGNORECASE,
)


def find_table(grid: Grid, expected: Expected, options: Options, journal: Journal) -> Table:
    """The data rows under their header. Every other row that holds something is reported."""
    if not grid.filled.any():
        raise InputError(f"{journal.name} is empty. Export or save it again.")
    unit = "line" if grid.delimiter else "row"
    start = header_row(grid, expected, options, journal.name)
    header = grid.row(start)
    whole = Table(header, tuple(grid.columns), grid.lines, options, journal, grid.delimiter)
    rows: Integers = np.flatnonzero(grid.filled)
    titles, rows = rows[rows < start], rows[rows >= start]
    if len(titles):
        journal.say(
            f"skipped {counted(len(titles), unit)} above the table, "
            f"starting {_shown(grid.row(titles[0]))}."
        )
    if expected.headerless and options.header_row is None and starts_with_data(grid, rows, journal):
        journal.say(f"no header: the data start on {unit} {grid.lines[start]}.")
        header = ("",) * len(header)
    else:
        start, rows = _choose_table(grid, whole, rows, titles, expected)
        journal.say(f"header on {unit} {grid.lines[start]}.")
        header, rows = _apply_units(grid, whole, rows)
    rows, totals = _split_totals(grid, whole, _drop_footnotes(grid, whole, rows, expected))
    if not len(rows):
        raise InputError(
            f"{journal.name} has no data below its header on {unit} {grid.lines[start]}, "
            f"{_shown(header)}. Export it again with its rows."
        )
    if blanks := np.count_nonzero(grid.filled[rows[0] : rows[-1]] == 0):
        journal.say(f"skipped {counted(blanks, f'blank {unit}')} among the data.")
    _refuse_ragged(grid, whole, header, start, rows)
    kept = [c for c, column in enumerate(grid.columns) if header[c] or column.filled[rows].any()]
    if not any(header):
        kept = list(range(kept[0], kept[-1] + 1))  # an empty column among others is a missing one
    above = grid.row(start - 1) if start and grid.filled[start - 1] else ("",) * len(header)
    table = replace(
        whole,
        headers=tuple(clean(header[c]) for c in kept),
        columns=tuple(grid.columns[c] for c in kept),
        above=tuple(clean(above[c]) for c in kept),
    )
    return replace(table.take(rows), totals=table.take(totals) if len(totals) else None)


def _shown(cells: Sequence[str]) -> str:
    text = " ".join(filter(None, cells[:20]))
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _choose_table(
    grid: Grid, whole: Table, rows: Integers, titles: Integers, expected: Expected
) -> tuple[int, Integers]:
    """The header's row and the rows below it. The header under a new title starts a new table."""
    again: Flags = grid.filled == grid.filled[rows[0]]
    for column, cell in zip(grid.columns[:20], whole.headers, strict=False):
        again &= flags(pc.equal(column.text, cell))
    if all(map(is_value, whole.headers)):
        again[rows[1:]] = False
    names = {int(rows[0]): _shown(grid.row(titles[-1])) if len(titles) else "untitled"}
    for position in np.flatnonzero(again[rows])[1:]:
        before = rows[position - 1]
        if grid.filled[before] == 1 and not is_value("".join(grid.row(before))):
            names[int(rows[position])] = _shown(grid.row(before))
    starts, chosen = list(names), whole.options.table or 1
    if len(starts) > 1 or chosen > 1:
        contents = "; ".join(f"{n} {name}" for n, name in enumerate(names.values(), start=1))
        remedy = whole.options.remedy("table", "the one you mean", "keep one table in the file")
        unsettled = whole.options.table is None
        if chosen > len(starts) or (unsettled and not expected.first_of_many):
            raise InputError(
                f"{whole.name} holds {counted(len(starts), 'table')}: {contents[:600]}. {remedy}"
            )
        whole.journal.say(
            f"read table {chosen} of {len(starts)}, {names[starts[chosen - 1]]}."
            + (f" The tables are: {contents[:600]}. {remedy}" if unsettled else "")
        )
    start = starts[chosen - 1]
    rows = rows[rows > start]
    if chosen < len(starts):
        rows = rows[rows < starts[chosen]][:-1]
    if repeats := np.count_nonzero(again[rows]):
        whole.journal.say(f"skipped {counted(repeats, 'repeat')} of the header.")
    return start, rows[~again[rows]]


def _apply_units(grid: Grid, whole: Table, rows: Integers) -> tuple[Row, Integers]:
    """Move a row of units, such as % or EUR, from below the header into it."""
    units = grid.row(rows[0]) if len(rows) > 1 else ()
    if not units or not all(_UNIT.fullmatch(u) and not looks_numeric(u) for u in units if u):
        return whole.headers, rows
    whole.journal.say(f"{whole.line(rows[0])} holds units, {_shown(units)}.")
    header = tuple(
        f"{name} ({unit.strip('()[]')})" if header_unit(unit) > 1 else name
        for name, unit in zip(whole.headers, units, strict=True)
    )
    return header, rows[1:]


def _drop_footnotes(grid: Grid, whole: Table, rows: Integers, expected: Expected) -> Integers:
    """Take off the last rows while they hold only words, and too few to be data."""
    full = int(grid.filled[rows[:HEAD_ROWS]].max(initial=0))
    end = len(rows)
    while end > max(1, len(rows) - HEAD_ROWS):
        row = rows[end - 1]
        cells = [cell for cell in grid.row(row) if cell]
        wordy = not any(map(is_value, cells))
        apart = bool(np.any(grid.filled[max(rows[0], row - 10) : row] == 0))
        short = grid.widths is not None and grid.widths[row] < full
        prose = not expected.lone_labels and (" " in cells[0] or not cells[0].isascii())
        marked = bool(REMARK.match(cells[0]) or cells[0].endswith(":"))
        lone = len(cells) == 1 < full and (prose or apart or short)
        if not (wordy and (marked or lone or (short and apart))) and not (
            marked and len(cells) < full
        ):
            break
        report = whole.journal.say if marked or apart else whole.journal.warn
        report(f"skipped {whole.line(row)} below the table, {_shown(cells)}.")
        end -= 1
    return rows[:end]


def _split_totals(grid: Grid, whole: Table, rows: Integers) -> tuple[Integers, Integers]:
    """The data rows, and those below them that hold a word such as Total and only numbers."""
    end = len(rows)
    while end > max(1, len(rows) - 3):
        cells = [cell for cell in grid.row(rows[end - 1]) if cell]
        words = [cell for cell in cells if not is_value(cell)]
        leads = words == cells[:1] or len(cells) < grid.filled[rows[end - 2]]
        if not (len(words) == 1 and leads and (is_total(words[0]) or _MEAN.fullmatch(words[0]))):
            break
        report = whole.journal.say if is_total(words[0]) else whole.journal.warn
        report(f"{whole.line(rows[end - 1])}, {words[0]!r}, is taken as a summary, not data.")
        end -= 1
    return rows[:end], rows[end:][[any(map(is_total, grid.row(row))) for row in rows[end:]]][:1]


def _refuse_ragged(grid: Grid, whole: Table, header: Row, start: int, rows: Integers) -> None:
    """Refuse a line with too few or too many fields, since its cells may have shifted."""
    if grid.widths is None:
        return
    width = int(grid.widths[start])
    needed = max((c + 1 for c, name in enumerate(header) if name), default=width)
    bad = grid.widths[rows] < needed
    for column in grid.columns[width:]:
        bad |= column.filled[rows]
    # One line that is longer than all the others has shifted, even if it ends in a blank.
    bad |= grid.widths[rows] > max(width, np.median(grid.widths[rows]))
    for row in rows[bad][:1]:
        edit = f"give each line {width} fields, with quotes around a cell that holds the delimiter"
        raise InputError(
            f"{whole.name}, {whole.line(row)}: {_shown(grid.row(row))} has "
            f"{counted(grid.widths[row], 'field')} separated by {grid.delimiter!r}, but "
            f"{whole.line(start)} has {width}. "
            + whole.options.remedy("delimiter", "the right mark if that is wrong", edit)
        )
