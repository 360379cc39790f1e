"""Reads a default history: counts, with grades in rows or in pairs of columns, or else rates."""

import re

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.io.book.default_rates import (
    MOST_GRADES,
    MOST_YEARS,
    YEAR_HEADERS,
    default_rates_in,
    without_summaries,
    years_of,
)
from creditcvar.io.book.headers import USUAL
from creditcvar.io.options import Options
from creditcvar.io.paths import Source, is_frame, source_name
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import read_labels, read_marked_numbers
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, is_total
from creditcvar.model.calibration import DefaultCounts, DefaultRates

MOST_OBLIGORS = 10**9

_WORDS = {
    "defaults": "defaults|defaulted(?: obligors| issuers)?|defaulters|default|デフォルト件?数",
    "obligors": "obligors?|issuers?|firms|companies|borrowers|債務者数",
}
_COUNT_OF = r"^(?:(?:number|num|no|n|count|#)[ _.]*(?:of)?)?[ _.:(]*|[ _.:)]*(?:count)?$"
_LAYOUT = (
    "Give the columns year, obligors and defaults, and rating if there are several grades; or year "
    "and a pair for each grade, such as 'BB obligors' and 'BB defaults'. Without counts, give year "
    "and a column of default rates for each grade."
)


def read_default_history(
    source: Source, options: Options, unit: str | None, key: str
) -> DefaultCounts | DefaultRates:
    """Read yearly counts of obligors and defaults by grade or, failing those, default rates.

    `unit` is that of the rates, as the setting `key` states it.
    """
    expected = Expected({*YEAR_HEADERS, *USUAL["rating"], *_WORDS}, YEAR_HEADERS, two_rows=True)
    if is_frame(source):
        options = options.model_copy(update={"decimal": options.decimal or "."})
    with ReadLog(source_name(source, "counts")) as log:
        table = read_table(source, expected, options, log)
        rates = None if _count_columns(table) else default_rates_in(table, unit, key)
        return rates or _read_counts(table)


def _read_counts(table: Table) -> DefaultCounts:
    pairs = _pairs(table)
    counted = [column for pair in pairs.values() for column in pair]
    rating, year = table.find(USUAL["rating"]), table.find(YEAR_HEADERS)
    if year is None and 0 not in (*counted, rating) and not table.headers[0]:
        year = 0
    year = table.require(YEAR_HEADERS, _LAYOUT) if year is None else year
    table.report_unused([year, rating, *counted])
    table = without_summaries(table, [year, *([] if rating is None else [rating])])
    years = years_of(table, year).codes
    grades = Coded(("",), np.zeros(len(table), int))
    grades = grades if rating is None else read_labels(table, rating)
    names = [f"{row} {column}".strip() or "all" for column in pairs for row in grades.labels]
    check_limit(table.name, years.max() + 1, MOST_YEARS, "years")
    check_limit(table.name, len(names), MOST_GRADES, "grades")
    advice = "Give one row for each year, or for each year and grade in a column headed rating."
    table.refuse_repeats(years * len(grades.labels) + grades.codes, year, advice)

    cells = np.zeros((2, int(years.max()) + 1, len(pairs), len(grades.labels)))
    for index, pair in enumerate(pairs.values()):
        for counts, values in zip(cells, _counts(table, *pair), strict=True):
            counts[years, index, grades.codes] = values
    obligors, defaults = cells.reshape(2, -1, len(names))
    if lone := [names[grade] for grade in np.flatnonzero(np.count_nonzero(obligors, axis=0) == 1)]:
        table.log.warn(f"only one year has the grade {listing(lone)}. Check the spelling.")
    return DefaultCounts(table.name, tuple(names), obligors, defaults, table.log.notes())


def _count_columns(table: Table) -> dict[str, dict[str, list[int]]]:
    """Find the columns of obligors and of defaults, by the grade that is in their headers."""
    found: dict[str, dict[str, list[int]]] = {}
    for column, header in enumerate(table.full_names or table.headers):
        if header_unit(header) > 1 or re.search("(?i)rate|freq|prob", header):
            continue
        for role, words in _WORDS.items():
            if len(parts := re.split(f"(?i){words}", header, maxsplit=1)) > 1:
                grade = re.sub(f"(?i){_COUNT_OF}", "", " ".join(parts).strip())
                found.setdefault(grade, {}).setdefault(role, []).append(column)
                break
    return found


def _pairs(table: Table) -> dict[str, tuple[int, int]]:
    """Find each grade's one column of obligors, and its one of defaults."""
    if len(found := _count_columns(table)) > 1:
        found = {
            grade: roles for grade, roles in found.items() if grade and not is_total(grade)
        } or found
    lone = [table.headers[c[0]] for r in found.values() if len(r) < 2 for c in r.values()]
    if lone or not found:
        cause = (
            f"{listing(lone)} has no partner"
            if lone
            else f"its headers are {listing(table.headers, 15)}"
        )
        raise InputError(
            f"{table.name} needs counts of obligors and of defaults: {cause}. {_LAYOUT}"
        )
    return {g: (table.only(r["obligors"]), table.only(r["defaults"])) for g, r in found.items()}


def _counts(table: Table, *columns: int) -> list[Floats]:
    """Read a grade's obligors and defaults. Two blanks mean it was not followed that year."""
    read = [read_marked_numbers(table, column, blank=True) for column in columns]
    absent = np.isnan(read[1][0]) & (np.nan_to_num(read[0][0]) == 0)
    counts = [np.where(absent, 0.0, values) for values, _ in read]
    for column, values, (_, percent) in zip(columns, counts, read, strict=True):
        table.refuse(np.isnan(values), column, "must be a count. Write 0 if there were none.")
        bad = percent | (values < 0) | (values % 1 != 0)
        table.refuse(bad, column, "is not a count. Give whole numbers of obligors, not rates.")
        table.refuse(
            values > MOST_OBLIGORS,
            column,
            f"is past the limit of {MOST_OBLIGORS:,}. Give numbers of obligors, not amounts.",
        )
    problem = "is more than the obligors. Count as obligors all who started the year."
    table.refuse(counts[1] > counts[0], columns[1], problem)
    return counts
