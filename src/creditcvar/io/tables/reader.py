"""The one reader behind every input, which makes a table of a file or a frame of any kind."""

from dataclasses import replace

from creditcvar.core.labels import listing
from creditcvar.io.options import Options
from creditcvar.io.paths import Source, existing_file, is_frame
from creditcvar.io.read_log import ReadLog, SheetChoice
from creditcvar.io.tables.delimited import DELIMITERS, split_text
from creditcvar.io.tables.encoding import to_utf8
from creditcvar.io.tables.frames import Frame, frame_of, table_of
from creditcvar.io.tables.header import Expected, has_anchor
from creditcvar.io.tables.layout import find_table
from creditcvar.io.tables.parquet import read_parquet
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.unpack import unpack
from creditcvar.io.tables.workbook import read_sheet


def read_table(source: Source, expected: Expected, options: Options, log: ReadLog) -> Table:
    """Read a table. Its format is told from the content, never from the file's name."""
    name = log.name
    source = log.frames.get(source, source) if isinstance(source, str) else source
    if is_frame(source):
        return table_of(frame_of(source, name), expected, options, log)
    data, kind, compression = unpack(existing_file(source), name)
    packed = f", {compression}-compressed" if compression else ""
    if kind == "parquet":
        frame = Frame.of_file(*read_parquet(data, name))
        log.say(f"Parquet{packed}.")
        return table_of(frame, expected, options, log)
    if kind == "text":
        data, encoding = to_utf8(data, name, options)
        grid = split_text(data, name, options)
        mark = {**DELIMITERS, " ": "space"}.get(str(grid.delimiter), repr(grid.delimiter))
        log.say(f"{mark}-separated text in {encoding}{packed}.")
        del data
        return find_table(grid, expected, options, log)
    grid, sheet, others = read_sheet(
        data, kind, options, log, lambda grid: has_anchor(grid, expected)
    )
    del data
    log.say(f"{kind} workbook{packed}, sheet {sheet!r}.")
    if others:
        log = log.about(f"{name}, sheet {sheet!r}")
        log.sheets.append(SheetChoice(name, log.name, _other_sheets(others, options)))
    table = find_table(grid, expected, options, log)
    return replace(table, titles=(*table.titles, sheet))


def _other_sheets(others: list[str], options: Options) -> str:
    hint = f"The workbook also has {listing(others, 12)}"
    if not options.section:
        return f"{hint}: to read one of those, save it alone."
    hint += f": to read one of those, set {options.key('sheet')}."
    if options.section == "book.read":
        hint += " If one describes the obligors, name the workbook in book.obligors too, and that"
        hint += " sheet in book.obligors_read.sheet."
    return hint
