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
from creditcvar.inputs.market.panel import align, read_files, warn_of_quotes
from creditcvar.inputs.market.scenario_table import (
    NO_PRICE,
    complete_rows,
    read_scenarios,
)
from creditcvar.inputs.market.series import Series, is_wide, read_series
from creditcvar.inputs.options import FLAGS, check_choice, read_options
from creditcvar.inputs.paths import File, existing_file, index_files
from creditcvar.inputs.tables.cells import refuse_unknown_formats
from creditcvar.inputs.tables.reader import read_table
from creditcvar.labels import counted
from creditcvar.records import ScenarioMatrix
from creditcvar.scenario_headers import PROBABILITY_HEADERS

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
        weighted = probability_column or table.find(PROBABILITY_HEADERS) is not None
        if weighted or is_wide(table, prices=values == "prices"):
            positions, matrix, probabilities = read_scenarios(table, values, probability_column)
        else:
            positions, matrix = _from_series(read_series(table, files[0]), values, journal)
    if probability_column is not None and probabilities is None:
        raise InputError(f"{journal.name} has no headers, so --probability-column cannot name one.")
    if values == "prices":
        warn_of_quotes(positions, matrix, options, journal)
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
                raise series.error(entry, NO_PRICE)
        elif values == "percent_returns":
            refuse_unknown_formats(series.table, series.column)
        scaled = (values == "percent_returns") & ~series.percent
        return np.where(scaled, series.values / 100, series.values)

    panel = align([part.take(~np.isnan(part.values)) for part in parts], read, journal.name)
    matrix = np.array(panel, dtype=float, order="C")
    return tuple(panel.columns), matrix if values == "prices" else complete_rows(matrix, 1, journal)


def _simple_returns(prices: Floats, journal: Journal) -> Floats:
    complete = complete_rows(prices, 2, journal)
    return complete[1:] / complete[:-1] - 1
