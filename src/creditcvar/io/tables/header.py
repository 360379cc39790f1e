"""Finds the row, or the two rows, of a grid that hold the column names."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import header_key
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.dates import COMPACT_DATE, looks_like_date
from creditcvar.io.tables.grid import Column, Grid, flags
from creditcvar.io.tables.numbers import ERROR_CELL, MISSING, looks_numeric
from creditcvar.io.tables.words import Row, spread

HEAD_ROWS = 200
"""This many rows are looked at to tell a file's shape."""
REMARK = re.compile(
    r"#(?![\dA-Z])|```|[※©]|\* |\(?注[\d):]|出[所典]|(sources?|notes?|quelle) ?:|copyright ", re.I
)


@dataclass(frozen=True)
class Expected:
    """What one kind of input looks like, as a guide to finding its sheet and header."""

    headers: Collection[str] = ()
    """The header keys that the table is likely to have."""
    anchors: Collection[str] = ()
    """The header keys by which the table's sheet is told from a workbook's others."""
    first_of_many: bool = False
    """Whether the first of several tables serves when none is chosen."""
    headerless: bool = False
    """Whether the table may start with a row of numbers. Its headers are then empty."""
    lone_labels: bool = False
    """Whether a row of data may consist of one label."""
    two_rows: bool = False
    """Whether a header of two rows is joined into one without being asked."""
    dated: bool = False
    """Whether the data rows may start with a date, which the header does not."""
    over_figures: bool = False
    """Whether `headers` count only above figures, since the rows of data may hold them too."""
    names: Collection[str] = ()
    """The header keys of columns that name firms, one of which may be called Total."""


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a sign for a missing one, as opposed to a word."""
    missing = cell.lower() in MISSING or ERROR_CELL.match(cell) is not None
    return missing or looks_numeric(cell) or looks_like_date(cell)


def has_anchor(grid: Grid, expected: Expected) -> bool:
    """Whether a sheet has a header that marks it as the expected table."""
    rows = np.flatnonzero(grid.filled > 1)
    usual = _usual_fill(grid)
    return any(
        keys.intersection(expected.anchors) and grid.filled[row] >= usual / 2
        for row, keys in _keys(grid, rows[:-1], expected).items()
    )


def header_row(grid: Grid, expected: Expected, options: Options, name: str) -> int:
    """Find the header: the stated row, else that of most expected names, else a full one."""
    if options.header_row is not None:
        for row in np.flatnonzero((grid.lines == options.header_row) & (grid.filled > 0)):
            return int(row)
        remedy = options.remedy("header_row", "the row of the column names", "unset it")
        raise InputError(f"{name} has nothing in row {options.header_row}. {remedy}")
    usual = _usual_fill(grid)
    candidates = _keys(grid, np.flatnonzero(grid.filled > max(1, usual / 2)), expected)
    hits = {row: len(keys.intersection(expected.headers)) for row, keys in candidates.items()}
    if max(hits.values(), default=0) >= 2:
        best = max(hits, key=hits.__getitem__)
        return best + 1 if _spans_next_row(grid, best) else best
    rows = np.flatnonzero(grid.filled)[:HEAD_ROWS]
    for row in rows:
        cells = grid.row(row)
        filled = [cell for cell in cells if cell]
        # "From/To:" may head a matrix, and "As of:" a line about the file.
        names = len(filled) >= max(usual, 3) and not any(map(is_value, filled))
        colons = sum(cell.endswith(":") for cell in filled)
        if REMARK.match(filled[0]) or (filled[0].endswith(":") and (colons > 1 or not names)):
            continue
        if expected.dated and _heads_dates(grid, row):
            return int(row)
        corner = not cells[0] and (usual > 2 or len(cells) == 2)
        if len(filled) + corner >= usual or (len(filled) > 2 and len(filled) >= 0.7 * usual):
            return int(row)
        # A row of numbers with blanks in it is no title.
        if sum(map(looks_numeric, filled)) >= max(len(filled) - 1, 2) or (
            expected.headerless and all(map(is_value, filled))
        ):
            return int(row)
    return int(rows[0])


def with_corner(grid: Grid, header: int, log: ReadLog) -> Grid:
    """Move a header one column right if it leaves out the row names, as R's write.table does.

    Every line is then one field longer than the header, and starts with a row number, a date or one
    of the header's own names. Any other such line may have shifted, and is refused later.
    """
    rows = np.flatnonzero(grid.filled)
    rows = rows[rows > header]
    if grid.widths is None or len(rows) < 2 or np.any(grid.widths[rows] != grid.widths[header] + 1):
        return grid
    names, width = grid.row(header), int(grid.widths[header])
    side = [row[0] for row in grid.rows(rows[:HEAD_ROWS])]
    numbered = side == [str(number + 1) for number in range(len(side))]
    named = len(set(side)) == len(side) and all(cell and cell in names for cell in side)
    dated = all(map(looks_like_date, side)) and not any(map(looks_numeric, side))
    if not (numbered or named or dated) or not grid.columns[width].filled[rows].any():
        return grid
    log.say("the header has no name for the first column, as when R saves a table.")
    is_header = pa.array(np.arange(len(grid.lines)) == header)
    moved = zip(("", *names), grid.columns, strict=False)
    columns = [Column(pc.if_else(is_header, name, column.text)) for name, column in moved]
    return replace(grid, columns=columns, widths=grid.widths + flags(is_header))


def starts_with_data(grid: Grid, rows: Integers, log: ReadLog) -> bool:
    """Whether the first of these rows is data, as opposed to names, codes or pandas' 0, 1, 2."""
    first = grid.row(rows[0])
    cells = [cell for cell in first if cell]
    if not all(map(is_value, cells)):
        labels = {re.sub(r"\d+", "", row[0]) for row in grid.rows(rows[:3])}
        if len(rows) > 1 and len(labels) == 1 and all(map(is_value, first[1:])):
            return True  # s1, s2, s3 down the side
        return 2 * sum(looks_numeric(c) and not c.isdecimal() for c in cells) >= len(cells)
    if not all(cell.isdecimal() for cell in cells) or len(set(cells)) < len(cells):
        return True
    below = [cell for row in grid.rows(rows[1:HEAD_ROWS]) for cell in row[:50] if cell]
    numbers = [int(cell[:30]) for cell in cells]
    counting = len(cells) > 1 and numbers == list(range(numbers[0], numbers[0] + len(cells)))
    counting = counting and numbers[0] <= 1
    codes = all(len(cell) >= 4 for cell in cells)
    if not (counting or codes) or not below:
        return True
    if not first[0] and grid.row(rows[1])[0]:
        return False  # the corner above pandas' index
    digits = max(len(re.split("[.,]", cell.lstrip("-+"))[0]) for cell in below)
    whole = all(cell.lstrip("-").isdecimal() for cell in below)
    names = digits < 3 if codes else not whole or (len(cells) > 3 and numbers[0] == 0)
    if names or counting:
        log.warn(
            f"the first row, {', '.join(cells[:4])}{', ...' if cells[4:] else ''}, is taken as "
            f"{'the header' if names else 'a scenario'}. If that is wrong, start the file with a "
            "row of names that are not numbers."
        )
    return not names


