"""Reads a table with a row per scenario and a column per position."""

from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.core.scenario_headers import (
    COUNTER_HEADERS,
    DATE_HEADERS,
    LABEL_HEADERS,
    PROBABILITY_HEADERS,
)
from creditcvar.io.market.series import without_missing_codes
from creditcvar.io.market.summaries import (
    drop_summaries,
    warn_of_unlabelled_summary,
    without_total_column,
)
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import (
    read_dates,
    read_fractions,
    read_marked_numbers,
    read_numbers,
    refuse_unknown_formats,
)
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.numbers import MISSING, looks_numeric
from creditcvar.io.tables.table import Table

NO_PRICE = "is not a price, which is above 0. Correct it, change --values, or set --missing to it."
_LABEL_COLUMNS = 3


def read_scenarios(
    table: Table, values: str, probability_column: str | None
) -> tuple[tuple[str, ...], Floats, Floats | None]:
    """Read the positions, the matrix (scenarios x positions) and any probabilities.

    Prices come oldest first, with NaN for gaps.
    """
    log, headed = table.log, any(table.headers)
    weight = table.find(PROBABILITY_HEADERS)
    if probability_column is not None:
        weight = table.named(probability_column, "--probability-column")
    if weight is not None and values == "prices":
        raise InputError(
            f"{table.name}: {table.title(weight)} holds probabilities, which a price history "
            "cannot have. Remove it, or set --values to losses or returns."
        )
    others = [column for column in range(len(table.headers)) if column != weight]
    for label in [column for column in others if _has_words(table, column)][:_LABEL_COLUMNS]:
        table = drop_summaries(table, label, others)
    labels = [column for column in others if _labels_scenarios(table, column, headed)]
    for column in labels:
        log.say(f"{table.title(column)} labels the scenarios, and is not a position.")
    columns = without_total_column(table, [column for column in others if column not in labels])
    if not columns:
        raise InputError(
            f"{table.name} has no column of numbers. Give a row per scenario and a column per "
            "position, and set --delimiter if the columns were not told apart."
        )
    if headed:
        for column in (column for column in columns if not table.headers[column]):
            raise InputError(f"{table.name}: {table.title(column)} needs a header. Add one.")
        table.refuse_repeated_headers(columns)

    if labels and weight is None and len(table) > 1 and not any(table.cell(0, c) for c in columns):
        log.say(f"skipped {table.line(0)}, which has no values.")  # as differences leave it
        table = table.take(np.arange(1, len(table)))
    date = _date_column(table, labels)
    if date is not None and 2 * len(distinct(table.columns[date].text)[0]) <= len(table):
        log.warn(
            f"the dates in {table.title(date)} repeat, yet each row is read as a scenario. If "
            "there is a row per date and position, set --series-column and --value-column."
        )
    # A history may have gaps, but a gap in a simulation is a fault.
    gaps = values == "prices" or (values != "losses" and date is not None and weight is None)
    matrix = np.empty((len(table), len(columns)), order="F")
    for position, column in enumerate(columns):
        numbers = matrix[:, position] = _read_column(table, column, values, blank=gaps)
        positive = len(table) > 1 and numbers.min() > 0
        if weight is None and positive and abs(numbers.sum() - 1) < 1e-6:
            log.warn(
                f"{table.title(column)} adds up to 1 but is taken as a position. If it holds "
                "probabilities, name it with --probability-column."
            )
    if values == "prices":
        matrix = matrix[_oldest_first(table, date)]
    else:
        matrix = complete_rows(matrix, 1, log) if gaps else matrix
        if len(matrix) == len(table):
            warn_of_unlabelled_summary(table, matrix)
    positions = tuple(
        table.headers[column] or f"position_{number}" for number, column in enumerate(columns, 1)
    )
    probabilities = None if weight is None else _read_probabilities(table, weight)
    return positions, np.ascontiguousarray(matrix), probabilities


def _read_column(table: Table, column: int, values: str, *, blank: bool) -> Floats:
    numbers, percent = read_marked_numbers(table, column, blank=blank)
    if values == "percent_returns":
        refuse_unknown_formats(table, column)
    if blank and values != "returns":
        numbers = without_missing_codes(table, numbers)
    if values == "prices":
        table.refuse(numbers <= 0, column, NO_PRICE)
    return np.where(percent, numbers, numbers / 100) if values == "percent_returns" else numbers


