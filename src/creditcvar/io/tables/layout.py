"""Finds the table in a grid: its header, and which rows are titles, totals or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, counted, listing
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.grid import Grid, flags
from creditcvar.io.tables.header import (
    HEAD_ROWS,
    REMARK,
    Expected,
    continues_above,
    continues_below,
    header_row,
    is_value,
    join_rows,
    starts_with_data,
    with_corner,
)
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, is_total

_TITLE_ROWS = 20
_MEAN = re.compile("mean|average|平均", re.IGNORECASE)
_UNIT = re.compile(
    r"[-–—%]+|:?-+:?|[(\[].*[)\]]|(in )?(%|percent|pct|bps?|fraction|points?|count|units?:?|text)"
    r"|(in )?[km]?([$€£¥]|usd|eur|gbp|jpy|chf|yen|[千万百億]*円)( ?(m|mn|bn|k|'?000))?|yyyy.*",
    re.IGNORECASE,
)


def find_table(grid: Grid, expected: Expected, options: Options, log: ReadLog) -> Table:
    """Find the data rows and their header, and report every other row that holds something."""
    if not grid.filled.any():
        raise InputError(f"{log.name} is empty. Export or save it again.")
    unit = "line" if grid.delimiter else "row"
    start = header_row(grid, expected, options, log.name)
    grid = with_corner(grid, start, log)
    header = grid.row(start)
    places = grid.places or tuple(range(1, len(header) + 1))
    whole = Table(header, tuple(grid.columns), grid.lines, options, log, places, grid.delimiter)
    whole = replace(whole, row_word=grid.row_word)
    rows: Integers = np.flatnonzero(grid.filled)
    titles, rows = rows[rows < start], rows[rows >= start]
    if expected.headerless and options.header_row is None and starts_with_data(grid, rows, log):
        log.say(f"no header: the data start on {unit} {grid.lines[start]}.")
        whole = replace(whole, headers=("",) * len(header))
    else:
        start, rows = _choose_table(grid, whole, rows, titles, expected)
        whole, rows, used = _read_header(grid, whole, start, rows, expected)
        titles = np.setdiff1d(titles, used)
    if len(titles):
        log.say(
            f"skipped {counted(len(titles), unit)} above the table, "
            f"starting {_shown(grid.row(titles[0]))}."
        )
    body = _drop_footnotes(grid, whole, rows, expected)
    around = grid.rows(titles[-_TITLE_ROWS:]) + grid.rows(rows[len(body) :][:_TITLE_ROWS])
    rows, totals = _split_totals(grid, whole, body, expected)
    header = whole.headers
    if not len(rows):
        raise InputError(
            f"{log.name} has no data below its header on {unit} {grid.lines[start]}, "
            f"{_shown(header)}. Export it again with its rows."
        )
    if blanks := np.count_nonzero(grid.filled[rows[0] : rows[-1]] == 0):
        log.say(f"skipped {counted(blanks, f'blank {unit}')} among the data.")
    _warn_of_unseen(grid, rows, log)
    kept = [c for c, column in enumerate(grid.columns) if header[c] or column.filled[rows].any()]
    if not any(header):
        kept = list(range(kept[0], kept[-1] + 1))  # an empty column among others is a missing one
    above = grid.rows(titles[-_TITLE_ROWS:])[::-1] if start < rows[0] else []
    if start and above and start - 1 != titles[-1]:
        above.insert(0, ("",) * len(header))
    table = replace(
        whole,
        headers=tuple(map(clean, header)),
        above=tuple(tuple(map(clean, row)) for row in above),
        titles=tuple(" ".join(filter(None, row)) for row in around),
        widths=_short_widths(grid, whole, start, rows),
    ).select(kept)
    return replace(table.take(rows), totals=table.take(totals) if len(totals) else None)


def _read_header(
    grid: Grid, whole: Table, start: int, rows: Integers, expected: Expected
) -> tuple[Table, Integers, list[int]]:
    """Return the table with its header, the rows below it, and the rows that it takes up."""
    stated = whole.options.header_rows
    detect = expected.two_rows and stated is None
    may_look_up = start > 0 and whole.options.header_row is None
    has_upper = may_look_up and continues_above(grid.row(start - 1), whole.headers)
    used = [start]
    if detect and not _holds_units(grid, rows) and continues_below(grid, whole.headers, rows):
        used.append(int(rows[0]))
    elif has_upper and (detect or stated == 2):
        used.insert(0, start - 1)
    elif stated == 2 and len(rows):
        used.append(int(rows[0]))
    if len(used) == 2:
        headers, full = join_rows(grid.row(used[0]), grid.row(used[1]), expected.headers)
        whole, rows = replace(whole, headers=headers, full_names=full), rows[rows > used[1]]
    whole.log.say(f"header on {' and '.join(map(whole.line, used))}.")
    if not _holds_units(grid, rows):
        return whole, rows, used
    # A row of units, such as % or EUR, moves from below the header into it.
    units = grid.row(rows[0])
    whole.log.say(f"{whole.line(rows[0])} holds units, {_shown(units)}.")
    headers = tuple(
        f"{name} ({unit.strip('()[]')})" if header_unit(unit) > 1 else name
        for name, unit in zip(whole.headers, units, strict=True)
    )
    return replace(whole, headers=headers), rows[1:], used


def _shown(cells: Sequence[str]) -> str:
    text = " ".join(filter(None, cells[:20]))
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _choose_table(
    grid: Grid, whole: Table, rows: Integers, titles: Integers, expected: Expected
) -> tuple[int, Integers]:
    """Choose one of stacked tables, and return its header's row and the rows below it.

    A repeat of the header under a new title starts a new table.
    """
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
        unstated = whole.options.table is None
        if chosen > len(starts) or (unstated and not expected.first_of_many):
            raise InputError(
                f"{whole.name} holds {counted(len(starts), 'table')}: {contents[:600]}. {remedy}"
            )
        whole.log.say(
            f"read table {chosen} of {len(starts)}, {names[starts[chosen - 1]]}."
            + (f" The tables are: {contents[:600]}. {remedy}" if unstated else "")
        )
    start = starts[chosen - 1]
    rows = rows[rows > start]
    if chosen < len(starts):
        rows = rows[rows < starts[chosen]][:-1]
    if repeats := np.count_nonzero(again[rows]):
        whole.log.say(f"skipped {counted(repeats, 'repeat')} of the header.")
    return start, rows[~again[rows]]


def _holds_units(grid: Grid, rows: Integers) -> bool:
    units = [cell for cell in grid.row(rows[0]) if cell] if len(rows) > 1 else []
    return bool(units) and all(_UNIT.fullmatch(u) and not looks_numeric(u) for u in units)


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
        report = whole.log.say if marked or apart else whole.log.warn
        report(f"skipped {whole.line(row)} below the table, {_shown(cells)}.")
        end -= 1
    return rows[:end]


def _split_totals(
    grid: Grid, whole: Table, rows: Integers, expected: Expected
) -> tuple[Integers, Integers]:
    """Split the data from the last rows that hold a word such as Total and only numbers."""
    end = len(rows)
    while end > max(1, len(rows) - 3):
        cells = [cell for cell in grid.row(rows[end - 1]) if cell]
        words = [cell for cell in cells if not is_value(cell)]
        leads = words == cells[:1] or len(cells) < grid.filled[rows[end - 2]]
        if not (len(words) == 1 and leads and (is_total(words[0]) or _MEAN.fullmatch(words[0]))):
            break
        if _is_firm(grid, whole, rows[:end], words[0], expected):
            break
        report = whole.log.say if is_total(words[0]) else whole.log.warn
        report(f"{whole.line(rows[end - 1])}, {words[0]!r}, is taken as a summary, not data.")
        end -= 1
    return rows[:end], rows[end:][[any(map(is_total, grid.row(row))) for row in rows[end:]]][:1]


def _is_firm(grid: Grid, whole: Table, rows: Integers, name: str, expected: Expected) -> bool:
    """Whether the last row is as full as any, has its name where firms do, and adds up nothing."""
    named = whole.keys[grid.row(rows[-1]).index(name)] in expected.names
    if not (named and is_total(name)) or grid.filled[rows[-1]] < grid.filled[rows].max():
        return False
    body = whole.take(rows)
    columns = (figures_in(body, column) for column in range(len(whole.headers)))
    return not any(np.isclose(c[-1], np.nansum(c[:-1]), rtol=1e-3, atol=0) for c in columns)


def _warn_of_unseen(grid: Grid, rows: Integers, log: ReadLog) -> None:
    """Warn of hidden rows and doubtful formulas, which a spreadsheet shows otherwise."""
    if grid.hidden and len(hidden := np.intersect1d(grid.lines[rows], grid.hidden)):
        log.warn(
            f"read {counted(len(hidden), 'row')} that the sheet hides or filters out, starting "
            f"with row {hidden[0]}. To leave rows out, delete them or, in a book, set book.exclude."
        )
    if grid.doubtful:
        log.warn(
            f"the formulas in {listing(grid.doubtful, 4)} are read as 0, and may never have been "
            "calculated. Open the workbook, recalculate it and save it."
        )


def _short_widths(grid: Grid, whole: Table, start: int, rows: Integers) -> Integers | None:
    """Return each line's number of fields if some have too few, and refuse one with too many.

    The table refuses a short line when a column that the line lacks is read.
    """
    if grid.widths is None:
        return None
    width = int(grid.widths[start])
    needed = max((c + 1 for c, name in enumerate(whole.headers) if name), default=width)
    short = grid.widths[rows] < needed
    # One line that is longer than all the others has shifted, even if it ends in a blank.
    bad = grid.widths[rows] > max(width, needed, np.median(grid.widths[rows]))
    for column in grid.columns[max(width, needed) :]:
        bad |= column.filled[rows]
    if grid.unfinished and rows[-1] == len(grid.lines) - 1 and not short[:-1].any():
        bad |= short  # the file was cut, perhaps inside a number
    for row in rows[bad][:1]:
        raise whole.ragged(row, int(grid.widths[row]), width)
    return grid.widths if short.any() else None
