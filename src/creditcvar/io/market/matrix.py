"""Reads a scenario matrix from another engine, or makes one of historical prices or returns."""

import os
import tokenize
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.core.notes import Notes
from creditcvar.core.scenario_headers import PROBABILITY_HEADERS
from creditcvar.io.market.headers import expected_history
from creditcvar.io.market.panel import align, read_files, warn_of_quotes
from creditcvar.io.market.scenario_table import (
    NO_PRICE,
    complete_rows,
    read_scenarios,
)
from creditcvar.io.market.series import Series, is_wide, read_series
from creditcvar.io.options import FLAGS, check_choice, read_options
from creditcvar.io.paths import File, existing_file, index_files
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import MAX_COLUMNS, MAX_ROWS, check_bytes, check_limit, check_shape
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.unpack import DAMAGE

VALUES = ("losses", "returns", "percent_returns", "prices")


@dataclass(frozen=True)
class ScenarioMatrix:
    """Scenarios from another engine. Losses are positive."""

    positions: tuple[str, ...]
    losses: Any
    """The losses, scenarios x positions: a NumPy array, or CSR from a sparse file."""
    probabilities: Floats | None = None
    """Each scenario's probability, or None if all are equally likely."""
    notes: Notes = Notes()


def load_scenario_matrix(
    file: File | Sequence[File],
    *,
    values: str = "losses",
    probability_column: str | None = None,
    read: Mapping[str, Any] | None = None,
) -> ScenarioMatrix:
    """Read a matrix with a row per scenario and a column per position, or a history.

    `file` is a table, a NumPy .npy file or a SciPy sparse .npz file; or files or a folder of
    history, in any layout that `load_indices` reads. `values` says what it holds: losses, returns
    as fractions, percent_returns, or prices, whose complete rows give simple returns.
    `probability_column` is the header of the probabilities, if it is not "probability", and `read`
    has the keys of `factors.read`.
    """
    check_choice("--values", values, VALUES)
    options = read_options(read, FLAGS)
    entries = [file] if isinstance(file, str | os.PathLike) else list(file)
    files = index_files(entries, "LOSSES_FILE") or [existing_file(entries[0])]
    log = ReadLog(", ".join(map(str, entries[:3])) + (", ..." if entries[3:] else ""))
    probabilities = None
    if len(files) > 1:
        positions, matrix = _from_series(read_files(files, options, log), values, log)
    elif files[0].suffix.lower() in (".npy", ".npz"):
        matrix = _read_numpy(files[0], log, prices=values == "prices")
        matrix = matrix / 100 if values == "percent_returns" else matrix
        positions = tuple(f"position_{number + 1}" for number in range(matrix.shape[1]))
    else:
        expected = replace(expected_history(options), anchors=(), headerless=True)
        table = read_table(files[0], expected, options, log)
        weighted = probability_column or table.find(PROBABILITY_HEADERS) is not None
        if weighted or is_wide(table, prices=values == "prices"):
            positions, matrix, probabilities = read_scenarios(table, values, probability_column)
        else:
            positions, matrix = _from_series(read_series(table, files[0]), values, log)
    if probability_column is not None and probabilities is None:
        raise InputError(f"{log.name} has no headers, so --probability-column cannot name one.")
    if values == "prices":
        warn_of_quotes(positions, matrix, options, log)
        prices = complete_rows(matrix, 2, log)
        matrix = prices[1:] / prices[:-1] - 1
    else:
        _warn_of_kind(matrix, values, log)
    log.say(
        f"{counted(matrix.shape[0], 'scenario')} of {counted(len(positions), 'position')}, read as "
        f"{values.replace('_', ' ')}{'' if values == 'losses' else '; a loss is minus the return'}."
    )
    losses = matrix if values == "losses" else -matrix
    return ScenarioMatrix(positions, losses, probabilities, log.notes())


def _warn_of_kind(matrix: Any, values: str, log: ReadLog) -> None:
    lowest = matrix.min()
    if lowest > 0:
        what = "loss" if values == "losses" else "gain"
        log.warn(f"every value is a {what}. If they are prices, set --values to prices.")
    elif values != "losses" and lowest < -1:
        log.warn(
            f"the lowest return is {lowest:g}, a loss of more than 100% if returns are fractions. "
            "Results are in the file's units. For percent, set --values to percent_returns."
        )


def _from_series(
    parts: Sequence[Series], values: str, log: ReadLog
) -> tuple[tuple[str, ...], Floats]:
    """Align series by date, and return their names and a matrix, dates x positions."""

    def read(series: Series) -> Floats:
        if values == "prices":
            for entry in np.flatnonzero(series.values <= 0)[:1]:
                raise series.error(entry, NO_PRICE)
        return series.from_percent() if values == "percent_returns" else series.values

    panel = align([part.take(~np.isnan(part.values)) for part in parts], read, log.name)
    matrix = np.array(panel, dtype=float, order="C")
    return tuple(panel.columns), matrix if values == "prices" else complete_rows(matrix, 1, log)


def _read_numpy(path: Path, log: ReadLog, *, prices: bool) -> Any:
    """Read a float matrix from .npy or sparse .npz, never unpickling. Only prices may have NaN."""
    name = log.name
    try:
        matrix = _load_sparse(path, name) if zipfile.is_zipfile(path) else _load_dense(path, name)
    except InputError:
        raise
    except (*DAMAGE, ValueError, KeyError, TypeError, MemoryError, tokenize.TokenError):
        raise InputError(
            f"{name} is damaged, holds Python objects, or is not a matrix. Write one matrix of "
            "numbers with numpy.save or scipy.sparse.save_npz."
        ) from None
    dense = isinstance(matrix, np.ndarray)
    if prices and not dense:
        raise InputError(f"{name} is sparse, which prices cannot be. Change --values.")
    cells = matrix.ravel() if dense else matrix.data
    bad = np.isinf(cells) | (cells <= 0) if prices else ~np.isfinite(cells)
    if bad.any():
        entry = int(bad.argmax())
        row, column = (
            divmod(entry, matrix.shape[1])
            if dense
            else (np.searchsorted(matrix.indptr, entry, side="right") - 1, matrix.indices[entry])
        )
        raise InputError(
            f"{name}, row {row + 1}, column {column + 1} (counted from 1): {cells[entry]:g} is not "
            f"{'a price above 0' if prices else 'a finite number'}. Correct it, or remove the row."
        )
    log.say("a NumPy array." if dense else f"a sparse matrix of {matrix.nnz:,} entries.")
    return matrix


def _load_dense(path: Path, name: str) -> Any:
    matrix = np.lib.format.open_memmap(path, mode="r")
    _check_matrix(matrix, name)
    check_shape(name, *matrix.shape)
    return np.array(matrix, dtype=float, order="C")


def _load_sparse(path: Path, name: str) -> Any:
    with zipfile.ZipFile(path) as archive:
        check_bytes(name, sum(member.file_size for member in archive.infolist()))
    matrix = sparse.load_npz(path)
    _check_matrix(matrix, name)
    check_limit(name, matrix.shape[0], MAX_ROWS, "rows")
    check_limit(name, matrix.shape[1], MAX_COLUMNS, "columns")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sum_duplicates()
    return matrix


def _check_matrix(matrix: Any, name: str) -> None:
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"{name} holds an array of {matrix.dtype} with shape {matrix.shape}. Save real "
            "numbers, with a row per scenario and a column per position."
        )
