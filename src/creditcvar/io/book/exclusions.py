"""Selects rows by their labels, for `book.exclude` and `book.hedges`."""

from collections.abc import Mapping, Sequence

import numpy as np

from creditcvar.core.arrays import Flags
from creditcvar.core.errors import suggest
from creditcvar.core.labels import BLANK, counted, fold, listing
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.table import Table

Rule = Mapping[str, Sequence[str]]
"""A rule lists labels by header. A row matches if it has one of them under every header."""


def matching(
    rule: Rule, columns: Mapping[str, tuple[Table, int]], key: str = "book.exclude"
) -> Flags:
    """Flag the rows that a rule matches. `columns` gives each header's table and column."""
    matches = []
    for header, labels in rule.items():
        table, column = columns[header]
        cells, codes = distinct(table.columns[column].text)
        keys = [fold(cell or BLANK) for cell in cells]
        for label in (label for label in labels if fold(label) not in keys):
            table.log.warn(
                f"no row has {label!r} in {table.title(column)}, as {key} expects. "
                + suggest(label, filter(None, cells[:5000]))
            )
        matches.append(np.isin(keys, [fold(label) for label in labels])[codes])
    return np.asarray(np.all(matches, axis=0))


def report(table: Table, rule: Rule, rows: Flags, exposure: int | None = None) -> None:
    """Note how many rows an exclusion rule left out, and their exposure."""
    what = " and ".join(f"{header} {listing(labels)}" for header, labels in rule.items())
    amount = ""
    if exposure is not None and rows.any():
        figures = figures_in(table.take(np.flatnonzero(rows)), exposure)
        amount = f", with amounts of {np.nansum(figures):,.2f}"
    table.log.say(f"book.exclude leaves out {counted(rows.sum(), 'row')} of {what}{amount}.")
