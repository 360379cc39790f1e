"""A header of two rows, such as Drawn above Last year and This year."""

import re
from collections import Counter
from collections.abc import Collection

from creditcvar.core.arrays import Integers
from creditcvar.core.labels import header_key
from creditcvar.io.tables.grid import Grid
from creditcvar.io.tables.header import REMARK, is_value
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.words import Row, spread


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
