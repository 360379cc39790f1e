"""Finds the table in a grid: its header, and which rows are titles, totals or footnotes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from creditcvar.arrays import Flags, Integers
from creditcvar.errors import InputError
from creditcvar.inputs.dates import looks_like_date
from creditcvar.inputs.grid import Grid, flags
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.labels import clean, counted, header_key, header_unit, is_total
from creditcvar.inputs.numbers import MISSING, looks_numeric
from creditcvar.inputs.options import Options
from creditcvar.inputs.table import Table

Row = tuple[str, ...]

_HEAD_ROWS = 200
_REMARK = re.compile(
    r"#(?![\dA-Z])|```|[※©]|\* |\(?注[\d):]|出[所典]|(sources?|notes?|quelle) ?:|copyright ", re.I
)
_UNIT = re.compile(
    r"[-–—%]+|:?-+:?|[(\[].*[)\]]|(in )?(%|percent|pct|bps?|fraction|points?|count|units?:?|text)"
    r"|(in )?[km]?([$€£¥]|usd|eur|gbp|jpy|chf|yen|[千万百億]*円)( ?(m|mn|bn|k|'?000))?|yyyy.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Expected:
    """What a kind of input looks like."""

    headers: Collection[str] = ()
    """Header keys that it is likely to have."""
    first_of_many: bool = False
    """Whether the first of several tables serves when none is chosen."""
    headerless: bool = False
    """Whether it may start with a row of numbers. Its headers are then empty."""


def known_header(grid: Grid, expected: Expected) -> int | None:
    """The row that holds the most expected headers, if any holds two."""
    rows = np.flatnonzero(grid.filled > 1)[:50]
    if not len(rows) or not expected.headers:
        return None
    hits = [
        len({header_key(cell) for cell in cells[:200]}.intersection(expected.headers))
        for cells in grid.rows(rows)
    ]
    # Data can spell a header or two, so a later row must do clearly better than the first.
    good = [row for row, count in enumerate(hits) if count >= max(2, max(hits) - 1)]
    return int(rows[max(good[:2], key=hits.__getitem__)]) if good else None


def find_table(grid: Grid, expected: Expected, options: Options, journal: Journal) -> Table:
    """The data rows under their header. Every other row that holds something is reported."""
    if not grid.filled.any():
        raise InputError(f"{journal.name} is empty. Export or save it again.")
    unit = "line" if grid.delimiter else "row"
    start = _header_row(grid, expected, options, journal.name)
    header = grid.row(start)
    whole = Table(header, tuple(grid.columns), grid.lines, options, journal, grid.delimiter)
    rows: Integers = np.flatnonzero(grid.filled)
    titles, rows = rows[rows < start], rows[rows >= start]
    if len(titles):
        journal.say(
            f"skipped {counted(len(titles), unit)} above the table, "
            f"starting {_shown(grid.row(titles[0]))}."
        )
    if expected.headerless and options.header_row is None and _is_data(header, grid, rows):
        journal.say(f"no header: the data start on {unit} {grid.lines[start]}.")
        header = ("",) * len(header)
    else:
        start, rows = _choose_table(grid, whole, rows, titles, expected)
        journal.say(f"header on {unit} {grid.lines[start]}.")
        header, rows = _apply_units(grid, whole, rows)
    rows, totals = _trim_end(grid, whole, rows)
    if not len(rows):
        raise InputError(
            f"{journal.name} has no data below its header on {unit} {grid.lines[start]}, "
            f"{_shown(header)}. Export it again with its rows."
        )
    if blanks := np.count_nonzero(grid.filled[rows[0] : rows[-1]] == 0):
        journal.say(f"skipped {counted(blanks, f'blank {unit}')} among the data.")
    _refuse_ragged(grid, whole, header, start, rows)
    kept = [c for c, column in enumerate(grid.columns) if header[c] or column.filled[rows].any()]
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


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.lower() in MISSING or looks_like_date(cell)


def _header_row(grid: Grid, expected: Expected, options: Options, name: str) -> int:
    if options.header_row is not None:
        for row in np.flatnonzero((grid.lines == options.header_row) & (grid.filled > 0)):
            return int(row)
        remedy = options.remedy("header_row", "the row of the column names", "unset it")
        raise InputError(f"{name} has nothing in row {options.header_row}. {remedy}")
    known = known_header(grid, expected)
    if known is not None:
        return known
    # Otherwise it is the first row that is as full as the rows usually are.
    rows = np.flatnonzero(grid.filled)[:_HEAD_ROWS]
    counts = Counter(count for count in grid.filled[rows].tolist() if count > 1)
    usual = max(counts, key=lambda count: (counts[count], count), default=1)
    for row in rows:
        cells = grid.row(row)
        filled = [cell for cell in cells if cell]
        if _REMARK.match(filled[0]) or filled[0].endswith(":"):
            continue
        corner = not cells[0] and (usual > 2 or len(cells) == 2)
        if len(filled) + corner >= usual or (len(filled) > 2 and len(filled) >= 0.7 * usual):
            return int(row)
        if all(map(looks_numeric, filled)) and (len(filled) > 1 or expected.headerless):
            return int(row)
    return int(rows[0])


def _is_data(first: Row, grid: Grid, rows: Integers) -> bool:
    """Whether the first row is data, as opposed to names, codes or pandas' 0, 1, 2, ..."""
    cells = [cell for cell in first if cell]
    if not all(map(_is_value, cells)):
        return False
    if not all(cell.isdecimal() for cell in cells) or len(set(cells)) < len(cells):
        return True
    if not first[0] and len(rows) > 1 and grid.row(rows[1])[0]:
        return False
    below = [cell for row in grid.rows(rows[1:_HEAD_ROWS]) for cell in row[:50] if cell]
    if all(cell.lstrip("-").isdecimal() for cell in below):
        return True
    numbers = [int(cell) for cell in cells]
    counting = numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
    return not ((counting and len(cells) > 1) or all(len(cell) >= 4 for cell in cells))


