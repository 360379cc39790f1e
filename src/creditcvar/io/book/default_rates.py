"""Reads yearly default rates by grade: years down the side or across the top, or a row for each."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from creditcvar.config.sources import RatingsUnits
from creditcvar.core.arrays import Floats
from creditcvar.core.labels import counted, fold, header_key, listing
from creditcvar.core.lazy import pd
from creditcvar.io.book.agencies import agency_rank, highest_pd, is_agency_scale
from creditcvar.io.book.headers import USUAL, hints, says
from creditcvar.io.book.periods import OF_DEFAULTS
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
_NO_GRADE = re.compile(
    r"(?i)recover|lgd|loss|gdp|growth|unemploy|spread|yield|number|count|issuers"
)
_LEAST_VARIATION = 0.5
"""Default rates swing from year to year by more than this part of their mean. Spreads do not."""
_FEWEST_UNNAMED = 3
"""So many years make a history, where no header calls them years."""


def default_rates_in(table: Table, unit: str | None, key: str) -> DefaultRates | None:
    """Read a history of default rates, or return None for any other table.

    `unit` is that of plain numbers, as the setting `key` states it.
    """
    if len(table) > 2 * MOST_YEARS * MOST_GRADES:
        return None
    side, rating = _year_column(table), table.find(USUAL["rating"])
    if side == 0 and rating is None and len(table.headers) == 3 and not table.has_numbers(1):
        rating = 1  # under any header, or none
    across = [c for c, header in enumerate(table.headers) if calendar_year(header)]
    grades_down = side is None
    if side is not None:
        if (wide := _years_down(table, side, rating)) is None:
            return None
        table, side = wide, side if rating is None else 0
        columns, grades = _grade_columns(table, side)
    elif len(across) >= _FEWEST_UNNAMED and 0 not in across:
        table = without_summaries(table, [side := rating or 0])
        columns, grades = across, read_labels(table, side, unique=True).tolist()
    else:
        return None
    if not columns:
        return None
    table.refuse_repeated_headers(columns)
    table.report_unused([side, *columns])
    rates = _fractions(table, columns, grades, unit, key, grades_down=grades_down)
    check_limit(table.name, len(rates), MOST_YEARS, "years")
    check_limit(table.name, len(grades), MOST_GRADES, "grades")
    _warn_of_other_rates(table, rates)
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
    label = re.sub(r"(?i)^[fc]y ?|^x(?=\d{4}$)|\*+$|(?<=^\d{4})\.0+$", "", label)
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
    return (named or 0) if years >= max(least, len(cells) / 2) else None


def _years_down(table: Table, year: int, rating: int | None) -> Table | None:
    """Give the table one row for each year, and a column for each grade."""
    table = without_summaries(table, [year, *([] if rating is None else [rating])])
    if (others := read_labels(table, year).where(lambda label: not calendar_year(label))).any():
        first = int(others.argmax())
        table.log.warn(
            f"{table.line(first)}, {table.cell(first, year)!r}, is no year, and is left out."
        )
        table = table.without(others)
    if rating is not None:
        return _spread(table, year, rating)
    table.refuse_repeats(years_of(table, year).codes, year, "Give one row of rates for each year.")
    return table


def _grade_columns(table: Table, year: int) -> tuple[list[int], list[str]]:
    """Find the grades' columns and names. Beside agency grades, no other column is one."""
    names = {
        column: _BESIDE_GRADE.sub("", header).strip() or "all"
        for column, header in enumerate(table.headers)
        if column != year and header and table.has_numbers(column)
        if not is_statistic(header) and not _NO_GRADE.search(header)
    }
    ranked = {column: name for column, name in names.items() if agency_rank(name) is not None}
    names = ranked if is_agency_scale(tuple(ranked.values())) else names
    return list(names), list(names.values())


def _warn_of_other_rates(table: Table, rates: Floats) -> None:
    """Warn of figures that nothing calls default rates, and that are too steady to be those."""
    text = " ".join([*table.headers, *table.titles]).casefold()
    variation = (history := pd.DataFrame(rates)).std() / history.mean()
    if not re.search(OF_DEFAULTS, text) and not variation.max() > _LEAST_VARIATION:
        table.log.warn(
            "the figures are read as default rates, but vary little from year to year, as spreads "
            "and yields do. Check that this is the right file."
        )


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
    if lost := [
        table.headers[c]
        for c in others
        if any(hints(table.headers[c], r) for r in ("lgd", "margin"))
    ]:
        table.log.warn(f"it is read as a history of default rates, so {listing(lost)} is not used.")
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
