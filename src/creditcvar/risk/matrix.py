"""A scenarios x positions matrix of losses in blocks of rows, and reading it from a caller."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError, warn

Rows = Any
"""Rows of losses are a two-dimensional array or a CSR array, of doubles."""

MEMORY_BUDGET = 900_000_000


class LossMatrix:
    """A loss matrix with the few operations that solving and measuring need, one pass each.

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
        """This is the index of the DataFrame that the losses came from, or None."""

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

    def in_one_block(self) -> Rows | None:
        """Return all the rows if they are a single block, and None if not."""
        return self._block(0) if len(self._spans) == 1 else None

    def product(self, weights: Floats) -> Floats:
        """Return each scenario's loss, shape (scenarios,), for weights of shape (positions,)."""
        parts = [block @ weights for _, block in self._blocks()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _selections(self, rows: Integers) -> Iterator[tuple[slice, Rows, Integers]]:
        for index, (first, stop) in enumerate(self._spans):
            part = slice(*np.searchsorted(rows, [first, stop]))
            if part.stop > part.start:
                yield part, self._block(index), rows[part] - first

    def take(self, rows: Integers) -> Rows:
        """Copy out the given rows, whose indices must be in rising order."""
        pieces = [_rows_of(block, local) for _, block, local in self._selections(rows)]
        return stack(pieces) if pieces else np.empty((0, self.shape[1]))

    def weighted_sum(self, rows: Integers, weights: Floats) -> Floats:
        """Return Σ weight · row, shape (positions,), over rows given in rising order."""
        total = np.zeros(self.shape[1])
        for part, block, local in self._selections(rows):
            total += sum_rows(block, local, weights[part])
        return total

    def largest(self) -> float:
        """Return the largest absolute loss. Refuse NaN and infinity, naming the first's place."""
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
    """Copy out rows, by runs where they are long: SciPy copies sparse rows one by one."""
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
    if not sparse.issparse(block) or 200 * len(starts) > len(rows):
        return block[rows]
    pointers, lasts = block.indptr, np.r_[rows[starts[1:] - 1], rows[-1]]
    runs = list(map(slice, pointers[rows[starts]], pointers[lasts + 1]))
    offsets = np.zeros(len(rows) + 1, pointers.dtype)
    np.cumsum(pointers[rows + 1] - pointers[rows], out=offsets[1:])
    data, indices = (np.concatenate([a[run] for run in runs]) for a in (block.data, block.indices))
    return sparse.csr_array((data, indices, offsets), shape=(len(rows), block.shape[1]))


def is_dense(rows: Rows) -> bool:
    """Say whether most entries are other than 0, however the rows are stored."""
    return bool(2 * (rows != 0).sum() > rows.shape[0] * rows.shape[1])


def sum_rows(block: Rows, rows: Integers, weights: Floats) -> Floats:
    """Return Σ weight · row, by copying the rows out if they are few and by a full pass if not."""
    if 5 * len(rows) < block.shape[0]:
        return block[rows].T @ weights
    spread = np.zeros(block.shape[0])
    spread[rows] = weights
    return block.T @ spread


def stack(pieces: Sequence[Rows]) -> Rows:
    """Put blocks of rows one below another. The result is sparse if any block is."""
    if len(pieces) == 1:
        return pieces[0]
    if any(sparse.issparse(piece) for piece in pieces):
        return sparse.vstack([sparse.csr_array(piece) for piece in pieces], format="csr")
    return np.concatenate(pieces)


def as_numbers(values: Any, name: str) -> Floats:
    """Convert to an array of doubles in which whatever was missing or masked is NaN."""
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


def as_pandas(table: Any) -> Any:
    """Convert an Arrow table or a polars frame to a DataFrame. Leave anything else as it is."""
    if hasattr(table, "iloc") or not hasattr(table, "__arrow_c_stream__"):
        return table
    import pyarrow as pa

    try:
        return pa.table(table).to_pandas()
    except (pa.ArrowException, TypeError):  # a single column
        return table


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


def labels_of(table: Any) -> Any:
    """Return the index of a DataFrame or a Series, and None for anything else."""
    return table.index if hasattr(table, "iloc") else None


def by_scenario(values: Any, scenarios: Any, name: str) -> Any:
    """Put a Series in the order of `scenarios`, the losses' index. Leave anything else as it is.

    An index of 0, 1, 2, ... on either side is no label, so the order then stands.
    """
    labels = labels_of(values)
    if labels is None or scenarios is None or labels.equals(scenarios):
        return values
    import pandas as pd

    row_numbers = pd.RangeIndex(len(scenarios))
    labelled = not labels.equals(row_numbers)
    unique = labels.is_unique and scenarios.is_unique
    rows = labels.get_indexer(scenarios) if unique else None
    matching = rows is not None and len(labels) == len(scenarios) and (rows >= 0).all()
    if matching and (labelled or not isinstance(labels, pd.RangeIndex)):
        return values.iloc[rows]
    if not labelled or (scenarios.equals(row_numbers) and len(labels) == len(scenarios)):
        if matching or labelled:
            warn(
                f"{name} is taken in row order, although its index differs from that of the "
                "losses. Give both the same index or, if the order is right, pass an array."
            )
        return values
    if rows is None:
        fault = "a label repeats"
    elif (rows < 0).any():
        fault = f"it has no value for scenario {scenarios[rows < 0].tolist()[0]!r}"
    else:
        fault = f"the losses have no scenario {labels[~labels.isin(scenarios)].tolist()[0]!r}"
    raise InputError(
        f"{name} is matched to the scenarios by label, but {fault}. Give it the index of the "
        "losses or, to match by row order, pass an array."
    )
