"""Finds the rows of a tape that add up other rows, by their labels and their figures alike."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.labels import counted, header_key
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import TOTAL_WORD, is_statistic, is_total

_ROUNDING = 2e-3
"""A subtotal of rounded amounts may differ from their sum by this fraction."""
_FOOT_ROWS = 20
_MANY_LOANS, _MANY_STEPS = 4, 100
"""A sum of _MANY_LOANS loans, or of _MANY_STEPS times their common divisor, is no coincidence."""
_MOST_DOUBTS = 1000
_DOUBT = "read {} that may be totals as lending, such as {}. If so, set book.exclude."
_FILLERS = r"(?i)\b(for|of|all|sector|industry)\b"


def find_subtotals(table: Table, roles: Mapping[str, int], excluded: Flags) -> Flags:
    """Flag the rows that are not loans, and warn of doubtful ones that are not `excluded`.

    A row is a subtotal if it adds up its neighbours or its group, and either its label says so
    (Subtotal, Total Steel) or it lacks what a loan has. Any other Total may be a firm.
    """
    labels = _Labels.of(table, roles)
    if not (labels.worded.any() or labels.hollow.any() or table.totals):
        return labels.hollow
    amounts = np.full(len(table), np.nan)
    if "exposure" in roles:
        amounts = figures_in(table, roles["exposure"])
    proven = _adding_up(table, roles, labels, amounts)
    # These cannot be loans, whatever their figures.
    unusable = (labels.hollow & labels.ungraded) | (np.isnan(amounts) & ("exposure" in roles))
    unproven = ((labels.subtotal & unusable) | labels.statistic) & ~proven
    dropped = proven | unproven
    alike = labels.worded & (_sums_neighbours(amounts, labels.worded | dropped) > 1)

    def report(note: Callable[[str], None], rows: Flags, words: str) -> None:
        for row in np.flatnonzero(rows & ~excluded)[:1]:
            first = f"{next(filter(None, table.row(row)))!r} on {table.line(row)}"
            note(words.format(counted(rows.sum(), "row"), first))

    say, warn = table.log.say, table.log.warn
    report(say, proven & labels.hollow, "skipped {} of totals, starting with {}.")
    report(warn, proven & ~labels.hollow, "skipped {} adding up others, starting with {}.")
    report(warn, unproven, "skipped {} of summaries that add up no others, such as {}.")
    report(warn, (labels.subtotal | alike) & ~dropped, _DOUBT)
    if "exposure" in roles:
        _check_total(table, roles["exposure"], float(np.nansum(amounts[~dropped])))
    return np.asarray(dropped)


def warn_of_unlabelled_subtotals(loans: LoanRows, log: ReadLog) -> None:
    """Warn of loans that equal the sum of their sector, rating or book, or the book's mean."""
    if loans.exposure is None:
        return
    exposure, doubtful = loans.exposure, set()
    graded = [] if loans.rating is None else [loans.rating.codes + 1]
    for groups in (loans.sector.codes, np.zeros(len(exposure), dtype=np.int64), *graded):
        doubtful.update(_group_sums(loans, exposure, groups))
    for row in range(max(len(exposure) - _FOOT_ROWS, 2), len(exposure)):
        if is_statistic(loans.obligor.label(row)) and np.isclose(
            exposure[row], exposure[:row].mean(), rtol=_ROUNDING, atol=0
        ):
            doubtful.add(row)
    for row in sorted(doubtful)[:1]:
        first = f"{loans.obligor.label(row)!r} on {loans.where(row)}"
        log.warn(_DOUBT.format(counted(len(doubtful), "row"), first))


def _group_sums(loans: LoanRows, exposure: Floats, groups: Integers) -> list[int]:
    """Find the first or last rows of groups that equal the rest, and hardly by coincidence.

    Round sums of two or three loans do coincide, in a row that is not named after its sector.
    """
    halves = np.abs(2 * exposure - np.bincount(groups, exposure)[groups]) < 2e-6 * exposure
    rows = np.flatnonzero(halves)
    summed, telling = {}, []
    for row in rows[np.bincount(groups)[groups[rows]] > 2][:_MOST_DOUBTS].tolist():
        members = np.flatnonzero(groups == groups[row])
        if row in (members[0], members[-1]):
            summed[row] = len(members) - 1
            step = math.gcd(*(round(100 * amount) for amount in exposure[members].tolist())) / 100
            sector = rf"(?i)(?<!\w){re.escape(loans.sector.label(row))}(?!\w)"
            if exposure[row] >= _MANY_STEPS * step or re.search(sector, loans.obligor.label(row)):
                telling.append(row)
    return list(summed) if sum(summed.values()) >= _MANY_LOANS else telling


