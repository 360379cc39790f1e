"""A scenario matrix from any other engine, or from a history of prices or returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.market.headers import expected_history
from creditcvar.inputs.market.numpy_files import is_numpy_file, read_numpy
from creditcvar.inputs.market.panel import align, read_files
from creditcvar.inputs.market.series import MISSING_CODES, Series, is_wide, read_series
from creditcvar.inputs.market.summaries import drop_summaries, warn_of_unlabelled_summary
from creditcvar.inputs.options import FLAGS, check_choice, read_options
from creditcvar.inputs.paths import File, existing_file, index_files
from creditcvar.inputs.tables.dates import looks_like_date
from creditcvar.inputs.tables.numbers import MISSING, looks_numeric
from creditcvar.inputs.tables.reader import read_table
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import counted
from creditcvar.records import ScenarioMatrix

_NO_PRICE = "is not a price, which is above 0. Correct it, change --values, or set --missing to it."
_PROBABILITY_HEADERS = ("probability", "probabilities", "prob", "確率")
_DATE_HEADERS = ("date", "dates", "datetime", "timestamp", "datum", "日付")
_LABEL_HEADERS = ("scenario", "scenarios", "scenarioid", "scenarioname", "scenariono", "unnamed0")
_COUNTER_HEADERS = (
    *("id", "index", "no", "nr", "n", "row", "run", "sim", "simulation", "trial", "path"),
    *("draw", "iteration", "step", "time", "period", "day", "month", "year"),
)
"""These also name securities, so such a column labels scenarios only if it holds no fractions."""
_LABEL_COLUMNS = 3
VALUES = ("losses", "returns", "percent_returns", "prices")


def load_scenario_matrix(
    file: File | Sequence[File],
    *,
    values: str = "losses",
    probability_column: str | None = None,
    read: Mapping[str, Any] | None = None,
) -> ScenarioMatrix:
    """Read a matrix with a row per scenario and a column per position, or a history.

    Args:
        file: A table, a NumPy .npy file or a SciPy sparse .npz file; or files or a folder of
            history, in any layout that `load_indices` reads.
        values: losses; returns, as fractions; percent_returns; or prices, whose complete rows
            give simple returns.
        probability_column: The header of the probabilities, if it is not "probability".
        read: How to read a table, with the keys of `factors.read`.
    """
    check_choice("--values", values, VALUES)
    options = read_options(read, FLAGS)
    entries = [file] if isinstance(file, str | os.PathLike) else list(file)
    files = index_files(entries, "LOSSES_FILE") or [existing_file(entries[0])]
    journal = Journal(", ".join(map(str, entries[:3])) + (", ..." if entries[3:] else ""))
    probabilities = None
    if len(files) > 1:
        positions, matrix = _from_series(read_files(files, options, journal), values, journal)
    elif is_numpy_file(files[0]):
        matrix = read_numpy(files[0], journal, prices=values == "prices")
        matrix = matrix / 100 if values == "percent_returns" else matrix
        positions = tuple(f"position_{number + 1}" for number in range(matrix.shape[1]))
    else:
        expected = replace(expected_history(options), anchors=(), headerless=True)
        table = read_table(files[0], expected, options, journal)
        weighted = probability_column or table.find(_PROBABILITY_HEADERS) is not None
        if weighted or is_wide(table, prices=values == "prices"):
            positions, matrix, probabilities = _read_matrix(table, values, probability_column)
        else:
            positions, matrix = _from_series(read_series(table, files[0]), values, journal)
    if probability_column is not None and probabilities is None:
        raise InputError(f"{journal.name} has no headers, so --probability-column cannot name one.")
    if values == "prices":
        matrix = _simple_returns(matrix, journal)
    else:
        _warn_of_kind(matrix, values, journal)
    journal.say(
        f"{counted(matrix.shape[0], 'scenario')} of {counted(len(positions), 'position')}, read as "
        f"{values.replace('_', ' ')}{'' if values == 'losses' else '; a loss is minus the return'}."
    )
    losses = matrix if values == "losses" else -matrix
    return ScenarioMatrix(positions, losses, probabilities, journal.notes())


def _warn_of_kind(matrix: Any, values: str, journal: Journal) -> None:
    lowest = matrix.min()
    if lowest > 0:
        what = "loss" if values == "losses" else "gain"
        journal.warn(f"every value is a {what}. If they are prices, set --values to prices.")
    elif values != "losses" and lowest < -1:
        journal.warn(
            f"the lowest return is {lowest:g}, a loss of more than 100% if returns are fractions. "
            "Results are in the file's units. For percent, set --values to percent_returns."
        )


def _from_series(
    parts: Sequence[Series], values: str, journal: Journal
) -> tuple[tuple[str, ...], Floats]:
    """The positions and the matrix of a history that has to be aligned by date."""

    def read(series: Series) -> Floats:
        if values == "prices":
            for entry in np.flatnonzero(series.values <= 0)[:1]:
                raise series.error(entry, _NO_PRICE)
        scaled = (values == "percent_returns") & ~series.percent
        return np.where(scaled, series.values / 100, series.values)

    panel = align([part.take(~np.isnan(part.values)) for part in parts], read, journal.name)
    matrix = np.array(panel, dtype=float, order="C")
    return tuple(panel.columns), matrix if values == "prices" else _complete(matrix, 1, journal)


def _read_matrix(
    table: Table, values: str, probability_column: str | None
) -> tuple[tuple[str, ...], Floats, Floats | None]:
    journal, headed = table.journal, any(table.headers)
    weight = table.find(_PROBABILITY_HEADERS)
    if probability_column is not None:
        weight = table.named(probability_column, "--probability-column")
    if weight is not None and values == "prices":
        raise InputError(
            f"{table.name}: {table.title(weight)} holds probabilities, which a price history "
            "cannot have. Remove it, or set --values to losses or returns."
        )
    others = [column for column in range(len(table.headers)) if column != weight]
    for label in [column for column in others if _has_words(table, column)][:_LABEL_COLUMNS]:
        table = drop_summaries(
            table, label, [c for c in others if c != label and table.has_numbers(c)]
        )
    labels = [column for column in others if _labels_scenarios(table, column, headed)]
    for column in labels:
        journal.say(f"{table.title(column)} labels the scenarios, and is not a position.")
    columns = [column for column in others if column not in labels]
    if not columns:
        raise InputError(
            f"{table.name} has no column of numbers. Give a row per scenario and a column per "
            "position, and set --delimiter if the columns were not told apart."
        )
    if headed:
        for column in (column for column in columns if not table.headers[column]):
            raise InputError(f"{table.name}: {table.title(column)} needs a header. Add one.")
        table.refuse_repeated_headers(columns)

    date = _date_column(table, labels)
    # A history may have gaps, but a gap in a simulation is a fault.
    gaps = values == "prices" or (values != "losses" and date is not None and weight is None)
    matrix = np.empty((len(table), len(columns)), order="F")
    for position, column in enumerate(columns):
        numbers = matrix[:, position] = _read_column(table, column, values, blank=gaps)
        if (
            weight is None
            and len(table) > 1
            and numbers.min() > 0
            and abs(numbers.sum() - 1) < 1e-6
        ):
            journal.warn(
                f"{table.title(column)} adds up to 1 but is taken as a position. If it holds "
                "probabilities, name it with --probability-column."
            )
    if values == "prices":
        matrix = matrix[_oldest_first(table, date)]
    else:
        matrix = _complete(matrix, 1, journal) if gaps else matrix
        if len(matrix) == len(table):
            warn_of_unlabelled_summary(table, matrix)
    positions = tuple(
        table.headers[column] or f"position_{number}" for number, column in enumerate(columns, 1)
    )
    probabilities = None if weight is None else _read_probabilities(table, weight)
    return positions, np.ascontiguousarray(matrix), probabilities


def _read_column(table: Table, column: int, values: str, *, blank: bool) -> Floats:
    numbers, percent = table.marked_numbers(column, blank=blank)
    if values == "percent_returns" and table.columns[column].native is not None:
        table.fractions(column, blank=blank, unit=100)  # refuses a workbook that hides its formats
    if blank and values != "returns" and (coded := np.isin(numbers, MISSING_CODES)).any():
        table.journal.say("-99.99 and -999 are read as missing values.")
        numbers = np.where(coded, np.nan, numbers)
    if values == "prices":
        table.refuse(numbers <= 0, column, _NO_PRICE)
    return np.where(percent, numbers, numbers / 100) if values == "percent_returns" else numbers


def _has_words(table: Table, column: int) -> bool:
    """Whether a column is one of labels by its header, or has text at either end."""
    ends = {table.cell(row, column) for row in (0, len(table) - 1)}
    words = any(not looks_numeric(cell) and cell.lower() not in MISSING for cell in ends)
    return words or table.keys[column] in (*_DATE_HEADERS, *_LABEL_HEADERS)


def _labels_scenarios(table: Table, column: int, headed: bool) -> bool:
    """Whether a column holds dates, names or numbers of scenarios, as opposed to a position."""
    key = table.keys[column]
    stated = table.options.date_column
    if key in (*_DATE_HEADERS, *_LABEL_HEADERS) or (
        stated and table.named(stated, "--date-column") == column
    ):
        return True
    cells = table.columns[column]
    sample = cells.cells.slice(0, 50).to_pylist() if cells.is_text else []
    sample = [cell for cell in sample if cell.lower() not in MISSING]
    words = sum(not looks_numeric(c) or (c.count(".") == 2 and looks_like_date(c)) for c in sample)
    if words > len(sample) / 2 and (column == 0 or not table.has_numbers(column)):
        if column > 0:
            table.journal.warn(f"{table.title(column)} holds no numbers, and is left out.")
        return True
    counter = key in _COUNTER_HEADERS or (headed and column == 0 and not table.headers[0])
    if column > 0 and not counter:
        return False
    numbers = table.numbers(column, blank=True)
    if not np.all(numbers % 1 == 0):
        return False
    if counter:
        return key in ("", "day", "month", "year") or len(np.unique(numbers)) == len(numbers)
    ends = (table.cell(0, column), table.cell(len(table) - 1, column))
    steps = np.diff(numbers)
    counts = len(table) >= 5 and numbers[0] in (0, 1) and np.all(steps == 1)
    dated = all(len(end) in (6, 8) and looks_like_date(end) for end in ends)
    if counts or (dated and len(table) >= 5 and (np.all(steps > 0) or np.all(steps < 0))):
        table.journal.warn(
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
        if table.keys[column] in _DATE_HEADERS or dated:
            return column
    return None


def _oldest_first(table: Table, date: int | None) -> Any:
    """The order of a price history's rows."""
    if date is None:
        table.journal.say("there are no dates, so the first row is taken as the oldest.")
        return slice(None)
    days = table.dates(date)[1]
    table.refuse_repeats(days, date, "Keep one row a day, or set --series-column.")
    if np.any(days[1:] < days[:-1]):
        table.journal.say("rows are put in order of date.")
    return np.argsort(days)


