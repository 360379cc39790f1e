"""A matrix from NumPy's .npy or SciPy's sparse .npz. Pickled objects are never loaded."""

import tokenize
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.errors import InputError
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import MAX_COLUMNS, MAX_ROWS, check_bytes, check_limit, check_shape
from creditcvar.io.tables.unpack import DAMAGE


def is_numpy_file(path: Path) -> bool:
    """Whether a file's name ends in .npy or .npz."""
    return path.suffix.lower() in (".npy", ".npz")


def read_numpy(path: Path, log: ReadLog, *, prices: bool) -> Any:
    """Read a float matrix, dense or CSR. Only prices may have a NaN."""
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
