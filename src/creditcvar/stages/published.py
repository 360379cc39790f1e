"""Tables on disk: CSV for people, and Parquet, which keeps labels exactly, for the report."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from creditcvar.reporting.results import Results
from creditcvar.reporting.tables.csv import write_csv
from creditcvar.stages.job import Job
from creditcvar.storage import StoredFile, writing


def write_tables(job: Job, tables: Mapping[str, pd.DataFrame]) -> None:
    """Each output takes the table of its name."""
    for path in job.outputs:
        if path.suffix == ".csv":
            write_csv(tables[path.stem], path, synthetic=job.settings["synthetic"])
        else:
            table = pa.Table.from_pandas(tables[path.stem], preserve_index=False)
            with writing(path, table.schema, job.provenance | {"table": path.stem}) as writer:
                writer.write_table(table)


def read_results(job: Job) -> Results:
    files = [StoredFile(path) for path in job.files()]
    tables = {f.header["table"]: f.table().to_pandas() for f in files if "table" in f.header}
    return Results(tables, **job.settings["results"])
