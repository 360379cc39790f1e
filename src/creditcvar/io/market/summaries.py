"""Finds the rows of a history or scenario matrix that summarise the others, such as Average."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.labels import listing
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import TOTAL_WORD, is_statistic

_END_ROWS = 30
"""This many rows at either end of a table may be summaries by their figures alone."""
_COLUMNS = 20
"""Only this many columns are compared, to tell a summary row by its figures."""
_STATISTICS: tuple[Callable[..., Any], ...] = (
    *(np.nanmean, np.nansum, np.nanmin, np.nanmax, np.nanmedian, np.nanstd),
    lambda rows, axis: np.nanstd(rows, axis=axis, ddof=1),
    lambda rows, axis: np.nanvar(rows, axis=axis, ddof=1),
)


def drop_summaries(table: Table, label: int, columns: Sequence[int]) -> Table:
    """Drop a table's summary rows. `label` is the column of dates, numbers or names.

    Among dates or numbers, a row with another label is a summary by its name, by its figures, or
    by following one. Among names it takes both name and figures, as a scenario may be called Max.
    """
    if len(table) < 3:
        return table
    ends = np.unique(np.r_[:_END_ROWS, len(table) - _END_ROWS : len(table)].clip(0, len(table) - 1))
    texts = {int(row): table.cell(row, label) for row in ends}
    worded = table.columns[label].matches(TOTAL_WORD)
    odd = np.zeros(len(table), dtype=bool)
    # Numbered labels share their words with others: Var 1 among Var 2 and Var 3, but not P95.
    stems = {row: re.sub(r"\d+$", "#", text) for row, text in texts.items()}
    shared = Counter(stems.values())
    for row, text in texts.items():
        numbered = re.fullmatch(r"\D{0,12}\d+", text) is not None
        many = shared[stems[row]] > len(ends) / 4
        worded[row] |= is_statistic(text) and not (numbered and many)
        counted = numbered and (many or shared[stems[row]] > 2 or text.isdecimal())
        odd[row] = not (looks_like_date(text) or counted)
    regular = np.count_nonzero(odd) < len(ends) / 2
    suspect = (odd | worded) if regular else worded
    if not suspect.any() or suspect.all():
        return table
    numeric = [column for column in columns if column != label and table.has_numbers(column)]
    proven = _is_summary(table, numeric, suspect)
    summary = (worded | proven) if regular else proven
    foot = np.arange(len(table)) > np.flatnonzero(~suspect)[-1]
    summary |= foot & np.logical_or.accumulate(summary & foot)
    for rows, report, words in (
        (summary, table.log.say, "skipped as summaries of the other rows"),
        (suspect & ~summary, table.log.warn, "read as data, though they may be summaries"),
    ):
        if rows.any():
            names = [table.cell(row, label) for row in np.flatnonzero(rows).tolist()]
            report(f"{words}, from {table.line(int(rows.argmax()))}: {listing(names)}.")
    return table.without(summary)


def _is_summary(table: Table, columns: Sequence[int], suspect: Flags) -> Flags:
    """Flag the suspects that equal one statistic of the other rows in every column."""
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
    """Warn if an unlabelled row at either end is the mean, sum or deviation of the others."""
    figures = losses[:, :_COLUMNS]
    others = {row: figures[:row] for row in range(max(len(figures) - 4, 10), len(figures))}
    for row, rest in (others | {0: figures[1:]} if others else {}).items():
        for statistic in (np.mean, np.sum, lambda rows, axis: np.std(rows, axis=axis, ddof=1)):
            value = statistic(rest, axis=0)
            if value.any() and np.allclose(figures[row], value, rtol=1e-3, atol=0):
                table.log.warn(
                    f"{table.line(row)} is the mean, sum or deviation of the other rows, but is "
                    "read as a scenario. If it is a summary, remove it or label it Average."
                )
                return


def without_total_column(table: Table, columns: list[int]) -> list[int]:
    """Drop from `columns` one that is called Total and adds up the others in every row."""
    totals = [column for column in columns if re.search(TOTAL_WORD, table.headers[column])]
    if len(totals) != 1 or len(columns) < 3:
        return columns
    others = [column for column in columns if column not in totals]
    head = table.take(np.arange(min(len(table), 10 * _END_ROWS)))
    stated = np.nan_to_num(figures_in(head, totals[0]))
    summed = np.nansum([figures_in(head, column) for column in others], axis=0)
    if not (stated.any() and np.allclose(stated, summed, rtol=0, atol=0.01 * np.abs(stated).max())):
        return columns
    table.log.warn(
        f"{table.title(totals[0])} adds up the others, and is left out. If it is a position, "
        "rename it."
    )
    return others
