"""PDs as agencies publish them: in a transition matrix, or as cumulative default rates."""

import re
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold
from creditcvar.io.book.agencies import DEFAULT_GRADES, agency_rank, is_agency_scale, is_unrated
from creditcvar.io.book.headers import ONE_YEAR
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import is_total

_LEAST_GROWTH = 1.5
_MOST_TURNED = 200
"""A table with grades across the top is transposed only if it has at most this many rows."""


def grades_down(table: Table) -> Table:
    """The table with a row for each grade, if it has agencies' grades across the top alone."""
    across = [header for header in table.headers[1:] if agency_rank(header) is not None]
    turned = is_agency_scale(tuple(across)) and 2 * len(across) >= len(table.headers) > 2
    if not turned or len(table) > _MOST_TURNED:
        return table
    if any(agency_rank(cell) is not None for row in range(len(table)) for cell in table.row(row)):
        return table  # a matrix
    table.log.say("the grades run across the top, so columns are read as rows.")
    return table.transposed("rating")


def year_columns(table: Table) -> list[int]:
    """The columns of a cumulative table, if it is one, starting with the first year's."""
    first = [c for c, key in enumerate(table.keys) if re.fullmatch(f"1|{ONE_YEAR}", key)]
    later = [
        c for c, key in enumerate(table.keys) if re.fullmatch(r"(y|yr|year)?\d\d?(y\w*)?", key)
    ]
    if len(first) != 1:
        return []
    years = list(dict.fromkeys(first + later))
    # A matrix of numbered grades has the same headers, but its first row falls.
    figures = np.column_stack([figures_in(table, column) for column in years[:2]])
    return [] if np.any(figures[:, 0] > 2 * figures[:, -1]) else years


def check_cumulative(table: Table, years: list[int]) -> None:
    """Warn if rates hardly grow with the years, as yields do and cumulative defaults do not."""
    first, later = (figures_in(table, column) for column in (years[0], years[:2][-1]))
    growth = later[first > 0] / first[first > 0]
    if len(years) > 1 and np.count_nonzero(growth < _LEAST_GROWTH) > len(growth) / 2:
        table.log.warn(
            f"{table.title(years[0])} is read as PDs, but the figures hardly grow with the years, "
            "unlike cumulative default rates. If they are yields or spreads, change ratings.file."
        )


def default_column(table: Table) -> int | None:
    """Find a matrix's default column. D is an ordinary grade if there is also E or Default."""
    found = [c for c, key in enumerate(table.keys) if key in (*DEFAULT_GRADES, "def")]
    spelt_out = [column for column in found if table.keys[column].startswith("def")]
    if spelt_out or "e" in table.keys:
        return next(iter(spelt_out), None)
    return next((column for column in found if table.keys[column] == "d"), next(iter(found), None))


def is_matrix(table: Table, rating: int) -> bool:
    """Whether the grades down the side also head the columns."""
    grades = set(map(fold, distinct(table.columns[rating].text)[0])) - {""}
    shared = grades & set(map(fold, table.headers))
    return len(shared) > max(1, len(grades) / 2 if table.has_numbers(rating) else 1)


def _is_state(header: str, grades: list[str]) -> bool:
    known = fold(header) in (*grades, *DEFAULT_GRADES, "def") or agency_rank(header) is not None
    return bool(header) and (known or is_unrated(header))


def first_matrix_rows(table: Table, labels: list[str], figures: Floats) -> tuple[Table, list[int]]:
    """Reduce a table to its first transition matrix, and return where those rows stood.

    Published matrices have subtitles, totals, and unlabelled rows of standard deviations.
    """
    rows = [
        row
        for row, label in enumerate(labels)
        if label and not is_total(label) and not np.isnan(figures[row]).all()
    ]
    if len(rows) < 2:
        raise InputError(f"{table.name} has no figures for two grades or more. Fill it in.")
    first = fold(labels[rows[0]])
    again = [n for n, row in enumerate(rows) if n > 1 and fold(labels[row]) == first]
    if again and len(rows) >= 2 * again[0]:
        rows = rows[: again[0]]
        table.log.warn(f"of several matrices, only the first is read, to {table.line(rows[-1])}.")
    titles = (*(f"transitions, {label}" for label in labels[: rows[0]]), *table.titles)
    return replace(table.take(np.array(rows)), titles=titles), rows


def first_matrix(table: Table, rating: int) -> tuple[Table, int]:
    """Reduce a table to its first transition matrix, and find what rows add up to: 1 or 100."""
    labels = [fold(label) for label in table.columns[rating].text.to_pylist()]
    states = [
        c for c, header in enumerate(table.headers) if c != rating and _is_state(header, labels)
    ]
    figures = np.column_stack([figures_in(table, column) for column in states])
    shown = [table.cell(row, rating) for row in range(len(table))]
    table, rows = first_matrix_rows(table, shown, figures)
    figures = np.nan_to_num(figures[rows])
    sums = figures.sum(axis=1)
    unit = 100 if np.median(sums) > 10 else 1
    # A row may fall short by the share of withdrawn ratings.
    table.refuse(
        (sums > 1.02 * unit) | (sums < 0.6 * unit),
        rating,
        "starts a row that does not add up to 1 or 100. A transition matrix has a row for each "
        "grade at the start of the year: transpose it, or divide counts by their row's sum.",
    )
    default = default_column(table)
    in_default = np.array(
        [default is not None and labels[r] == fold(table.headers[default]) for r in rows]
    )
    to_default = np.array(states) == default
    if figures[in_default][:, ~to_default].any() and not figures[~in_default][:, to_default].any():
        raise InputError(
            f"{table.name}: obligors leave default and never enter it, so the matrix has a column "
            "for each grade at the start of the year. Transpose it."
        )
    table.log.say(f"a transition matrix{', in percent' if unit > 1 else ''}.")
    return table, unit
