"""Scenarios in Parquet: a row per scenario, a row group per block.

`defaults` lists the obligors that default, by their place in the book. With migration the column is
`events`, coded as in `Block`. Importance-sampled files also have `likelihood_ratio`. Factor draws
take no disk: they follow from the seed, so `WithFactorDraws` draws them again.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from creditcvar.core.errors import StoredFileError
from creditcvar.io.stored.records import StoredFile, from_arrow, lists_of, to_arrow, writing
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Block, BlockSource, Stream, blocks_of
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.simulator import Simulator

# As small as the default encoding, and a third quicker to write.
_ENCODING = {
    "use_dictionary": False,
    "compression": "none",
    "write_statistics": False,
    "write_batch_size": 1 << 14,
}


def write_scenarios(
    path: str | Path,
    source: BlockSource,
    provenance: Mapping[str, Any],
    threads: int = 1,
    states: int = 1,
) -> None:
    """Draw and store the scenarios of a source, whose entities have so many `states`."""
    name = "defaults" if states == 1 else "events"
    tables = (_table(block, name) for block in blocks_of(source, threads))
    first = next(tables)
    header = {**provenance, "seed": source.seed, "stream": int(source.stream), "states": states}
    encoding = {f"{name}.list.element": "DELTA_BINARY_PACKED"}
    with writing(path, first.schema, header, column_encoding=encoding, **_ENCODING) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _table(block: Block, name: str) -> pa.Table:
    columns = {name: lists_of(block.offsets, block.events)}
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
        """Read one block, without its factor draws."""
        columns = self._file.group(index)
        lists = columns["events" if "events" in columns else "defaults"]
        ratios = columns.get("likelihood_ratio")
        return Block(
            np.array(from_arrow(lists.offsets)),
            from_arrow(lists.values),
            None if ratios is None else from_arrow(ratios),
        )


class WithFactorDraws:
    """Stored scenarios, with the factor draws of the model and proposal that made them."""

    def __init__(
        self, stored: StoredScenarios, model: CreditModel, proposal: Proposal | None = None
    ) -> None:
        count = sum(stored.block_sizes)
        self._stored = stored
        self._drawn = Simulator(model, count, stored.seed, proposal=proposal, stream=stored.stream)
        self.seed, self.stream, self.block_sizes = stored.seed, stored.stream, stored.block_sizes

    def block(self, index: int) -> Block:
        """Draw one block again, and check it against the stored one."""
        stored, drawn = self._stored.block(index), self._drawn.block(index)
        if not np.array_equal(stored.events, drawn.events):
            raise StoredFileError(
                f"{self._stored.path} was drawn from another model or seed. Delete it, and run "
                "again."
            )
        return drawn
