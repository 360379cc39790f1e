"""A scenario matrix from any other engine, and bounds on its positions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError, suggest
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.market.numpy_files import is_numpy_file, read_numpy
from creditcvar.inputs.options import FLAGS, Options, check_choice, read_options
from creditcvar.inputs.paths import File, existing_file
from creditcvar.inputs.tables.dates import looks_like_date
from creditcvar.inputs.tables.header import Expected
from creditcvar.inputs.tables.numbers import MISSING, looks_numeric
from creditcvar.inputs.tables.reader import read_table
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import counted, fold
from creditcvar.records import ScenarioMatrix

_PROBABILITY_HEADERS = ("probability", "probabilities", "prob", "確率")
_DATE_HEADERS = ("date", "dates", "datetime", "timestamp", "datum", "日付")
_LABEL_HEADERS = ("scenario", "scenarios", "scenarioid", "scenarioname", "scenariono", "unnamed0")
_COUNTER_HEADERS = (
    *("id", "index", "no", "nr", "n", "row", "run", "sim", "simulation", "trial", "path"),
    *("draw", "iteration", "step", "time", "period", "day", "month", "year"),
)
"""These also name securities, so such a column labels scenarios only if it holds no fractions."""
_BOUND_HEADERS = {
    "position": ("position", "asset", "name", "ticker"),
    "min": ("min", "minimum", "lower", "minweight", "lowerbound"),
    "max": ("max", "maximum", "upper", "maxweight", "upperbound"),
}


def load_scenario_matrix(
    file: File,
    *,
    values: str = "losses",
    probability_column: str | None = None,
    read: Mapping[str, Any] | None = None,
) -> ScenarioMatrix:
    """Read a matrix with a row per scenario and a column per position.

    Args:
        file: A table, a NumPy .npy file or a SciPy sparse .npz file.
        values: losses; returns, as fractions; or prices, whose complete rows give simple returns.
        probability_column: The header of the probabilities, if it is not "probability".
        read: How to read a table: encoding, delimiter, decimal, sheet.
    """
    check_choice("--values", values, ("losses", "returns", "prices"))
    options, journal = read_options(read, FLAGS), Journal(str(file))
    path = existing_file(file)
    probabilities = None
    if is_numpy_file(path):
        if probability_column is not None:
            raise InputError(f"{file} has no headers, so --probability-column cannot name one.")
        matrix = read_numpy(path, journal, prices=values == "prices")
        positions = tuple(f"position_{number + 1}" for number in range(matrix.shape[1]))
    else:
        table = read_table(file, Expected(headerless=True), options, journal)
        positions, matrix, probabilities = _read_matrix(table, values, probability_column)
    if values == "prices":
        matrix = _simple_returns(matrix, journal)
    elif values == "returns" and matrix.min() < -1:
        journal.warn(
            f"the lowest return is {matrix.min():g}, a loss of more than 100% if returns are "
            "fractions. Results are in the file's units."
        )
    elif values == "losses" and matrix.min() > 0:
        journal.warn("every value is a loss. If they are prices, set --values to prices.")
    journal.say(
        f"{counted(matrix.shape[0], 'scenario')} of {counted(len(positions), 'position')}, "
        f"read as {values}{'' if values == 'losses' else '; a loss is minus the return'}."
    )
    losses = matrix if values == "losses" else -matrix
    return ScenarioMatrix(positions, losses, probabilities, journal.notes())


def load_bounds(
    file: File, positions: Sequence[str], least: float = 0.0, most: float = np.inf
) -> tuple[Floats, Floats]:
    """The least and the most weight of each position, from the columns position, min and max.

    A position that is not listed, or a blank, gives `least` and `most`.
    """
    expected = Expected({key for keys in _BOUND_HEADERS.values() for key in keys})
    table = read_table(file, expected, Options(), Journal(str(file)))
    remedy = "A bounds file has the columns position, min and max."
    name = table.require(_BOUND_HEADERS["position"], remedy)
    low, high = table.find(_BOUND_HEADERS["min"]), table.find(_BOUND_HEADERS["max"])
    # No notes come back, so a misspelt min or max must not pass for a column to ignore.
    for column in range(len(table.headers)):
        if None in (low, high) and column not in (name, low, high) and table.has_numbers(column):
            raise InputError(f"{table.name}: {table.title(column)} is not known. {remedy}")
    if low is None and high is None:
        table.require(_BOUND_HEADERS["max"], remedy)
    names = table.labels(name, unique=True)
    index = {fold(position): column for column, position in enumerate(positions)}
    for row in range(len(table)):
        if fold(names.label(row)) not in index:
            hint = suggest(names.label(row), positions)
            raise table.error(row, name, f"is not a position of the matrix. {hint}")
    listed = [index[fold(names.label(row))] for row in range(len(table))]

    lower, upper = np.full(len(positions), least), np.full(len(positions), most)
    for bounds, side in ((lower, low), (upper, high)):
        if side is not None:
            stated = table.fractions(side, blank=True, infinite=True)[0]
            bounds[listed] = np.where(np.isnan(stated), bounds[listed], stated)
    for bounds, side in ((lower, low), (upper, high)):
        if side is not None and lower.min() >= 0:
            slips = np.isfinite(bounds[listed]) & (bounds[listed] > 1)
            table.refuse(slips, side, "is above 1. Weights are fractions: write 0.2 or 20%.")
    empty = (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
    table.refuse(empty[listed], name, "has a min above its max. Correct one of them.")
    return lower, upper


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

    matrix = np.empty((len(table), len(columns)), order="F")
    for position, column in enumerate(columns):
        numbers = matrix[:, position] = table.numbers(column, blank=values == "prices")
        if values == "prices":
            problem = "is not a price, which is above 0. Correct it, or change --values."
            table.refuse(numbers <= 0, column, problem)
        elif (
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
        matrix = matrix[_oldest_first(table, labels)]
    positions = tuple(
        table.headers[column] or f"position_{number}" for number, column in enumerate(columns, 1)
    )
    probabilities = None if weight is None else _read_probabilities(table, weight)
    return positions, np.ascontiguousarray(matrix), probabilities


def _labels_scenarios(table: Table, column: int, headed: bool) -> bool:
    """Whether a column holds dates, names or numbers of scenarios, as opposed to a position."""
    key = table.keys[column]
    if key in _DATE_HEADERS or key in _LABEL_HEADERS:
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


def _oldest_first(table: Table, labels: list[int]) -> Any:
    """The order of a price history's rows."""
    for column in labels:
        first = table.cell(0, column)
        dated = looks_like_date(first) and (len(first) > 5 or table.keys[column] == "year")
        if table.keys[column] in _DATE_HEADERS or dated:
            days = table.dates(column)[1]
            table.refuse_repeats(days, column, "Keep one row a day, or remove the dates.")
            if np.any(days[1:] < days[:-1]):
                table.journal.say("rows are put in order of date.")
            return np.argsort(days)
    table.journal.say("there are no dates, so the first row is taken as the oldest.")
    return slice(None)


def _simple_returns(prices: Floats, journal: Journal) -> Floats:
    complete = prices[~np.isnan(prices).any(axis=1)]
    if len(complete) < 2:
        raise InputError(
            f"{journal.name} has {counted(len(complete), 'row')} with a price for every position, "
            "and a return needs two. Remove the positions with the most blanks."
        )
    if len(complete) < len(prices):
        journal.warn(
            f"dropped {len(prices) - len(complete):,} of {len(prices):,} rows, which lack a price. "
            "Returns run from one complete row to the next."
        )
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