@dataclass(frozen=True)
class _Labels:
    """What the labels of a tape's rows say about their being totals."""

    worded: Flags
    """Which rows have a word such as Total."""
    groups: dict[int, str]
    """The group that each worded row is called the total of, or "" for just Total."""
    subtotal: Flags
    """Which rows are called a subtotal, in a way that a firm hardly is."""
    statistic: Flags
    hollow: Flags
    """Which rows lack an obligor or a sector."""
    ungraded: Flags

    @classmethod
    def of(cls, table: Table, roles: Mapping[str, int]) -> "_Labels":
        named = [roles[role] for role in ("obligor", "sector") if role in roles]
        graded = [roles[role] for role in ("rating", "pd") if role in roles]
        worded, subtotal, statistic, hollow = np.zeros((4, len(table)), dtype=bool)
        ungraded = np.ones(len(table), dtype=bool)
        # Without obligors, the word stands where the loans' numbers do. The sector comes last.
        labelled = [roles.get("obligor", 0), roles.get("rating"), roles.get("sector")]
        texts = []
        for column in dict.fromkeys(column for column in labelled if column is not None):
            found = table.columns[column].matches(TOTAL_WORD)
            if column in named or found.mean() <= 0.5:  # else it names the fund, say
                texts.append(column)
                worded |= found
        for column in named:
            hollow |= ~table.columns[column].filled
        for column in graded:
            ungraded &= ~table.columns[column].filled
        lacks_grade = ungraded & bool(graded)
        if len(named) == 2 and lacks_grade.any():  # a pivot table names the row after its sector
            hollow |= lacks_grade & flags(pc.equal(*(table.columns[c].text for c in named)))
        groups = {}
        for row in np.flatnonzero(worded).tolist():
            if (group := _group_named(table, row, texts)) is not None:
                groups[row] = group
                subtotal[row] = bool(group) or hollow[row] or lacks_grade[row]
        for row in np.flatnonzero(hollow)[-_FOOT_ROWS:].tolist():
            statistic[row] = any(is_statistic(table.cell(row, column)) for column in named)
        return cls(worded, groups, subtotal, statistic, hollow, ungraded)


def _adding_up(table: Table, roles: Mapping[str, int], labels: _Labels, amounts: Floats) -> Flags:
    """Flag the rows that look like totals by their labels and do add up other rows."""
    # Full rows called just Total come first, since a firm is among what other rows add up.
    just_total = np.zeros(len(table), dtype=bool)
    just_total[list(labels.groups)] = True
    just_total &= ~labels.subtotal
    suspect = labels.subtotal | labels.hollow | just_total
    if "sector" in roles and just_total.any():
        summed = _sums_own_group(amounts, suspect, distinct(table.columns[roles["sector"]].text)[1])
    else:
        summed = _sums_neighbours(amounts, suspect)
    found = _convincing(np.where(just_total, summed, 0))

    suspect = labels.subtotal | labels.hollow | found
    summed = _sums_neighbours(amounts, suspect)
    found |= (labels.subtotal & (summed > 0)) | (labels.hollow & _convincing(summed))
    left = {row: group for row, group in labels.groups.items() if group and not found[row]}
    columns = [roles[role] for role in ("obligor", "sector", "rating") if role in roles]
    found[_sum_named_groups(table, amounts, suspect, left, columns)] = True
    return found


def find_subtotals_of_counts(table: Table, labels: int, counts: Floats) -> Flags:
    """Flag the rows of a table of counts that are called a total and add up their neighbours."""
    worded = table.columns[labels].matches(TOTAL_WORD)
    found = worded & (_sums_neighbours(counts, worded) > 0)
    if found.any():
        table.log.say(f"skipped {counted(found.sum(), 'row')} of totals.")
    return found


def _group_named(table: Table, row: int, named: list[int]) -> str | None:
    """Find what a row is called the total of: Steel in Total Steel, and "" in Total.

    None where the rest of the name is no label of the rows around it, as in Total SA.
    """
    labels = [table.cell(row, column) for column in named]
    label, *others = [label for label in labels if re.search(TOTAL_WORD, label)] or labels
    rest = header_key(re.sub(_FILLERS, "", re.sub(TOTAL_WORD, "", label.replace("(", " "))))
    if not rest:
        may_be_firm = header_key(label) in ("total", "sum") and not others
        return "" if may_be_firm and not any(map(is_total, labels[1:])) else header_key(labels[-1])
    around = [other for other in (row - 1, row, row + 1) if 0 <= other < len(table)]
    return rest if any(rest in map(header_key, table.row(other)) for other in around) else None


def _convincing(summed: Integers) -> Flags:
    """Flag sums of several rows, and of a single row only if the table has such sums too."""
    return np.asarray(summed > (0 if np.any(summed > 1) else 1))


def _sums_neighbours(amounts: Floats, suspect: Flags) -> Integers:
    """Count the rows that each suspect adds up, above or below it to a suspect or the end."""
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
    """Count the rows of each suspect's group if it adds them up, and give 0 if not."""
    sums = np.bincount(groups, np.where(suspect, 0, np.nan_to_num(amounts)))[groups]
    counts = np.bincount(groups, ~suspect)[groups].astype(np.int64)
    return np.where(suspect & np.isclose(amounts, sums, rtol=1e-6, atol=0), counts, 0)


def _sum_named_groups(
    table: Table, amounts: Floats, suspect: Flags, groups: Mapping[int, str], columns: list[int]
) -> list[int]:
    """Find the rows that add up the group they name, wherever its loans stand."""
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
    stated = np.nan if table.totals is None else figures_in(table.totals, column)[0]
    if table.totals and abs(stated - total) > 0.5 + 1e-6 * abs(total):
        table.log.warn(
            f"the total on {table.totals.line(0)} is {stated:,.2f}, but the exposures add up "
            f"to {total:,.2f}. Check that no loan is missing or counted twice."
        )
