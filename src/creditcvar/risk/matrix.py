"""A scenarios x positions matrix of losses, held as blocks of rows."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.risk.alignment import labels_of

Rows = Any
"""Some rows of losses: a two-dimensional array or a CSR array, of doubles."""

MEMORY_BUDGET = 900_000_000


class LossMatrix:
    """The few operations that solving and measuring need, each one pass over the blocks.

    `load(i)` makes block i. Blocks are kept up to a memory budget, and the others made again on
    each pass, so the number of scenarios is not limited by memory.
    """

    def __init__(
        self,
        load: Callable[[int], Rows],
        block_sizes: Sequence[int],
        positions: int,
        budget: int = MEMORY_BUDGET,
    ) -> None:
        self._load, self._budget = load, budget
        self._kept: dict[int, Rows] = {}
        self._spans = list(pairwise(np.r_[0, np.cumsum(block_sizes)].tolist()))
        self._largest: float | None = None
        self.shape = (self._spans[-1][1], positions)
        self.labels: Sequence[Any] = range(positions)
        self.scenario_labels: Any = None
        """A DataFrame's index."""

    def _block(self, index: int) -> Rows:
        if index in self._kept:
            return self._kept[index]
        block = self._load(index)
        size = block.data.nbytes + block.indices.nbytes if sparse.issparse(block) else block.nbytes
        if size <= self._budget:
            self._kept[index], self._budget = block, self._budget - size
        return block

    def _blocks(self) -> Iterator[tuple[slice, Rows]]:
        return ((slice(*span), self._block(i)) for i, span in enumerate(self._spans))

    def product(self, weights: Floats) -> Floats:
        """Each scenario's loss under an allocation."""
        parts = [block @ weights for _, block in self._blocks()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _selections(self, rows: Integers) -> Iterator[tuple[slice, Rows, Integers]]:
        for index, (first, stop) in enumerate(self._spans):
            part = slice(*np.searchsorted(rows, [first, stop]))
            if part.stop > part.start:
                yield part, self._block(index), rows[part] - first

    def take(self, rows: Integers) -> Rows:
        """The given rows, which must be in rising order."""
        pieces = [_rows_of(block, local) for _, block, local in self._selections(rows)]
        return stack(pieces) if pieces else np.empty((0, self.shape[1]))

    def weighted_sum(self, rows: Integers, weights: Floats) -> Floats:
        """Σ weight · row over the given rows, which must be in rising order."""
        total = np.zeros(self.shape[1])
        for part, block, local in self._selections(rows):
            total += sum_rows(block, local, weights[part])
        return total

    def largest(self) -> float:
        """The largest absolute loss. Refuses NaN and infinity, naming the first one's place."""
        if self._largest is None:
            extremes = []
            for span, block in self._blocks():
                values = block.data if sparse.issparse(block) else block
                extremes += [values.max(initial=0.0), -values.min(initial=0.0)]
                if not np.isfinite(extremes[-2:]).all():
                    self._refuse(block, span.start)
            self._largest = float(max(extremes))
        return self._largest

    def _refuse(self, block: Rows, first_row: int) -> None:
        entries = sparse.coo_array(block)
        bad = int(np.argmin(np.isfinite(entries.data)))
        value = "NaN" if np.isnan(entries.data[bad]) else "infinite"
        raise InputError(
            f"losses: row {first_row + entries.row[bad]}, column "
            f"{self.labels[entries.col[bad]]!r} (counting from 0) is {value}. "
            "Fill in the value, or drop that scenario."
        )


def _rows_of(block: Rows, rows: Integers) -> Rows:
    """SciPy copies sparse rows one by one; long runs of them are several times quicker whole."""
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
    if not sparse.issparse(block) or 200 * len(starts) > len(rows):
        return block[rows]
    pointers, lasts = block.indptr, np.r_[rows[starts[1:] - 1], rows[-1]]
    runs = list(map(slice, pointers[rows[starts]], pointers[lasts + 1]))
    offsets = np.zeros(len(rows) + 1, pointers.dtype)
    np.cumsum(pointers[rows + 1] - pointers[rows], out=offsets[1:])
    data, indices = (np.concatenate([a[run] for run in runs]) for a in (block.data, block.indices))
    return sparse.csr_array((data, indices, offsets), shape=(len(rows), block.shape[1]))


def sum_rows(block: Rows, rows: Integers, weights: Floats) -> Floats:
    """Σ weight · row, by copying the rows out if they are few and by a whole pass if not."""
    if 5 * len(rows) < block.shape[0]:
        return block[rows].T @ weights
    spread = np.zeros(block.shape[0])
    spread[rows] = weights
    return block.T @ spread


def stack(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    if any(sparse.issparse(piece) for piece in pieces):
        return sparse.vstack([sparse.csr_array(piece) for piece in pieces], format="csr")
    return np.concatenate(pieces)


def as_numbers(values: Any, name: str) -> Floats:
    """An array of doubles in which whatever was missing or masked is NaN."""
    try:
        if hasattr(values, "iloc"):
            kinds = {getattr(dtype, "kind", "O") for dtype in np.atleast_1d(values.dtypes)}
            if kinds & set("mMc"):
                raise TypeError("dates or complex numbers found")
            return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
        if np.iscomplexobj(values):
            raise TypeError("complex numbers found")
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only: {error}.") from None


def as_loss_matrix(losses: Any) -> LossMatrix:
    """Wrap an array, a SciPy sparse matrix or a DataFrame, without copying where possible."""
    if isinstance(losses, LossMatrix):
        return losses
    rows: Rows = losses if sparse.issparse(losses) else as_numbers(losses, "losses")
    if rows.ndim != 2 or 0 in rows.shape:
        raise InputError(
            f"losses must be scenarios x positions, with at least one of each; got {rows.shape}."
        )
    if sparse.issparse(rows):
        rows = rows.tocsr()
        rows = sparse.csr_array(
            (as_numbers(rows.data, "losses"), rows.indices, rows.indptr), shape=rows.shape
        )
    matrix = LossMatrix([rows].__getitem__, [rows.shape[0]], rows.shape[1])  # a lambda won't pickle
    if hasattr(losses, "columns"):
        matrix.labels = list(losses.columns)
    matrix.scenario_labels = labels_of(losses)
    return matrix
