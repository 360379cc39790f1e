"""Joins `book.obligors`, a file with a row per obligor, to the tape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.snapshots import latest_rows
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.table import Table


@dataclass(frozen=True)
class ObligorFile:
    """The whole file of obligors, with the column of their names and each name's first row."""

    table: Table
    key: int
    rows: Mapping[str, int]

    def rows_of(self, names: Sequence[str]) -> Table:
        """The rows of some names, which the file has."""
        return self.table.take(np.array([self.rows[fold(name)] for name in names]))


def join_obligors(
    tape: Table, obligor: int, obligors: Table, used: Sequence[int], as_of: str | None
) -> tuple[Table, ObligorFile]:
    """Return the obligor's row of `obligors` for each tape row, and the file. `used` are read."""
    names, codes = _keys(tape, obligor)
    tape.refuse(
        np.array([not name for name in names])[codes],
        obligor,
        f"needs a value. Fill it in, or {tape.leave_out}.",
    )
    column = _key_column(obligors, set(names), tape.keys[obligor], tape.name)
    obligors = latest_rows(obligors, column, as_of)
    listed, listed_codes = _keys(obligors, column)
    rows: dict[str, int] = {}
    wanted = set(names)
    for row, name in enumerate(listed[code] for code in listed_codes.tolist()):
        first = rows.setdefault(name, row)
        if first != row and name in wanted:
            _refuse_differing(obligors, column, used, first, row)
    match = np.array([rows.get(name, -1) for name in names])[codes]
    if np.any(match < 0):
        known = obligors.columns[column].text.slice(0, 5000).to_pylist()
        hint = suggest(tape.cell(int(np.argmax(match < 0)), obligor), known)
        problem = f"is not in {obligors.name}. {hint} Add it there, or {tape.leave_out}."
        tape.refuse(match < 0, obligor, problem)
    idle = len(rows) - len(wanted)
    obligors.log.say(
        f"joined to the tape by {obligors.title(column)}"
        + (f", which has no loan for {counted(idle, 'obligor')} here." if idle else ".")
    )
    obligors.report_unused([column, *used])
    return obligors.take(match), ObligorFile(obligors, column, rows)


def _keys(table: Table, column: int) -> tuple[list[str], Integers]:
    cells, codes = distinct(table.columns[column].text)
    return [fold(cell) for cell in cells], codes


def _key_column(obligors: Table, names: set[str], header: str, tape: str) -> int:
    """Find the join column: that headed as the tape's obligors, else that with most names."""
    columns = range(len(obligors.headers))
    alike = [column for column in columns if header and obligors.keys[column] == header]
    if len(alike) == 1 and names.intersection(_keys(obligors, alike[0])[0]):
        return alike[0]
    found = [len(names.intersection(_keys(obligors, column)[0])) for column in columns]
    best = [column for column in columns if found[column] == max(found)]
    if max(found) and len({tuple(obligors.columns[c].text.to_pylist()) for c in best}) == 1:
        return best[0]
    many = "several columns" if max(found) else "no column"
    raise InputError(
        f"{obligors.name}, which book.obligors names, has {many} with the obligors of {tape}: "
        f"its headers are {listing(obligors.headers, 15)}. Set "
        "book.columns.obligor to a column that both files have."
    )


def _refuse_differing(table: Table, key: int, used: Sequence[int], first: int, row: int) -> None:
    for column in used:
        if fold(table.cell(first, column)) != fold(table.cell(row, column)):
            problem = f"repeats {table.line(first)}, but differs in {table.title(column)}."
            raise table.error(row, key, f"{problem} Keep one row for each obligor.")