def _complete(matrix: Floats, needed: int, journal: Journal) -> Floats:
    """The rows that have a value for every position."""
    blank = np.isnan(matrix)
    complete = matrix[~blank.any(axis=1)]
    if len(complete) < needed:
        raise InputError(
            f"{journal.name} has {counted(len(complete), 'row')} with a value for every position, "
            f"and needs {needed}. Remove the positions with the most blanks."
        )
    if len(complete) < len(matrix):
        partly = np.any(blank.any(axis=1) & ~blank.all(axis=1))
        (journal.warn if partly or needed > 1 else journal.say)(
            f"dropped {len(matrix) - len(complete):,} of {len(matrix):,} rows, which lack a value."
            + (" Returns run from one complete row to the next." if needed > 1 else "")
        )
    return complete


def _simple_returns(prices: Floats, journal: Journal) -> Floats:
    complete = _complete(prices, 2, journal)
    return complete[1:] / complete[:-1] - 1


def _read_probabilities(table: Table, column: int) -> Floats:
    probabilities = table.fractions(column)[0]
    table.refuse(probabilities < 0, column, "is negative, which a probability cannot be.")
    total = probabilities.sum()
    if abs(total - 1) > 1.001e-3:
        raise InputError(
            f"{table.name}, {table.title(column)}: the probabilities add up to {total:.9g}, not 1. "
            "Divide them by their sum, and check that no scenario is missing."
        )
    if abs(total - 1) > 1e-9:
        table.journal.warn(f"the probabilities add up to {total:.12g}, and are scaled to 1.")
    table.journal.say(f"probabilities from {table.title(column)}.")
    return probabilities / total
