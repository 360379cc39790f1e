"""Reads yearly counts of obligors and defaults, with grades in rows or in pairs of columns."""

import re
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, fold, listing
from creditcvar.io.book.headers import USUAL
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import read_labels, read_marked_numbers
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.dates import parse_span
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, is_statistic, is_total
from creditcvar.model.calibration import DefaultCounts

MOST_YEARS, MOST_GRADES, MOST_OBLIGORS = 300, 50, 10**9

_YEARS = ("year", "cohort", "cohortyear", "fiscalyear", "date", "period", "jahr", "年度", "年")
_WORDS = {
    "defaults": "defaults|defaulted(?: obligors| issuers)?|defaulters|default|デフォルト件?数",
    "obligors": "obligors?|issuers?|firms|companies|borrowers|債務者数",
}
_COUNT_OF = r"^(?:(?:number|num|no|n|count|#)[ _.]*(?:of)?)?[ _.:(]*|[ _.:)]*(?:count)?$"
_LAYOUT = (
    "Give the columns year, obligors and defaults, and rating if there are several grades; or year "
    "and a pair for each grade, such as 'BB obligors' and 'BB defaults'."
)


def read_default_counts(source: Any, options: Options) -> DefaultCounts:
    """Read yearly counts of obligors and defaults by grade, from a file or a DataFrame."""
    table = _table(source, options)
    pairs = _pairs(table)
    counted = [column for pair in pairs.values() for column in pair]
    rating, year = table.find(USUAL["rating"]), table.find(_YEARS)
    if year is None and 0 not in (*counted, rating) and not table.headers[0]:
        year = 0
    year = table.require(_YEARS, _LAYOUT) if year is None else year
    table.report_unused([year, rating, *counted])
    table = _without_totals(table, year, rating)
    years = _years(table, year)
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


def _table(source: Any, options: Options) -> Table:
    if isinstance(source, str | PathLike):
        expected = Expected({*_YEARS, *USUAL["rating"], *_WORDS}, _YEARS, two_rows=True)
        return read_table(source, expected, options, ReadLog(str(source)))
    if not hasattr(source, "columns") or not hasattr(source, "reset_index") or source.empty:
        raise InputError("counts must be a file's path, or a DataFrame with rows.")
    check_limit("counts", len(source), MOST_YEARS * MOST_GRADES, "rows")
    index = source.index.to_frame(index=False)
    named = [*zip(source.index.names, (cells for _, cells in index.items()), strict=True)]
    has_year = any(fold(str(header)) in _YEARS for header in source.columns)
    counting = source.index.tolist() == list(range(len(source)))
    named = [(name or "", cells) for name, cells in named if name or not (has_year or counting)]
    headers, columns = [], []
    for header, cells in [*named, *source.items()]:
        headers.append(clean(" ".join(map(str, header)) if type(header) is tuple else str(header)))
        texts = [str(cell) for cell in cells.astype(object).where(cells.notna(), "")]
        columns.append(Column(pa.array(map(clean, texts), pa.string())))
    lines, places = np.arange(len(source)) + 1, tuple(range(1, len(headers) + 1))
    options = options.model_copy(update={"decimal": options.decimal or "."})
    return Table(tuple(headers), tuple(columns), lines, options, ReadLog("counts"), places)


def _pairs(table: Table) -> dict[str, tuple[int, int]]:
    """Find each grade's columns of obligors and of defaults. The grade is in their headers."""
    found: dict[str, dict[str, list[int]]] = {}
    for column, header in enumerate(table.full_names or table.headers):
        if header_unit(header) > 1 or re.search("(?i)rate|freq|prob", header):
            continue
        for role, words in _WORDS.items():
            if len(parts := re.split(f"(?i){words}", header, maxsplit=1)) > 1:
                grade = re.sub(f"(?i){_COUNT_OF}", "", " ".join(parts).strip())
                found.setdefault(grade, {}).setdefault(role, []).append(column)
                break
    if len(found) > 1:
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


def _without_totals(table: Table, year: int, rating: int | None) -> Table:
    """Drop the rows that sum over years or grades, which would count defaults twice."""
    for column in (year,) if rating is None else (year, rating):
        labels = read_labels(table, column, blank=True)
        totals = labels.where(lambda label: is_total(label) or is_statistic(label))
        if totals.any() and not totals.all():
            table.log.say(f"rows of totals are left out, from {table.line(int(totals.argmax()))}.")
            table = table.without(totals)
    return table


def _years(table: Table, column: int) -> Any:
    """Number each row's year from 0. A date counts as its calendar year."""
    labels = read_labels(table, column)
    spans = [parse_span(label) for label in labels.labels]
    names = [
        str(span[0].year) if span else label
        for span, label in zip(spans, labels.labels, strict=True)
    ]
    return labels.renamed(names).codes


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