def _spans_next_row(grid: Grid, row: int) -> bool:
    """Whether a row is "Sector, Rating" above a row that names the ratings."""
    if row + 1 == len(grid.lines) or grid.filled[row] != 2:
        return False
    upper, lower = grid.row(row), grid.row(row + 1)
    first = next(column for column, cell in enumerate(upper) if cell)
    return not lower[first] and grid.filled[row + 1] > 1


def _heads_dates(grid: Grid, row: int) -> bool:
    """Whether a row has a name for each of the several columns of dates just below it."""
    if row + 1 == len(grid.lines):
        return False
    names = [cell for cell in grid.row(row) if cell]
    if len(names) < 2 or any(map(is_value, names)):
        return False
    below = [cell for cell in grid.row(row + 1) if cell]
    words = [cell for cell in below if not looks_numeric(cell) or COMPACT_DATE.fullmatch(cell)]
    return 1 < len(words) <= min(len(names), len(below) / 2) and all(map(looks_like_date, words))


def _usual_fill(grid: Grid) -> int:
    """Count the cells that the first rows most often have filled."""
    counts = Counter(grid.filled[grid.filled > 1][:HEAD_ROWS].tolist())
    if np.count_nonzero(grid.filled == 1) > 20 * (counts.total() + 1) and counts.total() < 10:
        return 1
    return int(max(counts, key=lambda count: (counts[count], count), default=1))