def _choose_table(
    grid: Grid, whole: Table, rows: Integers, titles: Integers, expected: Expected
) -> tuple[int, Integers]:
    """The header's row and the rows below it. The header under a new title starts a new table."""
    again: Flags = grid.filled == grid.filled[rows[0]]
    for column, cell in zip(grid.columns[:20], whole.headers, strict=False):
        again &= flags(pc.equal(column.text, cell))
    if all(map(_is_value, whole.headers)):
        again[rows[1:]] = False
    names = {int(rows[0]): _shown(grid.row(titles[-1])) if len(titles) else "untitled"}
    for position in np.flatnonzero(again[rows])[1:]:
        before = rows[position - 1]
        if grid.filled[before] == 1 and not _is_value("".join(grid.row(before))):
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


def _trim_end(grid: Grid, whole: Table, rows: Integers) -> tuple[Integers, Integers]:
    """The data rows, and the row of totals, once the footnotes below them are taken off."""
    named = int(grid.filled[rows[:_HEAD_ROWS]].max(initial=0))
    end = len(rows)
    while end > max(1, len(rows) - _HEAD_ROWS):
        row = rows[end - 1]
        cells = [cell for cell in grid.row(row) if cell]
        apart = bool(np.any(grid.filled[max(rows[0], row - 10) : row] == 0))
        marked = _REMARK.match(cells[0]) is not None or cells[0].endswith(":")
        short = grid.widths is not None and grid.widths[row] < named
        words = not any(map(_is_value, cells)) and (len(cells) == 1 < named or (short and apart))
        prose = " " in cells[0] or not cells[0].isascii() or apart or short
        if not (
            (marked and (len(cells) < named or not any(map(_is_value, cells)))) or (words and prose)
        ):
            break
        report = whole.journal.say if marked or apart else whole.journal.warn
        report(f"skipped {whole.line(row)} below the table, {_shown(cells)}.")
        end -= 1
    if end > 1:
        cells = [cell for cell in grid.row(rows[end - 1]) if cell]
        words_in_row = [cell for cell in cells if not _is_value(cell)]
        if len(words_in_row) == 1 and is_total(words_in_row[0]):
            whole.journal.say(f"{whole.line(rows[end - 1])} holds totals, and is not data.")
            return rows[: end - 1], rows[end - 1 : end]
    return rows[:end], rows[:0]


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
