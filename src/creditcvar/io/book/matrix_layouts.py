"""Brings a transition matrix into one layout: labels down the side and across the top."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold
from creditcvar.io.book.agencies import DEFAULT_GRADES, agency_rank, is_unrated
from creditcvar.io.book.maturities import read_years
from creditcvar.io.book.maturity_columns import ANY_UNIT
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import figures_in, read_labels, read_numbers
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
_HORIZON = re.compile(f"(time)?(horizon|term|tenor)(in)?({ANY_UNIT})?|years|months")
_PROBABILITY = re.compile("prob|rate|share|percent|pct|^p$|^$")


def as_matrix(table: Table, *, is_expected: bool) -> Table | None:
    """Lay out a matrix that has a row per pair of grades, or lacks labels; None for any other.

    Unless a matrix `is_expected`, pairs count only under headers such as From and To.
    """
    if pair := _pair_columns(table, is_expected):
        return _from_pairs(_of_one_horizon(table, pair), *pair)
    return _labelled(table) if len(table) <= MOST_STATES and len(table.headers) > 2 else None


def _pair_columns(table: Table, is_expected: bool) -> tuple[int, int] | None:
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
        are_words = is_expected and not all(map(looks_numeric, shared))
        if 2 * len(shared) > min(len(labels[start]), len(labels[end])) and (
            forward or backward or are_words
        ):
            if not (forward or backward) and len(labels[end]) < len(labels[start]):
                backward = True  # default is entered, and never left
            return (end, start) if backward and not forward else (start, end)
    return None


def _of_one_horizon(table: Table, pair: tuple[int, int]) -> Table:
    """Keep the rows whose horizon is nearest to a year, if a column has it, and title them so."""
    found = [c for c, key in enumerate(table.keys) if _HORIZON.fullmatch(key) and c not in pair]
    if not found:
        return table
    years, is_stated = read_years(table, found[0])
    table.refuse(~(years > 0), found[0], "is no horizon. Write it as 1Y or 6M.")
    if not is_stated and not np.any(years == 1) and not np.any(years % 3):
        years = years / 12
    nearest = years[np.argmin(np.abs(np.log(years)))]
    table.log.say(f"the rows with {nearest:g} years in {table.title(found[0])} are read.")
    table = replace(table, titles=(f"{round(12 * nearest)}-month transitions", *table.titles))
    return table.with_column(found[0], Column(pa.array([""] * len(table)))).without(
        years != nearest
    )


def _from_pairs(table: Table, start: int, end: int) -> Table:
    starts, ends = read_labels(table, start), read_labels(table, end)
    check_limit(table.name, max(len(starts.labels), len(ends.labels)), MOST_STATES, "grades")
    column, pairs = _value_column(table, start, end), starts.codes * len(ends.labels) + ends.codes
    table.report_unused([start, end, column])
    table.log.say(f"a row per move, from {table.title(start)} to {table.title(end)}.")
    first, pair = np.unique(pairs, return_index=True, return_inverse=True)[1:]
    rows, header, figures = np.sort(first), "count", np.ones(len(table))
    if column is None:
        table.log.say("no column has figures, so each row counts as one obligor's year.")
    else:
        header, figures = table.headers[column], read_numbers(table, column)
        table.refuse(figures < -1e-9, column, "is negative, and so no probability. Correct it.")
    if column is None or _is_count(header):
        values, done = Column(pa.array(np.bincount(pair, figures)[pair[rows]])), "are added up"
    else:
        values, done = table.columns[column].take(rows), "are passed over"
    if column is not None and len(rows) < len(table):
        again = int(np.argmax(first[pair] != np.arange(len(table))))
        table.log.warn(f"the moves repeat from {table.line(again)}. Those rows {done}.")
    matrix = table.take(rows).pivoted(starts.take(rows), ends.take(rows), values, "from")
    return replace(matrix, titles=(f"transitions, {header}", *table.titles))


def _is_count(header: str) -> bool:
    return re.search(COUNTS, header.replace("_", " ")) is not None


def _value_column(table: Table, start: int, end: int) -> int | None:
    key = table.options.key("value_column")
    if table.options.value_column:
        return table.named(table.options.value_column, key)
    free = [c for c, header in enumerate(table.headers) if c not in (start, end) and header]
    numeric = [
        c for c in free if table.has_numbers(c) and not re.search("id$|year|date", table.keys[c])
    ]
    counts = [c for c in numeric if _is_count(table.headers[c])]  # whose percent may be of all rows
    shares = [c for c in numeric if _PROBABILITY.search(table.keys[c])]
    found = counts if len(counts) == 1 else shares or numeric
    if len(found) > 1:
        remedy = f"Set {key} to the one you mean."
        if table.options.section == "ratings.read":
            remedy = "Name the file in ratings.transitions, and the column in its value_column."
        raise table.ambiguous("figure of each move", found, remedy)
    return found[0] if found else None


def _labelled(table: Table) -> Table | None:
    """Give a matrix the labels that it lacks on one side, or those of the setting `grades`."""
    if is_headless := _starts_with_figures(table):
        table = _with_header_as_row(table)
    side, has_side = table.columns[0].text.to_pylist(), not table.has_numbers(0)
    is_index = not is_headless and not table.headers[0]
    figures = list(range(has_side or is_index, len(table.headers)))
    if across := list(table.options.grades):
        if len(across) != len(figures):
            raise InputError(
                f"{table.name} has {len(figures)} columns of figures, but "
                f"{table.options.key('grades')} lists {len(across)}. List each, with default."
            )
    elif is_headless and has_side and len(figures) - len(side) in (0, 1):
        across = [*side, "D"][: len(figures)]
    elif is_headless or (not figures[0] and _are_counters(table.headers)):
        remedy = "Name it in ratings.transitions, and set ratings.transitions_read.grades to them"
        if table.options.section != "ratings.read":
            remedy = f"Set {table.options.key('grades')} to them"
        raise InputError(
            f"{table.name} is a matrix without the names of its grades. {remedy}, as in [A, B, D]."
        )
    elif not figures[0] and _is_first_state(table):
        across = list(table.headers)
    else:
        return None
    if not has_side and not (side := _rows_of(table, figures, across)):
        return None
    table = table.select([figures[0], *figures]).with_column(0, Column(pa.array(side)))
    return replace(table, headers=("from", *across), full_names=())


def _with_header_as_row(table: Table) -> Table:
    pairs = zip(table.headers, table.columns, strict=True)
    columns = tuple(Column(pa.array([top, *cells.text.to_pylist()])) for top, cells in pairs)
    return replace(
        table, columns=columns, lines=np.r_[table.lines[0] - 1, table.lines], widths=None
    )


def _rows_of(table: Table, figures: list[int], across: list[str]) -> list[str]:
    """Label the rows as the columns are, or return none if their numbers do not agree."""
    graded = [g for g in across if fold(g) not in DEFAULT_GRADES and not is_unrated(g)]
    if not len(graded) <= len(table) <= len(across):
        return []
    down = graded if len(table) == len(graded) else across[: len(table)]
    values = np.nan_to_num(np.column_stack([figures_in(table, column) for column in figures]))
    stay = [across[at] == g for at, g in zip(values.argmax(axis=1), down, strict=True)]
    (table.log.say if all(stay) else table.log.warn)(
        "the rows have no labels, and are taken to be in the order of the columns."
        + " Check that, since some row's largest figure is not its own grade's." * (not all(stay))
    )
    return down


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
    first, side = figures_in(table, 0), map(fold, table.columns[0].text.to_pylist())
    if set(side) <= set(map(fold, table.headers)):
        return False
    return bool(not np.isnan(first).any() and first.argmax() == 0 and np.any(np.diff(first) != -1))
