"""Writing result tables, and reading them back for figures and documents.

A table is written twice: as CSV, and as Parquet, which keeps labels exactly, for the report.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from creditcvar.results.catalog import build_tables
from creditcvar.workflow.stages.job import Job

if TYPE_CHECKING:
    from creditcvar.report.results import Results

_DICTIONARY_BYTES = 8192


def write_tables(job: Job, synthetic: bool, *inputs: Any) -> None:
    """Build the table that each output is named for, from the inputs of its group."""
    import pyarrow as pa

    from creditcvar.core.threads import in_order
    from creditcvar.io.csv_writer import write_csv
    from creditcvar.io.stored.records import writing

    tables = build_tables(dict.fromkeys(path.stem for path in job.outputs), *inputs)

    def store(path: Path) -> None:
        table = pa.Table.from_pandas(tables[path.stem], preserve_index=False, nthreads=1)
        header = job.provenance | {"table": path.stem}
        # A dictionary of a large book's numbers or names takes long to build, and saves little.
        options = {"dictionary_pagesize_limit": _DICTIONARY_BYTES, "write_statistics": False}
        with writing(path, table.schema, header, **options) as writer:
            writer.write_table(table)

    for path in job.outputs:
        if path.suffix == ".csv":
            write_csv(tables[path.stem], path, synthetic=synthetic)
    list(in_order(store, (path for path in job.outputs if path.suffix != ".csv")))


def read_results(job: Job, shown: dict[str, Any]) -> "Results":
    """Read all of the job's tables. `shown` has the other arguments of `Results`."""
    from creditcvar.report.results import Results

    tables = {file.header["table"]: file.table().to_pandas() for file in job.files()}
    return Results(tables, **shown)
