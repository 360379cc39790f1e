"""Scenarios in Parquet: a row per scenario, a row group per block.

`defaults` lists the obligors that default, by their place in the book. Importance-sampled files
also have `likelihood_ratio`. Economies take no disk: they follow from the seed, so `WithEconomies`
draws them again.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from creditcvar.errors import StoredFileError
from creditcvar.scenarios.block import Block, BlockSource, Stream, blocks_of
from creditcvar.storage import StoredFile, from_arrow, lists_of, to_arrow, writing

# As small as the default encoding, and a third quicker to write.
_ENCODING = {
    "use_dictionary": False,
    "column_encoding": {"defaults.list.element": "DELTA_BINARY_PACKED"},
    "compression": "none",
    "write_statistics": False,
    "write_batch_size": 1 << 14,
}


def write_scenarios(
    path: str | Path, source: BlockSource, provenance: Mapping[str, Any], threads: int = 1
) -> None:
    tables = map(_table, blocks_of(source, threads))
    first = next(tables)
    header = {**provenance, "seed": source.seed, "stream": int(source.stream)}
    with writing(path, first.schema, header, **_ENCODING) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _table(block: Block) -> pa.Table:
    columns = {"defaults": lists_of(block.offsets, block.defaults)}
    if block.likelihood_ratios is not None:
        columns["likelihood_ratio"] = to_arrow(block.likelihood_ratios)
    schema = pa.schema([pa.field(name, column.type, False) for name, column in columns.items()])
    return pa.Table.from_arrays(list(columns.values()), schema=schema)


class StoredScenarios:
    """A scenario file, read a block at a time."""

    def __init__(self, file: StoredFile) -> None:
        self._file, self.path = file, file.path
        self.seed, self.stream = file.header["seed"], Stream(file.header["stream"])
        self.block_sizes = file.group_sizes

    def block(self, index: int) -> Block:
        columns = self._file.group(index)
        lists, ratios = columns["defaults"], columns.get("likelihood_ratio")
        return Block(
            np.array(from_arrow(lists.offsets)),
            from_arrow(lists.values),
            None if ratios is None else from_arrow(ratios),
        )


class WithEconomies:
    """Stored scenarios, each with its economy. `drawn` is the simulator that made them."""

    def __init__(self, stored: StoredScenarios, drawn: BlockSource) -> None:
        self._stored, self._drawn = stored, drawn
        self.seed, self.stream, self.block_sizes = stored.seed, stored.stream, stored.block_sizes

    def block(self, index: int) -> Block:
        stored, drawn = self._stored.block(index), self._drawn.block(index)
        if not np.array_equal(stored.defaults, drawn.defaults):
            raise StoredFileError(
                f"{self._stored.path} was drawn from another model or seed. Delete it, and run "
                "again."
            )
        return drawn
