"""Reads a correlation matrix of sectors from a file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, listing, natural_key
from creditcvar.io.options import read_options
from creditcvar.io.paths import Source, source_name
from creditcvar.io.read_log import ReadLog, issuing_warnings
from creditcvar.io.size_limits import MAX_SERIES, check_limit
from creditcvar.io.tables.cells import read_labels, read_numbers
from creditcvar.io.tables.header import Expected, is_value
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.model.market import Correlations

_TOLERANCE = 1e-6
_LAYOUT = "A correlation matrix has a row and a column for each sector, under the same names."


@issuing_warnings
def load_correlations(file: Source, *, read: Mapping[str, Any] | None = None) -> Correlations:
    """Read a correlation matrix of sectors, which `fit_factors` takes in place of a history.

    Parameters
    ----------
    file : path, DataFrame or Arrow table
        A table, in any format, with a row and a column for each sector under the same
        names. One triangle is enough. Correlations run from -1 to 1, or are in percent if the
        diagonal is 100.
    read : mapping or None, default None
        How to read the file, with the keys of the study's `factors.read`, such as
        ``{"decimal": ","}``. Whatever is left out is detected.

    Returns
    -------
    Correlations
        `values` has shape (sectors, sectors), and is symmetric with a diagonal of 1. `sectors` is
        in natural order, with G2 before G10. `notes` says how the file was read, and warns of a
        negative eigenvalue that rounding explains.

    Raises
    ------
    InputError
        If `read` is invalid, the file is missing or ambiguous, rows and columns differ in their
        names, a correlation is missing or outside -1 to 1, the diagonal is not 1, the triangles
        disagree, or the matrix is further from positive semidefinite than rounding explains.
    """
    with ReadLog(source_name(file, "correlations")) as log:
        return _correlations_in(
            read_table(file, Expected(), read_options(read, "factors.read"), log)
        )


def _correlations_in(table: Table) -> Correlations:
    log = table.log
    check_limit(table.name, len(table), MAX_SERIES, "sectors")
    # The lines of a triangle are short by design.
    table = _square(replace(table, widths=None))
    sectors = table.headers
    values = np.column_stack([read_numbers(table, c, blank=True) for c in range(len(sectors))])
    if np.allclose(np.diag(values), 100):
        log.say("the diagonal is 100, so the matrix is read in percent.")
        values = values / 100
    values = _checked_cells(table, values)
    _check_consistent(values, sectors, table.log)
    log.say(f"a correlation matrix of {counted(len(sectors), 'sector')}.")
    return Correlations(sectors, values, log.notes())


def _square(table: Table) -> Table:
    """Drop the matrix's labels, and put its rows and columns in the same, natural order."""
    columns = [c for c, header in enumerate(table.headers) if header and _has_figures(table, c)]
    words = [
        c for c in range(len(table.headers)) if c not in columns and table.columns[c].filled.all()
    ]
    if not words and len(columns) > len(table):
        words, columns = columns[:1], columns[1:]  # the sectors are numbers
    table.refuse_repeated_headers(columns)
    across = [table.headers[column] for column in columns]
    down = across
    if words:
        table.report_unused([words[0], *columns])
        down = read_labels(table, words[0], unique=True).tolist()
    for names, others, has, lacks in (
        (down, across, "row", "column"),
        (across, down, "column", "row"),
    ):
        known = set(map(fold, others))
        if extra := [name for name in names if fold(name) not in known]:
            raise InputError(
                f"{table.name} is not a correlation matrix: {listing(extra, 5)} has a {has} but no "
                f"{lacks}. {_LAYOUT} For a history, set factors.indices instead."
            )
    rows = sorted(range(len(down)), key=lambda row: natural_key(down[row]))
    columns.sort(key=lambda column: natural_key(table.headers[column]))
    return table.select(columns).take(np.array(rows))


def _has_figures(table: Table, column: int) -> bool:
    """Whether a column holds numbers, or only dashes, as the last of a triangle may."""
    return table.has_numbers(column) or all(map(is_value, table.columns[column].text.to_pylist()))


def _checked_cells(table: Table, values: Floats) -> Floats:
    """Fill blanks from across the diagonal, and refuse cells that cannot be correlations."""
    diagonal = np.eye(len(values), dtype=bool)
    values = np.where(np.isnan(values), values.T, values)
    values = np.where(np.isnan(values) & diagonal, 1, values)
    faults = (
        (np.isnan(values), "needs a correlation, here or across the diagonal. Fill it in."),
        (
            diagonal & (np.abs(values - 1) > _TOLERANCE),
            "is on the diagonal, which must be 1. If these are covariances, divide each by the "
            "standard deviations of its two sectors.",
        ),
        (np.abs(values) > 1 + _TOLERANCE, "is outside -1 to 1. Write 0.85 for 85%."),
        (
            np.abs(values - values.T) > _TOLERANCE,
            "differs from the cell across the diagonal, but correlations are symmetric. Correct "
            "one of them, or leave one triangle blank.",
        ),
    )
    for bad, problem in faults:
        for row, column in np.argwhere(bad)[:1]:
            if not table.cell(row, column):
                row, column = column, row
            raise table.error(row, column, problem)
    return np.where(diagonal, 1, np.clip((values + values.T) / 2, -1, 1))


def _check_consistent(values: Floats, sectors: tuple[str, ...], log: ReadLog) -> None:
    """Refuse a negative eigenvalue that rounding the printed figures cannot explain."""
    eigenvalues, vectors = np.linalg.eigh(values)
    if eigenvalues[0] >= -_TOLERANCE:
        return
    decimals = next((d for d in range(2, 7) if np.allclose(values, values.round(d), 0, 1e-12)), 7)
    # Errors of up to ε in each cell move an eigenvalue by about ε √n.
    if eigenvalues[0] < -0.5 * 10.0**-decimals * np.sqrt(len(values)):
        weights = np.abs(vectors[:, 0])
        names = [sectors[sector] for sector in np.argsort(-weights)[:4] if weights[sector] > 0.1]
        raise InputError(
            f"{log.name} is not a correlation matrix: it is not positive semidefinite, having "
            f"an eigenvalue of {eigenvalues[0]:.4g}, so no sectors could move in this way. Check "
            f"the correlations among {listing(names)}, and estimate all from the same dates."
        )
    log.warn(
        f"the matrix has an eigenvalue of {eigenvalues[0]:.2g}, which is put down to its rounding "
        f"to {decimals} decimals and taken as 0."
    )
