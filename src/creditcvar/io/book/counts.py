"""Reads a book that is given as numbers of obligors by sector and rating."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.io.book import exclusions
from creditcvar.io.book.headers import USUAL, says
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale
from creditcvar.io.book.subtotals import find_subtotals_of_counts
from creditcvar.io.size_limits import MAX_ROWS, check_limit
from creditcvar.io.tables.cells import read_labels, read_numbers
from creditcvar.io.tables.coded import Coded, code_labels
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import SECTOR_HEADERS, is_total

COUNT_HEADERS = ("obligors", "count", "numberofobligors", "社数")


def read_counts(table: Table, source: BookSource, scale: Scale | None) -> LoanRows | None:
    """Read a table of counts, in either layout, as a loan per obligor; None for a tape."""
    mapped = source.columns.model_dump(exclude_none=True)
    roles = {role for role, keys in USUAL.items() if set(keys) & set(table.keys)} | set(mapped)
    count = table.find(COUNT_HEADERS)
    is_list = count is not None and roles == {"sector", "rating"}
    if not is_list and not _is_count_table(table, roles, set(mapped), scale):
        return None
    for rule in source.exclude:
        columns = {header: (table, table.named(header, "book.exclude")) for header in rule}
        rows = exclusions.matching(rule, columns)
        exclusions.report(table, rule, rows)
        if rows.all():
            raise InputError(f"{table.name}: no row is left. Check book.exclude.")
        table = replace(table.without(rows), totals=None)
    if count is None or not is_list:
        return _read_count_table(table, mapped.get("sector"), scale)
    sector, rating = (
        table.named(mapped[role], f"book.columns.{role}")
        if role in mapped
        else table.require(USUAL[role], "")
        for role in ("sector", "rating")
    )
    return _read_count_list(table, sector, rating, count)


def _is_grade(label: str, scale: Scale | None) -> bool:
    return scale is not None and scale.grade(label) >= 0


def _is_count_table(table: Table, roles: set[str], mapped: set[str], scale: Scale | None) -> bool:
    """Whether a table is one of counts, which may have "rating" in its corner, or is a tape."""
    if mapped - {"sector"}:
        return False
    if sum(_is_grade(header, scale) for header in table.headers if header) > 1:
        return roles in (set(), {"sector"}, {"rating"}, {"sector", "obligor"})
    of_tape = any(says(h, role) for h in table.headers[1:] for role in ("exposure", "rating", "pd"))
    return not of_tape and roles in (set(), {"sector"}, {"rating"})


def _read_count_table(table: Table, sector_header: str | None, scale: Scale | None) -> LoanRows:
    """Read counts with a row per sector and a column per rating, or transposed. A blank is 0."""
    side = table.find(SECTOR_HEADERS)
    if sector_header is not None:
        side = table.named(sector_header, "book.columns.sector")
    named = side is not None
    side = side or 0
    totals = [c for c, header in enumerate(table.headers) if c != side and is_total(header)]
    others = [c for c, header in enumerate(table.headers) if header and c not in (side, *totals)]
    columns = [c for c in others if table.has_numbers(c) or _is_grade(table.headers[c], scale)]
    # A tape whose headers are not recognised must not pass for a table of counts.
    wordy = len(columns) + len(totals) + 1 < len(table.headers)
    graded = sum(_is_grade(table.headers[c], scale) for c in columns)
    if not columns or (wordy and not graded) or (wordy and not named and graded < 2):
        raise InputError(
            f"{table.name} is neither a tape nor a table of counts. A tape needs the columns "
            "obligor, sector, and rating or pd: set book.columns where its headers differ."
        )
    if _is_grade(table.headers[side], scale):
        raise InputError(f"{table.name} has no sector column. Put one first, headed sector.")
    for column in range(side + 1, len(table.headers)):
        if not table.headers[column] and table.has_numbers(column):
            raise InputError(f"{table.name}: {table.title(column)} needs its rating as a header.")
    table.refuse_repeated_headers(columns)
    table.report_unused([side, *columns, *totals])
    counts = np.column_stack([_read_counts(table, column) for column in columns])
    subtotals = find_subtotals_of_counts(table, side, counts.sum(axis=1))
    table, counts = table.without(subtotals), counts[~subtotals]
    _check_totals(table, columns, totals, counts)

    rows, across = (index.ravel() for index in np.indices(counts.shape))
    down = read_labels(table, side, unique=True).take(rows)
    top = code_labels(pa.array([table.headers[column] for column in columns]))[0].take(across)
    turned = (
        not named
        and scale is not None
        and all(_is_grade(label, scale) for label in down.labels)
        and not all(_is_grade(label, scale) for label in top.labels)
    )
    sector, rating = (top, down) if turned else (down, top)
    table.log.say(f"a table of counts, with a row per {'rating' if turned else 'sector'}.")

    def place(cell: int) -> str:
        return f"{table.line(rows[cell])}, {table.title(columns[across[cell]])}"

    return _one_loan_each(table, sector, rating, counts.ravel(), place)


def _read_count_list(table: Table, sector: int, rating: int, count: int) -> LoanRows:
    """Read counts from one column, with a row per sector and rating."""
    sectors, ratings = read_labels(table, sector), read_labels(table, rating)
    table.refuse_repeats(sectors.codes * len(ratings.labels) + ratings.codes, rating)
    table.log.say(f"counts from {table.title(count)}, with a row per sector and rating.")
    table.report_unused([sector, rating, count])
    if amounts := [header for header in table.headers if says(header, "exposure")]:
        table.log.warn(
            f"a table of counts has no exposures, so {listing(amounts)} is not used, and today's "
            "book is equal lending."
        )
    return _one_loan_each(table, sectors, ratings, _read_counts(table, count), table.line)


def _read_counts(table: Table, column: int) -> Floats:
    counts = np.nan_to_num(read_numbers(table, column, blank=True))
    table.refuse(
        (counts < 0) | (counts % 1 != 0),
        column,
        "is not a number of obligors. Write a whole number, or, if the file is a tape, name its "
        "headers in book.columns.",
    )
    return counts


def _check_totals(table: Table, columns: list[int], totals: list[int], counts: Floats) -> None:
    wrong: list[str] = []
    for column in totals:
        table.log.say(f"{table.title(column)} holds totals, and is not data.")
        stated = read_numbers(table, column, blank=True)
        wrong += map(table.line, np.flatnonzero(np.abs(stated - counts.sum(axis=1)) > 0).tolist())
    if table.totals is not None:
        for column, total in zip(columns, counts.sum(axis=0), strict=True):
            if abs(read_numbers(table.totals, column, blank=True)[0] - total) > 0:
                wrong.append(table.title(column))
    if wrong:
        table.log.warn(
            f"the counts of {', '.join(wrong[:8])} do not add up to the stated total. "
            "The counts are used."
        )


def _one_loan_each(
    table: Table, sector: Coded, rating: Coded, counts: Floats, place: Callable[[int], str]
) -> LoanRows:
    """Expand counts to one loan per obligor, each named sector/rating/number."""
    check_limit(table.name, counts.sum(), MAX_ROWS, "obligors")
    if not counts.any():
        raise InputError(f"{table.name} holds no obligor: every count is 0. Fill it in.")
    cells = np.lexsort((rating.codes, sector.codes))
    sizes: Integers = counts[cells].astype(np.int64)
    stems = (f"{sector.label(cell)}/{rating.label(cell)}/" for cell in cells)
    names = tuple(
        f"{stem}{number}"
        for stem, size in zip(stems, sizes.tolist(), strict=True)
        for number in range(1, size + 1)
    )
    origin = np.repeat(cells, sizes)
    obligor = Coded(names, np.arange(len(names)))
    return LoanRows(obligor, sector.take(origin), rating.take(origin), origin, place)