def _has_words(table: Table, column: int) -> bool:
    """Whether a column is one of labels by its header, or has text at either end."""
    ends = {table.cell(row, column) for row in (0, len(table) - 1)}
    words = any(not looks_numeric(cell) and cell.lower() not in MISSING for cell in ends)
    return words or table.keys[column] in LABEL_HEADERS


def _labels_scenarios(table: Table, column: int, headed: bool) -> bool:
    """Whether a column holds dates, names or numbers of scenarios, as opposed to a position."""
    key = table.keys[column]
    stated = table.options.date_column
    if key in LABEL_HEADERS or (stated and table.named(stated, "--date-column") == column):
        return True
    cells = table.columns[column]
    sample = cells.cells.slice(0, 50).to_pylist() if cells.is_text else []
    sample = [cell for cell in sample if cell.lower() not in MISSING]
    words = sum(not looks_numeric(c) or (c.count(".") == 2 and looks_like_date(c)) for c in sample)
    if words > len(sample) / 2 and (column == 0 or not table.has_numbers(column)):
        if column > 0:
            table.log.warn(f"{table.title(column)} holds no numbers, and is left out.")
        return True
    counter = key in COUNTER_HEADERS or (headed and column == 0 and not table.headers[0])
    if column > 0 and not counter:
        return False
    numbers = read_numbers(table, column, blank=True)
    if not np.all(numbers % 1 == 0):
        return False
    if counter:
        return key in ("", "day", "month", "year") or len(np.unique(numbers)) == len(numbers)
    ends = (table.cell(0, column), table.cell(len(table) - 1, column))
    steps = np.diff(numbers)
    counts = len(table) >= 5 and numbers[0] in (0, 1) and np.all(steps == 1)
    dated = all(len(end) in (6, 8) and looks_like_date(end) for end in ends)
    if counts or (dated and len(table) >= 5 and (np.all(steps > 0) or np.all(steps < 0))):
        table.log.warn(
            f"{table.title(column)} runs from {ends[0]} to {ends[1]}, so it is taken to number "
            "the scenarios. If it is a position, do not put it first."
        )
        return True
    return False


def _date_column(table: Table, labels: list[int]) -> int | None:
    if table.options.date_column:
        return table.named(table.options.date_column, "--date-column")
    for column in labels:
        first = table.cell(0, column)
        dated = looks_like_date(first) and (len(first) > 5 or table.keys[column] == "year")
        if table.keys[column] in DATE_HEADERS or dated:
            return column
    return None


def _oldest_first(table: Table, date: int | None) -> Any:
    """Return the index that puts a price history's rows in order of date."""
    if date is None:
        table.log.say("there are no dates, so the first row is taken as the oldest.")
        return slice(None)
    days = read_dates(table, date)[1]
    table.refuse_repeats(days, date, "Keep one row a day, or set --series-column.")
    if np.any(days[1:] < days[:-1]):
        table.log.say("rows are put in order of date.")
    return np.argsort(days)


def complete_rows(matrix: Floats, needed: int, log: ReadLog) -> Floats:
    """Keep the rows that have a value for every position, and refuse fewer than `needed`."""
    blank = np.isnan(matrix)
    complete = matrix[~blank.any(axis=1)]
    if len(complete) < needed:
        raise InputError(
            f"{log.name} has {counted(len(complete), 'row')} with a value for every position, "
            f"and needs {needed}. Remove the positions with the most blanks."
        )
    if len(complete) < len(matrix):
        partly = np.any(blank.any(axis=1) & ~blank.all(axis=1))
        (log.warn if partly or needed > 1 else log.say)(
            f"dropped {len(matrix) - len(complete):,} of {len(matrix):,} rows, which lack a value."
            + (" Returns run from one complete row to the next." if needed > 1 else "")
        )
    return complete


def _read_probabilities(table: Table, column: int) -> Floats:
    probabilities = read_fractions(table, column)[0]
    table.refuse(probabilities < 0, column, "is negative, which a probability cannot be.")
    total = probabilities.sum()
    if abs(total - 1) > 1.001e-3:
        raise InputError(
            f"{table.name}, {table.title(column)}: the probabilities add up to {total:.9g}, not 1. "
            "Divide them by their sum, and check that no scenario is missing."
        )
    if abs(total - 1) > 1e-9:
        table.log.warn(f"the probabilities add up to {total:.12g}, and are scaled to 1.")
    table.log.say(f"probabilities from {table.title(column)}.")
    return probabilities / total
