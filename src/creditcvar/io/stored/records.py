"""Stored results: Parquet files that carry their format version and what made them.

Arrays go to and from Arrow as raw buffers. Its own conversions import pandas, which takes longer
than most jobs do.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from creditcvar import __version__
from creditcvar.core.errors import DamagedFileError, StoredFileError
from creditcvar.io.stored.atomic import (
    FORMAT_VERSION,
    UNSEALED,
    is_sealed,
    read_footer,
    replacing,
    seal,
)
from creditcvar.io.stored.upgrades import upgraded

_KEY = b"creditcvar"
_ARRAY = "$array"

T = TypeVar("T")


def to_arrow(values: np.ndarray) -> pa.Array:
    """Wrap a NumPy array, flattened, as an Arrow array."""
    values = np.ascontiguousarray(values).ravel()
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def from_arrow(array: pa.Array) -> np.ndarray:
    """View an Arrow array of numbers without nulls as a read-only NumPy array."""
    dtype = np.dtype(str(array.type).replace("float", "float32"))
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def lists_of(offsets: np.ndarray, values: np.ndarray) -> pa.Array:
    """Make an Arrow array of lists, of which list k is `values[offsets[k]:offsets[k + 1]]`."""
    flat = to_arrow(values)
    kind = pa.list_(pa.field("element", flat.type, nullable=False))
    buffers = [None, pa.py_buffer(np.ascontiguousarray(offsets, np.int32))]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers, children=[flat])


@contextmanager
def writing(
    path: str | Path, schema: pa.Schema, provenance: Mapping[str, Any], **options: Any
) -> Iterator[pq.ParquetWriter]:
    """Yield a writer of a Parquet file that is versioned, sealed and put in place atomically."""
    header = {**provenance, "format_version": FORMAT_VERSION, "package_version": __version__}
    schema = schema.with_metadata({**(schema.metadata or {}), _KEY: json.dumps(header)})
    with replacing(path) as draft, draft.open("w+b") as file:
        with pq.ParquetWriter(file, schema, write_page_checksum=True, **options) as writer:
            yield writer
            writer.add_key_value_metadata({"creditcvar_seal": UNSEALED})
        seal(file)


class StoredFile:
    """A stored Parquet file, open for reading, whose version and footer have been checked."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise StoredFileError(f"{path} does not exist. Run the workflow to make it.")
        with self._reading(), self.path.open("rb") as file:
            footer = read_footer(file)
            self._file = pq.ParquetFile(self.path, page_checksum_verification=True)
            metadata = self._file.metadata.metadata or {}
            if _KEY not in footer:
                raise StoredFileError(f"{path} was not written by creditcvar. Move it away.")
            self.header: dict[str, Any] = json.loads(metadata[_KEY])
            version, writer = self.header["format_version"], self.header["package_version"]
        if version > FORMAT_VERSION:
            raise StoredFileError(
                f"{path} has format version {version}, from creditcvar {writer}; this is "
                f"{__version__}, which reads up to format {FORMAT_VERSION}. Upgrade creditcvar, "
                "or use another folder."
            )
        if not is_sealed(footer):
            raise DamagedFileError(self.path)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (MemoryError, PermissionError):
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise DamagedFileError(self.path) from None

    @property
    def group_sizes(self) -> list[int]:
        """The number of rows in each of the file's row groups."""
        metadata = self._file.metadata
        return [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]

    def group(self, index: int) -> dict[str, pa.Array]:
        """Read the columns of one row group, by name."""
        with self._reading():
            table = self._file.read_row_group(index, use_threads=False)
        return {
            name: column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }

    def table(self) -> pa.Table:
        """Read the whole file as an Arrow table."""
        with self._reading():
            return self._file.read(use_threads=False)

    def record(self, kind: type[T]) -> T:
        """Read the dataclass that `write_record` stored, as an instance of `kind`."""
        columns = self.group(0)

        def with_arrays(value: dict[str, Any]) -> Any:
            if value.keys() != {_ARRAY, "shape"}:
                return value
            return from_arrow(columns[value[_ARRAY]].values).reshape(value["shape"])

        stored = columns.pop("outline")
        is_list = pa.types.is_list(stored.type)  # of bytes, as earlier formats have it
        text = from_arrow(stored.values).tobytes() if is_list else stored[0].as_py()
        outline = json.loads(text, object_hook=with_arrays)
        restored: T = _restored(kind, outline, self.header["format_version"])
        return restored


def write_record(path: str | Path, record: Any, provenance: Mapping[str, Any]) -> None:
    """Store nested dataclasses as one row: a column per array, the rest as JSON in `outline`."""
    arrays: dict[str, np.ndarray] = {}
    outline = json.dumps(_outlined(record, "", arrays), separators=(",", ":")).encode()
    buffers = [None, pa.py_buffer(np.array([0, len(outline)], np.int32)), pa.py_buffer(outline)]
    columns = [lists_of(np.array([0, array.size]), array) for array in arrays.values()]
    columns.append(pa.Array.from_buffers(pa.binary(), 1, buffers))
    table = pa.Table.from_arrays(columns, [*arrays, "outline"])
    options = {"use_dictionary": False, "write_statistics": False}
    with writing(path, table.schema, provenance, **options) as writer:
        writer.write_table(table)


def content_hash(record: Any) -> str:
    """Return a hash of all that `write_record` would store of a record."""
    arrays: dict[str, np.ndarray] = {}
    digest = hashlib.sha256(json.dumps(_outlined(record, "", arrays)).encode())
    for array in arrays.values():
        digest.update(array.dtype.str.encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _outlined(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {_ARRAY: name, "shape": value.shape}
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _outlined(item, f"{name}/{key}", arrays) for key, item in value.items()}
    if isinstance(value, tuple | list) and not (value and isinstance(value[0], str)):
        return [_outlined(item, f"{name}/{index}", arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _restored(kind: Any, value: Any, version: int) -> Any:
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]  # optional fields are written as `X | None`
    if isinstance(value, list):
        inner = next(iter(get_args(kind)), None)
        return tuple(value if inner is str else (_restored(inner, v, version) for v in value))
    if not isinstance(value, dict):
        return value
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints, value = get_type_hints(kind), upgraded(kind.__name__, value, version)
        return kind(**{key: _restored(hints[key], v, version) for key, v in value.items()})
    return {key: _restored(get_args(kind)[1], v, version) for key, v in value.items()}
