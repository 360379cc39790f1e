"""What the stages that write for people have in common.

A table is written twice: as CSV, and as Parquet, which keeps labels exactly, for the report.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from creditcvar.results.catalog import build_tables
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import RESULTS, WORK, Internal, Stage

if TYPE_CHECKING:
    from creditcvar.report.results import Results

_DICTIONARY_BYTES = 8192


def table_files(names: Sequence[str]) -> tuple[str, ...]:
    """The paths of some tables, as CSV and then as Parquet."""
    csv = (f"{RESULTS}/tables/{name}.csv" for name in names)
    return (*csv, *(f"{WORK}/tables/{name}.parquet" for name in names))


def figure_files(*names: str) -> tuple[str, ...]:
    """The paths of some figures."""
    return tuple(f"{RESULTS}/figures/{name}.{kind}" for name in names for kind in ("png", "svg"))


class Publisher(Stage):
    """A stage whose files are removed once they are out of date, lest a failed run show them."""

    @classmethod
    def sizes_file(cls) -> str:
        return f"{WORK}/sizes/{cls.rule()}.json"


class TableWriter(Publisher):
    """A stage that writes result tables."""

    synthetic: bool

    def write(self, job: Job, *inputs: Any) -> None:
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
                write_csv(tables[path.stem], path, synthetic=self.synthetic)
        list(in_order(store, (path for path in job.outputs if path.suffix != ".csv")))


class Presentation(Internal):
    """What a figure or a document is told, besides the tables."""

    synthetic: bool
    sector_names: dict[str, str]
    confidence: float = 0.99
    headline: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> "Presentation":
        """What the plan knows of how to show its results."""
        return cls(
            synthetic=plan.synthetic,
            sector_names=plan.summary.sector_names,
            confidence=plan.study.confidence,
            headline=plan.study.headline(),
        )

    def read(self, job: Job) -> "Results":
        """Read the job's tables."""
        from creditcvar.report.results import Results

        return Results(
            {f.header["table"]: f.table().to_pandas() for f in job.files()}, **dict(self)
        )
