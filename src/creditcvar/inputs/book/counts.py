"""A book given as numbers of obligors by sector and rating."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from creditcvar.arrays import Floats, Integers
from creditcvar.errors import InputError
from creditcvar.inputs.book.loans import Loans
from creditcvar.inputs.book.rates import SECTOR_HEADERS
from creditcvar.inputs.book.ratings import Scale
from creditcvar.inputs.limits import MAX_ROWS, check_limit
from creditcvar.inputs.tables.coded import Coded, code_labels
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import is_total

COUNT_HEADERS = ("obligors", "count", "numberofobligors", "社数")


def read_count_table(table: Table, sector_header: str | None, scale: Scale | None) -> Loans:
    """A row per sector and a column per rating, or the other way round. A blank is 0."""
    side = table.find(SECTOR_HEADERS)
    if sector_header is not None:
        side = table.named(sector_header, "book.columns.sector")
    named = side is not None
    side = side or 0
    totals = [c for c, header in enumerate(table.headers) if c != side and is_total(header)]
    columns = [
        c
        for c, header in enumerate(table.headers)
        if c != side and c not in totals and header
        and (table.has_numbers(c) or (scale is not None and scale.grade(header) >= 0))
    ]  # fmt: skip
    # A tape whose headers are not recognised must not pass for a table of counts.
    wordy = len(columns) + len(totals) + 1 < len(table.headers)
    graded = scale is not None and sum(scale.grade(table.headers[c]) >= 0 for c in columns)
    if not columns or (wordy and not graded) or (wordy and not named and graded < 2):
        raise InputError(
            f"{table.name} is neither a tape nor a table of counts. A tape needs the columns "
            "obligor, sector, and rating or pd: set book.columns where its headers differ."
        )
    if scale is not None and scale.grade(table.headers[side]) >= 0:
        raise InputError(f"{table.name} has no sector column. Put one first, headed sector.")
    for column in range(side + 1, len(table.headers)):
        if not table.headers[column] and table.has_numbers(column):
            raise InputError(f"{table.name}: {table.title(column)} needs its rating as a header.")
    table.refuse_repeated_headers(columns)
    table.report_unused([side, *columns, *totals])
    counts = np.column_stack([_read_counts(table, column) for column in columns])
    _check_totals(table, columns, totals, counts)

    rows, across = (index.ravel() for index in np.indices(counts.shape))
    down = table.labels(side, unique=True).take(rows)
    top = code_labels(pa.array([table.headers[column] for column in columns]))[0].take(across)
    turned = (
        not named
        and scale is not None
        and all(scale.grade(label) >= 0 for label in down.labels)
        and not all(scale.grade(label) >= 0 for label in top.labels)
    )
    sector, rating = (top, down) if turned else (down, top)
    table.journal.say(f"a table of counts, with a row per {'rating' if turned else 'sector'}.")

    def place(cell: int) -> str:
        return f"{table.line(rows[cell])}, {table.title(columns[across[cell]])}"

    return _one_loan_each(table, sector, rating, counts.ravel(), place)


def read_count_list(table: Table, sector: int, rating: int, count: int) -> Loans:
    """A row per sector and rating, with a column of counts."""
    sectors, ratings = table.labels(sector), table.labels(rating)
    table.refuse_repeats(sectors.codes * len(ratings.labels) + ratings.codes, rating)
    table.journal.say(f"counts from {table.title(count)}, with a row per sector and rating.")
    table.report_unused([sector, rating, count])
    return _one_loan_each(table, sectors, ratings, _read_counts(table, count), table.line)


def _read_counts(table: Table, column: int) -> Floats:
    counts = np.nan_to_num(table.numbers(column, blank=True))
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
        table.journal.say(f"{table.title(column)} holds totals, and is not data.")
        stated = table.numbers(column, blank=True)
        wrong += map(table.line, np.flatnonzero(np.abs(stated - counts.sum(axis=1)) > 0).tolist())
    if table.totals is not None:
        for column, total in zip(columns, counts.sum(axis=0), strict=True):
            if abs(table.totals.numbers(column, blank=True)[0] - total) > 0:
                wrong.append(table.title(column))
    if wrong:
        table.journal.warn(
            f"the counts of {', '.join(wrong[:8])} do not add up to the stated total. "
            "The counts are used."
        )


def _one_loan_each(
    table: Table, sector: Coded, rating: Coded, counts: Floats, place: Callable[[int], str]
) -> Loans:
    """Obligors named sector/rating/number."""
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
    return Loans(obligor, sector.take(origin), rating.take(origin), origin, place)
