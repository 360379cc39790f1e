"""Rows of a history or a scenario matrix that sum up the others, such as Average or St. dev."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from creditcvar.arrays import Flags, Floats
from creditcvar.inputs.tables.cells import (
    figures_in,
)
from creditcvar.inputs.tables.dates import looks_like_date
from creditcvar.inputs.tables.table import Table
from creditcvar.inputs.tables.words import TOTAL_WORD, is_statistic
from creditcvar.labels import listing

_END_ROWS = 30
"""How many rows at either end may be summaries by their figures alone."""
_COLUMNS = 20
"""How many columns are looked at."""
_STATISTICS: tuple[Callable[..., Any], ...] = (
    *(np.nanmean, np.nansum, np.nanmin, np.nanmax, np.nanmedian, np.nanstd),
    lambda rows, axis: np.nanstd(rows, axis=axis, ddof=1),
    lambda rows, axis: np.nanvar(rows, axis=axis, ddof=1),
)


def drop_summaries(table: Table, label: int, columns: Sequence[int]) -> Table:
    """The table without its summary rows. `label` is the column of dates, numbers or names.

    Among dates or numbers, a row with another label is a summary by its name, by its figures, or
    by following one. Among names it takes both name and figures, as a scenario may be called Max.
    """
    if len(table) < 3:
        return table
    ends = np.unique(np.r_[:_END_ROWS, len(table) - _END_ROWS : len(table)].clip(0, len(table) - 1))
    texts = {int(row): table.cell(row, label) for row in ends}
    worded = table.columns[label].matches(TOTAL_WORD)
    odd = np.zeros(len(table), dtype=bool)
    for row, text in texts.items():
        worded[row] |= is_statistic(text)
        odd[row] = not (looks_like_date(text) or re.fullmatch(r"\D{0,12}\d+", text))
    regular = np.count_nonzero(odd) < len(ends) / 2
    suspect = (odd | worded) if regular else worded
    if not suspect.any() or suspect.all():
        return table
    proven = _is_summary(table, columns, suspect)
    summary = (worded | proven) if regular else proven
    foot = np.arange(len(table)) > np.flatnonzero(~suspect)[-1]
    summary |= foot & np.logical_or.accumulate(summary & foot)
    for rows, report, words in (
        (summary, table.journal.say, "skipped as summaries of the other rows"),
        (suspect & ~summary, table.journal.warn, "read as data, though they may be summaries"),
    ):
        if rows.any():
            names = [table.cell(row, label) for row in np.flatnonzero(rows).tolist()]
            report(f"{words}, from {table.line(int(rows.argmax()))}: {listing(names)}.")
    return table.without(summary)


def _is_summary(table: Table, columns: Sequence[int], suspect: Flags) -> Flags:
    """Which suspects equal one statistic of the other rows in every column, rounding aside."""
    found = np.zeros(len(table), dtype=bool)
    if not columns:
        return found
    figures = np.column_stack([figures_in(table, column) for column in columns[:_COLUMNS]])
    with warnings.catch_warnings(action="ignore"):  # about columns without a number
        for statistic in _STATISTICS:
            value = statistic(figures[~suspect], axis=0)
            slack = 0.01 * np.abs(value) + 0.002 * np.nanstd(figures[~suspect], axis=0)
            if value.any():  # a scenario without a loss is no minimum
                found[suspect] |= np.all(np.abs(figures[suspect] - value) <= slack, axis=1)
    return found


def warn_of_unlabelled_summary(table: Table, losses: Floats) -> None:
    """Without a label to tell, a row at the foot that sums up those above may be a scenario."""
    figures = losses[:, :_COLUMNS]
    for row in range(max(len(figures) - 4, 10), len(figures)):
        for statistic in (np.mean, np.sum, lambda rows, axis: np.std(rows, axis=axis, ddof=1)):
            value = statistic(figures[:row], axis=0)
            if value.any() and np.allclose(figures[row], value, rtol=1e-3, atol=0):
                table.journal.warn(
                    f"{table.line(row)} is the mean, sum or deviation of the rows above it, but is "
                    "read as a scenario. If it is a summary, remove it or label it Average."
                )
                return
