"""The one reader behind every input, which makes a table of a file in any supported format."""

import numpy as np

from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean
from creditcvar.io.options import Options
from creditcvar.io.paths import File, existing_file
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.delimited import DELIMITERS, split_text
from creditcvar.io.tables.encoding import to_utf8
from creditcvar.io.tables.header import Expected, has_anchor
from creditcvar.io.tables.layout import find_table
from creditcvar.io.tables.parquet import read_parquet
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.unpack import unpack
from creditcvar.io.tables.workbook import read_sheet


def read_table(file: File, expected: Expected, options: Options, log: ReadLog) -> Table:
    """Read a table. Its format is told from the content, never from the file's name."""
    name = log.name
    data, kind, compression = unpack(existing_file(file), name)
    packed = f", {compression}-compressed" if compression else ""
    if kind == "parquet":
        headers, columns = read_parquet(data, name)
        log.say(f"Parquet{packed}.")
        if not columns or not len(columns[0].cells):
            raise InputError(f"{name} has no data. Export it again with its rows.")
        lines = np.arange(1, len(columns[0].cells) + 1)
        places = tuple(range(1, len(headers) + 1))
        return Table(tuple(map(clean, headers)), tuple(columns), lines, options, log, places)
    if kind == "text":
        data, encoding = to_utf8(data, name, options)
        grid = split_text(data, name, options)
        mark = {**DELIMITERS, " ": "space"}.get(str(grid.delimiter), repr(grid.delimiter))
        log.say(f"{mark}-separated text in {encoding}{packed}.")
    else:
        grid, sheet, chosen = read_sheet(
            data, kind, options, log, lambda grid: has_anchor(grid, expected)
        )
        log.say(f"{kind} workbook{packed}, sheet {sheet!r}.")
        if chosen:
            log = log.about(f"{name}, sheet {sheet!r}")
    del data
    return find_table(grid, expected, options, log)
