"""The one reader behind every input: a file of any supported format to a table."""

import numpy as np

from creditcvar.errors import InputError
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options
from creditcvar.inputs.paths import File, existing_file
from creditcvar.inputs.tables.delimited import DELIMITERS, split_text
from creditcvar.inputs.tables.encoding import to_utf8
from creditcvar.inputs.tables.header import Expected, has_anchor
from creditcvar.inputs.tables.layout import find_table
from creditcvar.inputs.tables.parquet import read_parquet
from creditcvar.inputs.tables.table import Table
from creditcvar.inputs.tables.unpack import unpack
from creditcvar.inputs.tables.workbook import read_sheet
from creditcvar.labels import clean


def read_table(file: File, expected: Expected, options: Options, journal: Journal) -> Table:
    """Read a table. Its format is told from the content, never from the file's name."""
    name = journal.name
    data, kind, compression = unpack(existing_file(file), name)
    packed = f", {compression}-compressed" if compression else ""
    if kind == "parquet":
        headers, columns = read_parquet(data, name)
        journal.say(f"Parquet{packed}.")
        if not columns or not len(columns[0].cells):
            raise InputError(f"{name} has no data. Export it again with its rows.")
        lines = np.arange(1, len(columns[0].cells) + 1)
        places = tuple(range(1, len(headers) + 1))
        return Table(tuple(map(clean, headers)), tuple(columns), lines, options, journal, places)
    if kind == "text":
        data, encoding = to_utf8(data, name, options)
        grid = split_text(data, name, options)
        mark = {**DELIMITERS, " ": "space"}.get(str(grid.delimiter), repr(grid.delimiter))
        journal.say(f"{mark}-separated text in {encoding}{packed}.")
    else:
        grid, sheet, chosen = read_sheet(
            data, kind, options, journal, lambda grid: has_anchor(grid, expected)
        )
        journal.say(f"{kind} workbook{packed}, sheet {sheet!r}.")
        if chosen:
            journal = journal.about(f"{name}, sheet {sheet!r}")
    del data
    return find_table(grid, expected, options, journal)
