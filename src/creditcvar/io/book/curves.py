"""Reads `ratings.curves`: zero rates by grade and term, as a grid or a row for each pair."""

import re
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.maturities import read_years
from creditcvar.io.book.rates import read_yields
from creditcvar.io.book.scale import WideScale
from creditcvar.io.book.transitions import AGENCY_HEADERS
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import read_labels
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit

MOST_TENORS = 1_000
_MOST_ROWS, _LONGEST = 100_000, 100
_TENORS = (
    *("term", "tenor", "maturity", "year", "years"),
    *("month", "months", "termyears", "tenoryears"),
)
_RATES = ("zerorate", "rate", "yield", "zero", "spotrate", "value")
_KEY = "ratings.units.curves"
_BRACKETED = re.compile(r" ?\((%|in %|percent|bps?)\)| ?%")

Curve = tuple[Floats, Floats]
"""A zero curve is its terms in years, and the rates at them as fractions."""


def read_curves(
    file: str, grades: tuple[str, ...], unit: str | None, options: Options, log: ReadLog
) -> tuple[Floats, Floats]:
    """Read the tenors in years, rising, and zero rates as fractions, grades x tenors.

    A gap in a curve is interpolated.
    """
    headers = (*AGENCY_HEADERS, *_TENORS, *USUAL["rating"])
    table = read_table(file, Expected(headers, headers), options, log)
    check_limit(table.name, len(table), _MOST_ROWS, "rows")
    check_limit(table.name, len(table.headers), MOST_TENORS, "columns")
    rating, tenor = table.find(USUAL["rating"]), table.find(_TENORS)
    if rating is not None and tenor is not None:
        curves = _long(table, rating, tenor, grades, unit)
    else:
        curves = _wide(_terms_down(table, rating, tenor, grades), grades, unit)
    known = [(years[~np.isnan(rates)], rates[~np.isnan(rates)]) for years, rates in curves]
    if empty := [g for g, (years, _) in zip(grades, known, strict=True) if not len(years)]:
        raise InputError(f"{table.name}: the curve for {listing(empty)} is blank. Fill it in.")
    tenors = np.unique(np.concatenate([years for years, _ in known]))
    check_limit(table.name, len(tenors), MOST_TENORS, "terms")
    table.log.say(
        f"zero rates at {counted(len(tenors), 'term')}, from {tenors[0]:g} to {tenors[-1]:g} years."
    )
    return tenors, np.array([np.interp(tenors, np.sort(t), y[np.argsort(t)]) for t, y in known])


def _terms_down(
    table: Table, rating: int | None, tenor: int | None, grades: tuple[str, ...]
) -> Table:
    """Turn the table so that its terms are in the first column and each grade has a column."""
    side = rating or tenor or 0
    table = table.select([side, *(c for c in range(len(table.headers)) if c != side)])
    places = (table.columns[0].text.slice(0, MOST_TENORS).to_pylist(), list(table.headers[1:]))
    down, across = (np.sum(_scale(table, labels).grades(grades) >= 0) for labels in places)
    if down == across and rating is None and tenor is None:
        raise InputError(
            f"{table.name}: it is not clear where the grades {listing(grades)} are. Head the "
            "first column 'rating' if it lists them, or 'term' if they run across the top."
        )
    if header_unit(table.headers[0]) > 1:
        table = replace(table, titles=(table.headers[0], *table.titles))
    if across > down or (across == down and rating is None):
        return table
    check_limit(table.name, len(table), MOST_TENORS, "grades")
    return table.transposed(table.headers[0] if rating is None else "term")


def _wide(table: Table, grades: tuple[str, ...], unit: str | None) -> list[Curve]:
    columns = [1 + index for index in _matched(table, list(table.headers[1:]), grades)]
    table.refuse_repeated_headers(c for c, header in enumerate(table.headers) if header)
    table.report_unused([0, *columns])
    years = _years(table, 0)
    table.refuse_repeats(years, 0)
    return [(years, rates) for rates in read_yields(table, columns, unit, _KEY).T]


def _long(
    table: Table, rating: int, tenor: int, grades: tuple[str, ...], unit: str | None
) -> list[Curve]:
    others = [c for c in range(len(table.headers)) if c not in (rating, tenor)]
    column = others[0] if len(others) == 1 else table.require(_RATES, "Head the rates 'rate'.")
    table.report_unused([rating, tenor, column])
    labels, years = read_labels(table, rating), _years(table, tenor)
    table.refuse_repeats(
        np.unique(years, return_inverse=True)[1] * len(table) + labels.codes, tenor
    )
    rates = read_yields(table, [column], unit, _KEY)[:, 0]
    rows = (labels.codes == code for code in _matched(table, list(labels.labels), grades))
    return [(years[own], rates[own]) for own in rows]


def _years(table: Table, column: int) -> Floats:
    years, stated = read_years(table, column)
    if not stated and years.max() >= 12 and not np.any(years % 3):
        raise table.error(
            int(years.argmax()), column, "may be years or months. Write terms as 6M or 12Y."
        )
    problem = f"is not a term of up to {_LONGEST} years. Write terms as 0.5, 6M or 10Y."
    table.refuse(~(years <= _LONGEST), column, problem)
    return years


def _scale(table: Table, labels: list[str]) -> WideScale:
    return WideScale(table.name, tuple(_BRACKETED.sub("", s) for s in labels), {}, builtin=False)


def _matched(table: Table, labels: list[str], grades: tuple[str, ...]) -> list[int]:
    return [int(i) for i in _scale(table, labels).serving(grades, "curve", table.log)]
