"""Reads yearly default rates by grade: years down the side or across the top, or a row for each."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from creditcvar.config.sources import RatingsUnits
from creditcvar.core.arrays import Floats
from creditcvar.core.labels import counted, fold, header_key
from creditcvar.io.book.agencies import highest_pd
from creditcvar.io.book.headers import USUAL, says
from creditcvar.io.book.rates import DIVISORS, beyond_grades, pds_by_grade
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import read_labels, read_marked_numbers, refuse_unknown_formats
from creditcvar.io.tables.coded import Coded, distinct
from creditcvar.io.tables.dates import parse_span
from creditcvar.io.tables.grid import Column
from creditcvar.io.tables.numbers import percent_to_fraction
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit, is_statistic, is_total, title_unit
from creditcvar.model.calibration import FEWEST_YEARS, DefaultRates

MOST_YEARS, MOST_GRADES = 300, 50
YEAR_HEADERS = (
    *("year", "cohort", "cohortyear", "fiscalyear", "date", "period", "jahr", "年度", "年"),
)
_BESIDE_GRADE = re.compile(r"(?i)\((in )?(%|percent|bps?)\)|%|[_ ]?(default[_ ]?rates?|\bpd\b)_?")
_FEWEST_UNNAMED = 3
"""So many years make a history, where no header calls them years."""


def default_rates_in(table: Table, unit: str | None, key: str) -> DefaultRates | None:
    """Read a history of default rates, or return None for any other table.

    `unit` is that of plain numbers, as the setting `key` states it.
    """
    if len(table) > 2 * MOST_YEARS * MOST_GRADES:
        return None
    side, rating = _year_column(table), table.find(USUAL["rating"])
    across = [c for c, header in enumerate(table.headers) if calendar_year(header)]
    if side is not None:
        table = without_summaries(table, [side, *([] if rating is None else [rating])])
        wide = table if rating is None else _spread(table, side, rating)
        if wide is None:
            return None
        table, side = wide, side if rating is None else 0
        columns = [
            c for c, h in enumerate(table.headers) if c != side and h and _is_rates(table, c)
        ]
        years = years_of(table, side)
        table.refuse_repeats(years.codes, side, "Give one row of default rates for each year.")
        grades = [_BESIDE_GRADE.sub("", table.headers[c]).strip() or "all" for c in columns]
    elif len(across) >= _FEWEST_UNNAMED and 0 not in across:
        table = without_summaries(table, [side := rating or 0])
        columns, grades = across, read_labels(table, side, unique=True).tolist()
    else:
        return None
    if not columns:
        return None
    table.refuse_repeated_headers(columns)
    table.report_unused([side, *columns])
    rates = _fractions(table, columns, grades, unit, key, grades_down=columns is across)
    check_limit(table.name, len(rates), MOST_YEARS, "years")
    check_limit(table.name, len(grades), MOST_GRADES, "grades")
    table.log.say(f"default rates of {len(grades)} grades in {len(rates)} years, without counts.")
    return DefaultRates(table.name, tuple(grades), rates, table.log.notes())


def with_mean_rates(table: Table, units: RatingsUnits) -> Table:
    """Turn a history of default rates into each grade's mean. Leave any other table as it is."""
    has_pd = any(says(header, "pd") for header in table.headers)
    if has_pd and table.find(YEAR_HEADERS) is None:
        return table
    if (history := default_rates_in(table, units.pd, "ratings.units.pd")) is None:
        return table
    rates, known = np.nan_to_num(history.rates), np.count_nonzero(~np.isnan(history.rates), axis=0)
    means = np.where(known > 0, rates.sum(axis=0) / known.clip(1), np.nan).round(15)
    few = " That is less than a credit cycle: to take one year, set ratings.columns.pd to it."
    (table.log.warn if len(rates) < FEWEST_YEARS else table.log.say)(
        f"each grade's PD is the mean of its default rates in {counted(len(rates), 'year')}."
        + few * (len(rates) < FEWEST_YEARS)
    )
    shown = pa.array(["" if np.isnan(mean) else f"{mean:.4%}" for mean in means])
    cells = Column(pa.array(history.grades)), Column(shown, means, ~np.isnan(means))
    side = table.find(USUAL["rating"]) or 0
    rows = {fold(table.cell(row, side)): row for row in range(len(table))}
    if table.find(YEAR_HEADERS) is None and all(fold(grade) in rows for grade in history.grades):
        table = table.take(np.array([rows[fold(grade)] for grade in history.grades]))
        kept = [c for c, h in enumerate(table.headers) if c != side and not calendar_year(h)]
        table = table.select(kept)  # such as margins, beside the years
    else:
        table = replace(table.select([]), lines=np.arange(len(means)) + 1, widths=None)
    return replace(
        table,
        headers=("rating", "default rate", *table.headers),
        columns=(*cells, *table.columns),
        places=(0, 0, *table.places),
        titles=(),
        full_names=(),
    )


