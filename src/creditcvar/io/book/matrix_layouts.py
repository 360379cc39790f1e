"""Brings a transition matrix into one layout: labels down the side and across the top."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold
from creditcvar.io.book.agencies import DEFAULT_GRADES, agency_rank, is_unrated
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import figures_in, read_labels, read_marked_numbers
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table

MOST_GRADES = 100
MOST_STATES = MOST_GRADES + 5
"""A matrix also has default, withdrawn ratings and totals."""
COUNTS = r"(?i)\b(counts?|n|num(ber)?|obligors|issuers|anzahl)\b|件数"
"""Matches a header or title which says that the figures are counts."""
_FROM = re.compile("from|start|initial|begin|prior|prev|old|orig|source|before|open|t0$|von")
_TO = re.compile("^to(?!tal)|to$|end|final|new|next|after|dest|target|clos|t1$|nach")
_PROBABILITY = re.compile("prob|rate|share|percent|pct|^p$|^$")


def as_matrix(table: Table) -> Table | None:
    """Lay out a matrix that has a row per pair of grades, or lacks labels; None for any other."""
    if pair := _pair_columns(table):
        return _from_pairs(table, *pair)
    return _labelled(table)


def _pair_columns(table: Table) -> tuple[int, int] | None:
    """Find the columns of the grades at the start and at the end, which each repeat."""
    labels = {
        column: set(map(fold, distinct(cells.text)[0])) - {""}
        for column, cells in enumerate(table.columns[:20])
    }
    repeating = [column for column, own in labels.items() if 1 < len(own) < len(table)]
    for start, end in ((a, b) for a in repeating for b in repeating if a < b):
        keys = table.keys[start], table.keys[end]
        forward, backward = (bool(_FROM.search(a) and _TO.search(b)) for a, b in (keys, keys[::-1]))
        shared = labels[start] & labels[end]
        are_words = not all(map(looks_numeric, shared))
        if 2 * len(shared) > min(len(labels[start]), len(labels[end])) and (
            forward or backward or are_words
        ):
            if not (forward or backward) and len(labels[end]) < len(labels[start]):
                backward = True  # default is entered, and never left
            return (end, start) if backward and not forward else (start, end)
    return None


def _from_pairs(table: Table, start: int, end: int) -> Table:
    starts, ends = read_labels(table, start), read_labels(table, end)
    check_limit(table.name, max(len(starts.labels), len(ends.labels)), MOST_STATES, "grades")
    column, pairs = _value_column(table, start, end), starts.codes * len(ends.labels) + ends.codes
    table.report_unused([start, end, column])
    table.log.say(f"a row per move, from {table.title(start)} to {table.title(end)}.")
    if column is None:
        first, counts = np.unique(pairs, return_index=True, return_counts=True)[1:]
        rows, order = np.sort(first), np.argsort(first)
        values, header = Column(pa.array(counts[order])), "count"
        table, starts, ends = table.take(rows), starts.take(rows), ends.take(rows)
        table.log.say("no column has figures, so each row counts as one obligor's year.")
    else:
        table.refuse_repeats(pairs, end, "Keep one row for each pair of grades, of one period.")
        figures = read_marked_numbers(table, column, blank=True)[0]
        table.refuse(figures < -1e-9, column, "is negative, and so no probability. Correct it.")
        values, header = table.columns[column], table.headers[column]
    matrix = table.pivoted(starts, ends, values, "from")
    return replace(matrix, titles=(f"transitions, {header}", *table.titles))


def _value_column(table: Table, start: int, end: int) -> int | None:
    key = table.options.key("value_column")
    if table.options.value_column:
        return table.named(table.options.value_column, key)
    free = [c for c, header in enumerate(table.headers) if c not in (start, end) and header]
    numeric = [
        c for c in free if table.has_numbers(c) and not re.search("id$|year|date", table.keys[c])
    ]
    said = [c for c in numeric if _PROBABILITY.search(table.keys[c])]
    said = said or [c for c in numeric if re.search(COUNTS, table.headers[c].replace("_", " "))]
    if len(found := said or numeric) > 1:
        raise table.ambiguous("figure of each move", found, f"Set {key} to the one you mean.")
    return found[0] if found else None


def _labelled(table: Table) -> Table | None:
    """Give a matrix the labels that it lacks on one side, or those of the setting `grades`."""
    stated, is_headless = list(table.options.grades), _starts_with_figures(table)
    if len(table) > MOST_STATES or len(table.headers) < 3:
        return None
    if is_headless:
        cells = [
            [header, *c.text.to_pylist()]
            for header, c in zip(table.headers, table.columns, strict=True)
        ]
        columns = tuple(Column(pa.array(column, pa.string())) for column in cells)
        table = replace(
            table, columns=columns, lines=np.r_[table.lines[0] - 1, table.lines], widths=None
        )
    side = table.columns[0].text.to_pylist()
    figures = list(range(len(table.headers)))
    if not table.has_numbers(0) or (not is_headless and not table.headers[0]):
        figures = figures[1:]
    if stated and len(stated) not in (len(figures), len(figures) - 1):
        raise InputError(
            f"{table.name} has {len(figures)} columns of figures, but "
            f"{table.options.key('grades')} lists {len(stated)}. List each, with default."
        )
    if stated:
        across, figures = stated, figures[-len(stated) :]
    elif is_headless and figures[0] and len(figures) - len(side) in (0, 1):
        across = [*side, "D"][: len(figures)]
    elif is_headless or (not figures[0] and _are_counters(table.headers)):
        remedy = table.options.remedy("grades", "them, as in [A, BBB, BB, D]", "add a header")
        raise InputError(f"{table.name} is a matrix without the names of its grades. {remedy}")
    elif (
        figures[0]
        or set(map(fold, side)) <= set(map(fold, table.headers))
        or not _is_first_state(table)
    ):
        return None
    else:
        across = list(table.headers)
    staying = [g for g in across if fold(g) not in DEFAULT_GRADES and not is_unrated(g)]
    down = across[: len(table)] if len(table) != len(staying) else staying
    if not table.has_numbers(0):
        down = side
    elif not len(staying) <= len(table) <= len(across):
        return None
    table.log.say("the rows are taken to be in the order of the columns.")
    table = table.select([figures[0], *figures]).with_column(0, Column(pa.array(down)))
    return replace(table, headers=("from", *across), full_names=())


def _starts_with_figures(table: Table) -> bool:
    """Whether the header is itself a row of a matrix: figures that add up to 1 or 100."""
    first = table.headers[0]
    cells = table.headers if looks_numeric(first) else table.headers[1:]
    if not first or not all(map(looks_numeric, cells)) or _are_counters(cells):
        return False
    row = replace(
        table, columns=(Column(pa.array(cells)),), lines=np.arange(len(cells)), widths=None
    )
    total = np.nansum(figures_in(row, 0))
    is_named = looks_numeric(first) or agency_rank(first) is not None or not table.has_numbers(0)
    return is_named and bool(np.isclose(total, [1, 100], rtol=0.03).any())


def _are_counters(headers: tuple[str, ...]) -> bool:
    """Whether headers only number the columns, as 0, 1, 2 or V1, V2, V3 do."""
    numbers = [re.sub(r"^(V|X|column_?|col)", "", header) for header in headers]
    start = 0 if numbers[0] == "0" else 1
    return numbers == [str(start + k) for k in range(len(headers))]


def _is_first_state(table: Table) -> bool:
    """Whether the first column is figures like the rest, with its largest in the first row."""
    first = figures_in(table, 0)
    return bool(not np.isnan(first).any() and first.argmax() == 0 and np.any(np.diff(first) != -1))
