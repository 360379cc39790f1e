"""Rows of a tape that add up other rows. They are told by their labels and their figures alike."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from creditcvar.arrays import Flags, Floats, Integers
from creditcvar.inputs.tables.coded import distinct
from creditcvar.inputs.tables.grid import flags
from creditcvar.inputs.tables.table import Table
from creditcvar.inputs.tables.words import TOTAL_WORD, is_statistic
from creditcvar.labels import counted, header_key

_ROUNDING = 2e-3
"""How far a subtotal of rounded amounts may be from their sum."""
_FILLERS = r"(?i)\b(for|of|all|sector|industry)\b"


def find_subtotals(table: Table, roles: Mapping[str, int], excluded: Flags) -> Flags:
    """The rows that are no loans. Doubts are warned of, unless the row is `excluded` anyway.

    A row is a subtotal if it adds up its neighbours or its group, and either its label says so
    (Subtotal, Total Steel) or it lacks what a loan has. Any other Total may be a firm.
    """
    named = [roles[role] for role in ("obligor", "sector") if role in roles]
    graded = [roles[role] for role in ("rating", "pd") if role in roles]
    worded, hollow = np.zeros((2, len(table)), dtype=bool)
    for column in named:
        worded |= table.columns[column].matches(TOTAL_WORD)
        hollow |= ~table.columns[column].filled
    ungraded = ~np.any([table.columns[c].filled for c in graded] or [hollow & False], axis=0)
    if graded and len(named) == 2 and ungraded.any():
        hollow |= ungraded & flags(pc.equal(*(table.columns[c].text for c in named)))
    if not (worded.any() or hollow.any() or table.totals):
        return hollow
    amounts = np.full(len(table), np.nan)
    if "exposure" in roles:
        amounts = table.figures(roles["exposure"])

    groups = {row: _group_named(table, row, named) for row in np.flatnonzero(worded).tolist()}
    says_so, bare = np.zeros((2, len(table)), dtype=bool)
    for row, group in groups.items():
        bare[row] = group == "" and not (hollow[row] or (graded and ungraded[row]))
        says_so[row] = group is not None and not bare[row]

    # A full row called just Total is one of the loans that other subtotals add up, or is not.
    suspect = says_so | hollow | bare
    if "sector" in roles and bare.any():
        summed = _sums_own_group(amounts, suspect, distinct(table.columns[roles["sector"]].text)[1])
    else:
        summed = _sums_neighbours(amounts, suspect)
    found = bare & _convincing(np.where(bare, summed, 0))
    suspect = says_so | hollow | found
    summed = _sums_neighbours(amounts, suspect)
    found |= (says_so & (summed > 0)) | (hollow & _convincing(summed))
    left = {row: groups[row] or "" for row in np.flatnonzero(says_so & ~found).tolist()}
    found[_sum_named_groups(table, amounts, suspect, left, [*named, *graded])] = True

    # These cannot be loans, whatever their figures.
    unproven = says_so & ~found & ((hollow & ungraded) | np.isnan(amounts))
    for row in np.flatnonzero(hollow & ~found)[-20:]:
        unproven[row] |= any(is_statistic(table.cell(row, column)) for column in named)
    firms = worded & ~suspect
    doubtful = (says_so & ~found & ~unproven) | (
        firms & (_sums_neighbours(amounts, suspect | firms) > 1)
    )
    journal, lacking = table.journal, hollow | (ungraded & bool(graded))
    for rows, report, words in (
        (found & lacking, journal.say, "skipped {} of totals, starting with {}."),
        (found & ~lacking, journal.warn, "skipped {} that add up others, starting with {}."),
        (unproven, journal.warn, "skipped {} of summaries that add up no others, such as {}."),
        (
            doubtful,
            journal.warn,
            "read {} as loans that may be totals, such as {}. If they are, set book.exclude.",
        ),
    ):
        for row in np.flatnonzero(rows & ~excluded)[:1]:
            label = next(filter(None, table.row(row)))
            report(words.format(counted(rows.sum(), "row"), f"{label!r} on {table.line(row)}"))
    if "exposure" in roles:
        _check_total(table, roles["exposure"], float(np.nansum(amounts[~(found | unproven)])))
    return np.asarray(found | unproven)


def find_subtotals_of_counts(table: Table, labels: int, counts: Floats) -> Flags:
    """The rows of a table of counts that are called a total and add up their neighbours."""
    worded = table.columns[labels].matches(TOTAL_WORD)
    found = worded & (_sums_neighbours(counts, worded) > 0)
    if found.any():
        table.journal.say(f"skipped {counted(found.sum(), 'row')} of totals.")
    return found


def _group_named(table: Table, row: int, named: list[int]) -> str | None:
    """What a row is called the total of: Steel in Total Steel, and "" in Total.

    None where the rest of the name is no label of the rows around it, as in Total SA.
    """
    labels = [table.cell(row, column) for column in named]
    label = [label for label in labels if re.search(TOTAL_WORD, label)][-1:] or labels
    rest = header_key(re.sub(_FILLERS, "", re.sub(TOTAL_WORD, "", label[0].replace("(", " "))))
    if not rest:
        just_total = header_key(label[0]).startswith(("total", "sum")) and label[0] == labels[0]
        return "" if just_total and len(set(labels)) == len(labels) else header_key(labels[-1])
    around = [other for other in (row - 1, row, row + 1) if 0 <= other < len(table)]
    return rest if any(rest in map(header_key, table.row(other)) for other in around) else None


def _convincing(summed: Integers) -> Flags:
    """To equal one other row is chance, unless the table has sums of several as well."""
    return np.asarray(summed > (0 if np.any(summed > 1) else 1))


def _sums_neighbours(amounts: Floats, suspect: Flags) -> Integers:
    """For each suspect, how many rows it adds up: those up or down to another, or to the end."""
    running, counts = np.cumsum(np.where(suspect, 0, np.nan_to_num(amounts))), np.cumsum(~suspect)
    rows, summed = np.flatnonzero(suspect & (amounts != 0)), np.zeros(len(amounts), dtype=np.int64)
    stops = np.flatnonzero(np.append(suspect[:-1], True))
    stop_sums, stop_counts = np.append(0, running[stops]), np.append(0, counts[stops])
    order = np.argsort(stop_sums)
    slack = _ROUNDING * np.abs(amounts[rows])
    for target in (running[rows] - amounts[rows], running[rows] + amounts[rows]):
        stop = order[np.searchsorted(stop_sums[order], target - slack).clip(max=len(order) - 1)]
        matches = np.abs(stop_sums[stop] - target) <= slack
        summed[rows] = np.maximum(summed[rows], matches * np.abs(stop_counts[stop] - counts[rows]))
    return summed


def _sums_own_group(amounts: Floats, suspect: Flags, groups: Integers) -> Integers:
    """For each suspect, how many rows of its group there are, if it adds them up."""
    sums = np.bincount(groups, np.where(suspect, 0, np.nan_to_num(amounts)))[groups]
    counts = np.bincount(groups, ~suspect)[groups].astype(np.int64)
    return np.where(suspect & np.isclose(amounts, sums, rtol=1e-6, atol=0), counts, 0)


def _sum_named_groups(
    table: Table, amounts: Floats, suspect: Flags, groups: Mapping[int, str], columns: list[int]
) -> list[int]:
    """Those of the rows that add up the group they name, wherever its loans stand."""
    found = []
    for column in columns if groups else ():
        labels, codes = distinct(table.columns[column].text)
        sums = np.bincount(codes, np.where(suspect, 0, np.nan_to_num(amounts)))
        by_label = dict(zip(map(header_key, labels), sums.tolist(), strict=True))
        for row, group in groups.items():
            if abs(by_label.get(group, np.nan) - amounts[row]) < _ROUNDING * amounts[row]:
                found.append(row)
    return found


def _check_total(table: Table, column: int, total: float) -> None:
    stated = np.nan if table.totals is None else table.totals.figures(column)[0]
    if table.totals and abs(stated - total) > 0.5 + 1e-6 * abs(total):
        table.journal.warn(
            f"the total on {table.totals.line(0)} is {stated:,.2f}, but the exposures add up "
            f"to {total:,.2f}. Check that no loan is missing or counted twice."
        )
