"""Finds one year's column in a table of cumulative default rates by term."""

import re

import numpy as np

from creditcvar.io.book.agencies import (
    usual_pd,
)
from creditcvar.io.book.headers import ONE_YEAR
from creditcvar.io.book.periods import step_of_terms
from creditcvar.io.book.rates import pds_by_grade
from creditcvar.io.tables.cells import figures_in, read_labels
from creditcvar.io.tables.table import Table

_LEAST_GROWTH = 1.5
_UNITS = "y|yrs?|years?|m|mos?|mths?|months?|q|quarters?"
_TERM = re.compile(rf"({_UNITS}|x)?(\d{{1,3}})({_UNITS})?")
_STEPS = {"y": 1.0, "q": 1 / 4, "m": 1 / 12}


def term_columns(table: Table) -> dict[int, tuple[int, float | None]]:
    """Find the columns of cumulative default rates: each one's term, and its unit in years.

    The unit is None under a bare number.
    """
    terms: dict[int, tuple[int, float | None]] = {}
    for column, key in enumerate(table.keys):
        if re.fullmatch(ONE_YEAR, key):
            terms[column] = 1, 1.0
        elif match := _TERM.fullmatch(key):
            terms[column] = int(match[2]), _STEPS.get((match[1] or match[3] or "")[:1])
    first = [column for column, (count, _) in terms.items() if count == 1]
    if not first or (len(terms) < 3 and not all(terms[c][1] in (1, None) for c in terms)):
        return {}
    # A matrix of numbered grades has the same headers, but its first row falls.
    order = sorted(terms, key=lambda column: terms[column][0] * (terms[column][1] or 1))
    figures = np.column_stack([figures_in(table, column) for column in order[:2]])
    is_matrix = np.any(figures[:, 0] > 2 * figures[:, -1])
    is_twice = sum(terms[column][1] in (1, None) for column in first) > 1
    return {} if is_matrix or is_twice else {column: terms[column] for column in order}


def nearest_year(
    table: Table,
    terms: dict[int, tuple[int, float | None]],
    rating: int,
    divisor: int,
    stated: str | None,
) -> tuple[int, str | None]:
    """Find the column of cumulative rates that is nearest to a year, and its span."""
    bare, step = [count for count, unit in terms.values() if unit is None], 1.0
    if len(terms) > 1:
        _check_cumulative(table, list(terms)[:2])
    if len(bare) > 1 or (bare and stated):
        usual = pds_by_grade(read_labels(table, rating), len(table), usual_pd)
        first = figures_in(table, next(iter(terms))) / divisor
        step = step_of_terms(table, bare, first.clip(0, 1), usual, stated)
    months = {column: round(12 * count * (unit or step)) for column, (count, unit) in terms.items()}
    column = min(months, key=lambda column: abs(np.log(max(months[column], 0.1) / 12)))
    is_plain = months[column] == 12 and step == 1 and not stated and not table.titles
    return column, None if is_plain else f"{months[column]}M"


def _check_cumulative(table: Table, columns: list[int]) -> None:
    """Warn if rates hardly grow with the term, as yields do and cumulative defaults do not."""
    first, later = (figures_in(table, column) for column in columns)
    growth = later[first > 0] / first[first > 0]
    if np.count_nonzero(growth < _LEAST_GROWTH) > len(growth) / 2:
        table.log.warn(
            f"{table.title(columns[0])} is read as PDs, but the figures hardly grow with the "
            "term, unlike cumulative defaults. If they are yields or spreads, change ratings.file."
        )