def _keys(grid: Grid, rows: Integers, expected: Expected) -> dict[int, set[str]]:
    """Collect the header keys in each of the first 50 of `rows`."""
    if expected.over_figures:
        return {row: _keys_over_figures(grid, row) for row in rows[:50].tolist()}
    return {
        row: set(map(header_key, cells[:200]))
        for row, cells in zip(rows[:50].tolist(), grid.rows(rows[:50]), strict=True)
    }


def _keys_over_figures(grid: Grid, row: int) -> set[str]:
    """Collect the header keys of a row's cells that have a figure or a blank below them."""
    below = grid.row(row + 1) if row + 1 < len(grid.lines) else ()
    pairs = zip(grid.row(row)[:200], below, strict=False)
    return {header_key(cell) for cell, lower in pairs if is_value(lower)} if any(below) else set()


def continues_below(grid: Grid, header: Row, rows: Integers) -> bool:
    """Whether the first of the rows under a header is its second row, as opposed to data.

    It has names where numbers follow, and the two rows interlock as merged cells leave them.
    """
    if len(rows) < 2:
        return False
    lower, first = grid.rows(rows[:2])
    used = [column for column, cell in enumerate(first) if cell]
    if not used or any(is_value(c) and not re.fullmatch(r"|(19|20)\d\d", c) for c in lower):
        return False
    spans_down = lower[used[0]] in ("", header[used[0]])
    spans_across = any(lower[c] and header[c] in ("", header[c - 1]) for c in used[1:])
    named = any(not is_value(lower[c]) and looks_numeric(first[c]) for c in used)
    return (named and (spans_down or spans_across)) or (spans_down and spans_across)


def continues_above(upper: Row, header: Row) -> bool:
    """Whether the row above a header names columns, as opposed to being a title.

    A title with commas in it also fills several cells: the first few, above a header that is whole.
    """
    cells = [cell for cell in upper if cell]
    if len(cells) < 2 or any(is_value(c) or c.endswith(":") or REMARK.match(c) for c in cells):
        return False
    names = header[: max(column for column, cell in enumerate(header) if cell) + 1]
    whole = len(set(names) - {"", *cells}) == len(names)
    return not (whole and all(upper[: len(cells)]) and len(cells) < len(names))


def join_rows(upper: Row, lower: Row, expected: Collection[str]) -> tuple[Row, Row]:
    """Join a two-row header, giving each column's header and its name in both rows' words.

    The header is an `expected` name if either row or both give one, and else the lower row's.
    """
    groups = spread(upper)
    full = tuple(
        f"{group} {low}".strip() if low and low != group else low or top
        for top, group, low in zip(upper, groups, lower, strict=True)
    )
    lows = Counter(lower)
    spans = Counter(group for group, name in zip(groups, full, strict=True) if name)
    headers = []
    for top, low, both in zip(upper, lower, full, strict=True):
        names = [low if lows[low] == 1 else "", both, top if spans[top] == 1 else ""]
        known = [name for name in names if header_key(name) in expected]
        headers.append(known[0] if known else names[0] or both)
    return tuple(headers), full