def calendar_year(label: str) -> int | None:
    """The year of a label such as 2008, FY2008 or 2008-12-31, or None if it is no such date."""
    label = re.sub(r"(?i)^[fc]y ?|^x(?=\d{4}$)|\*+$", "", label)
    span = parse_span(label) or parse_span(label, "day_first") or parse_span(label, "month_first")
    return span[0].year if span and not re.fullmatch(r"\d{5}([.,]\d+)?|\d+\.\d+", label) else None


def years_of(table: Table, column: int) -> Coded:
    """Read a column of years, in rising order. A date counts as its calendar year."""
    labels = read_labels(table, column)
    return labels.renamed([str(calendar_year(label) or label) for label in labels.labels])


def without_summaries(table: Table, columns: list[int]) -> Table:
    """Drop the rows that sum or average over years or grades, by their labels in `columns`."""
    for column in columns:
        labels = read_labels(table, column, blank=True)
        totals = labels.where(lambda label: is_total(label) or is_statistic(label))
        if totals.any() and not totals.all():
            table.log.say(f"rows of totals are left out, from {table.line(int(totals.argmax()))}.")
            table = table.without(totals)
    return table


def _year_column(table: Table) -> int | None:
    named = table.find(YEAR_HEADERS)
    cells = distinct(table.columns[named or 0].text)[0]
    years = sum(calendar_year(cell) is not None for cell in cells)
    least = _FEWEST_UNNAMED if named is None else 1
    return named or 0 if years >= max(least, len(cells) / 2) else None


def _is_rates(table: Table, column: int) -> bool:
    header = table.headers[column]
    return table.has_numbers(column) and not is_statistic(header)


def _spread(table: Table, year: int, rating: int) -> Table | None:
    """Give each grade a column, if a table has a row for each year and grade."""
    others = [c for c in range(len(table.headers)) if c not in (year, rating)]
    rates = [c for c in others if says(table.headers[c], "pd") or table.keys[c] in ("rate", "dr")]
    years, grades = years_of(table, year), read_labels(table, rating)
    if len(grades.labels) == len(table) or len(rates := rates or others) != 1:
        return None
    header = table.headers[rates[0]]
    if not (says(header, "pd") or header_key(header) in ("rate", "dr", "value", "")):
        return None
    table.refuse_repeats(years.codes * len(grades.labels) + grades.codes, rating)
    table.report_unused([year, rating, rates[0]])
    read_marked_numbers(table, rates[0], blank=True)  # so that an error names the file's own line
    wide = table.pivoted(years, grades, table.columns[rates[0]], table.headers[year])
    return replace(wide, titles=(header, *table.titles))


def _fractions(
    table: Table,
    columns: list[int],
    grades: list[str],
    unit: str | None,
    key: str,
    *,
    grades_down: bool,
) -> Floats:
    """Read the rates as fractions, years x grades, with NaN for blanks. All have one unit."""
    read = [read_marked_numbers(table, column, blank=True) for column in columns]
    values, marked = (np.column_stack(part) for part in zip(*read, strict=True))
    said = max([*map(header_unit, table.headers), *map(title_unit, table.titles)])
    divisor, plain = DIVISORS[unit] if unit else said, np.where(marked, 0, np.nan_to_num(values))
    if not unit and said == 1 and plain.any():
        scale = Coded(tuple(grades), np.arange(len(grades)))
        means = plain.mean(axis=1 if grades_down else 0)
        too_high = plain.max() > 1 or beyond_grades(
            means, pds_by_grade(scale, len(grades), highest_pd)
        )
        if too_high or np.median(means) > 0.25:
            divisor = 100 if too_high else 1
            table.log.warn(
                f"the default rates reach {plain.max():g}, and are read "
                f"{'in percent' if too_high else 'as fractions'}. Set {key} to say which they are."
            )
    for column in columns if divisor > 1 else ():
        refuse_unknown_formats(table, column)
    values = np.where(marked, values, percent_to_fraction(values, divisor))
    for column, cells in zip(columns, values.T, strict=True):
        problem = f"is not a default rate from 0 to 100%. Correct it, or set {key} to its unit."
        table.refuse((cells < 0) | (cells > 1), column, problem)
    return values.T if grades_down else values
