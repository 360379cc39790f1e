"""Whole columns as text, and whole rows joined from them, in Arrow's kernels.

Python takes a microsecond to print a float, and a large study's tables hold millions of them.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Floats

Text: TypeAlias = pa.Array | str
"""A text for each row, or one for all of them."""

_SAMPLE = 256
"""So many values of a column are looked at, to tell whether it repeats itself."""


def joined(parts: Sequence[Text], separator: str = "") -> pa.Array:
    """Join the parts of each row. A row with a missing part is missing."""
    return pc.binary_join_element_wise(*parts, separator)


def concatenated(texts: pa.Array) -> pa.Buffer:
    """View an array of text as its UTF-8 bytes, end to end."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32)[texts.offset :]
    return data[int(starts[0]) : int(starts[len(texts)])]


def by_distinct(cells: pd.Series, text_of: Callable[[Any], str | None]) -> pa.Array:
    """Call `text_of` once for each distinct value of a column. Empty cells are missing."""
    if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
        # True, 1 and 1.0 are equal, but are not written alike.
        texts = [None if pd.isna(value) else text_of(value) for value in cells.tolist()]
        return pa.array(texts, pa.string())
    codes, values = pd.factorize(cells)
    distinct = pa.array([text_of(value) for value in values.tolist()], pa.string())
    return distinct.take(pa.array(codes, mask=codes < 0))


def float_text(values: Floats) -> pa.Array:
    """Print 64-bit floats exactly as `repr` does, with every digit. NaN is missing."""
    values = np.ascontiguousarray(values)
    bits = values.view(np.int64)  # which tell 0.0 from -0.0
    sample = bits[:: len(bits) // _SAMPLE + 1]
    write = _by_arrow if _arrow_prints_as_expected() else _by_python
    if 4 * len(pd.unique(sample)) > 3 * len(sample):
        return write(values)
    codes, distinct = pd.factorize(bits)
    return write(distinct.view(np.float64)).take(codes)


def _by_python(values: Floats) -> pa.Array:
    return pa.array(map(repr, values.tolist()), pa.string(), mask=np.isnan(values))


def _by_arrow(values: Floats) -> pa.Array:
    """Arrow finds the same shortest digits as Python, but lays some sizes out in another way."""
    size = np.abs(values)
    with np.errstate(invalid="ignore"):
        is_whole = (size < 1e10) & (size == np.floor(size))
    layouts: list[tuple[np.ndarray, Callable[[Floats], pa.Array]]] = [
        (is_whole, lambda some: joined([_printed(some), ".0"])),
        ((size >= 1e-5) & (size < 1e-4), lambda some: _with_exponent(some, "e-05")),
        ((size >= 1e-6) & (size < 1e-5), lambda some: _with_exponent(some, "e-06")),
        (
            (size >= 1e-9) & (size < 1e-6),
            lambda some: pc.binary_replace_slice(_printed(some), -1, -1, "0"),
        ),
        ((size >= 1e10) & (size < 1e16), _by_python),
    ]
    layouts.append((~np.any([chosen for chosen, _ in layouts], axis=0), _printed))
    parts, place, done = [], np.empty(len(values), np.int32), 0
    for chosen, write in layouts:
        if len(rows := np.flatnonzero(chosen)) == len(values):
            return write(values)
        if len(rows):
            parts.append(write(values[rows]))
            place[rows] = np.arange(done, done := done + len(rows))
    return pa.concat_arrays(parts).take(place)


def _printed(values: Floats) -> pa.Array:
    return pa.array(values, from_pandas=True).cast(pa.string())


def _with_exponent(values: Floats, exponent: str) -> pa.Array:
    """Rewrite Arrow's -0.0000125 as -1.25e-05, and its 0.00001 as 1e-05."""
    digits = pc.ascii_ltrim(_printed(values), "-0.")
    mantissa = pc.ascii_rtrim(pc.binary_replace_slice(digits, 1, 1, "."), ".")
    is_negative = values < 0
    sign = [pc.if_else(is_negative, "-", "")] if is_negative.any() else []
    return joined([*sign, mantissa, exponent])


@cache
def _arrow_prints_as_expected() -> bool:
    """Arrow does not promise its layout of numbers, so it is tried on each size."""
    probes = [float(f"{digits}e{power}") for digits in (1, -9.75) for power in range(-11, 18)]
    return bool(_by_arrow(np.array(probes)).to_pylist() == list(map(repr, probes)))
