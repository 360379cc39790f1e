"""Reads `ratings.transitions`, a one-year transition matrix as agencies and banks publish it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, counted, fold, listing
from creditcvar.io.book.agencies import DEFAULT_GRADES, agency_rank, is_agency_scale, is_unrated
from creditcvar.io.book.rates import warn_of_horizon
from creditcvar.io.book.scale import WideScale
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import figures_in, read_marked_numbers
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import is_total

MOST_GRADES = 100
AGENCY_HEADERS = ("aaa", "aa", "bbb", "baa", "bb", "ba", "aa1", "baa1")
_MOST_LINES = 2_000
"""This many rows allow for several matrices, each with rows of standard deviations."""
_ROUNDING = (0.001, 0.02)
"""Rounding explains a row's distance from 100% up to a limit between these two."""
_SLIP = 0.005
"""A row further from 100% than rounding explains is warned of up to this, then refused."""
_UNIT = re.compile(r"(?i) ?[(\[]?(in )?(%|percent)[)\]]?$")


@dataclass(frozen=True)
class Transitions:
    """A one-year transition matrix, without withdrawn ratings."""

    scale: WideScale
    """The grades, best first, and their PDs if the matrix has a default column."""
    given_survival: Floats
    """The migration probabilities given no default, starting grades x ending grades."""


@dataclass(frozen=True)
class _Matrix:
    """A transition matrix as it stands in the file, in fractions, starts x ends."""

    starts: list[str]
    ends: list[str]
    values: Floats
    places: list[str]
    """The line or column of the file that holds each starting state."""


def read_transitions(file: str, options: Options, log: ReadLog) -> Transitions:
    """Read a one-year transition matrix, in fractions or percent and either way round."""
    expected = Expected(AGENCY_HEADERS, (*AGENCY_HEADERS, "default"), first_of_many=True)
    table = read_table(file, expected, options, log)
    check_limit(table.name, len(table), _MOST_LINES, "rows")
    check_limit(table.name, len(table.headers), MOST_GRADES + 5, "columns")
    matrix, log = _read_matrix(table), table.log
    default, withdrawn = _in_default(matrix.ends), _withdrawn(matrix.ends)
    rows = np.flatnonzero(~_in_default(matrix.starts) & ~_withdrawn(matrix.starts)).tolist()
    _check_sums(matrix, rows, log)
    if not default.any() and _is_absorbing(matrix, rows[-1]):
        last = matrix.starts[rows.pop()]
        default = np.array([fold(end) == fold(last) for end in matrix.ends])
        log.warn(f"no one leaves {last!r}, so it is taken as default. Call it D to confirm.")
    kept = matrix.values[:, ~withdrawn].sum(axis=1)
    for row in (row for row in rows if kept[row] == 0):
        raise _bad_row(matrix, row, table.name, "has only withdrawn ratings. Fill it in.")
    pds = matrix.values[:, default].sum(axis=1) / np.where(kept > 0, kept, 1)
    rows = _best_first(matrix.starts, rows, pds, log)
    grades = tuple(matrix.starts[row] for row in rows)
    scale = WideScale(table.name, grades, {"pd": pds[rows]} if default.any() else {}, builtin=False)
    migrations = _migrations(matrix, rows, ~default & ~withdrawn, scale)
    dropped = " Withdrawn ratings are spread over the rest of each row." if withdrawn.any() else ""
    log.say(f"transitions between {counted(len(rows), 'grade')}: {listing(grades, 25)}.{dropped}")
    if np.mean(migrations.argmax(axis=1) == np.arange(len(rows))) < 0.5:
        log.warn(
            "most grades are likelier to move to one other than to stay. Check that the matrix is "
            "for one year, and that its labels match its figures."
        )
    return Transitions(scale, migrations)


def _read_matrix(table: Table) -> _Matrix:
    """Read a table's first matrix, with a row for each state at the start of the year."""
    headers = [_UNIT.sub("", header) for header in table.headers]
    side, known = _state_column(table, headers)
    labels = [clean(table.cell(row, side)) for row in range(len(table))]
    states = [
        column
        for column, header in enumerate(headers)
        if column != side and header and (fold(header) in known or _is_state(header))
    ]
    figures = np.column_stack([figures_in(table, column) for column in states])
    table, rows = first_matrix_rows(table, labels, figures)
    starts, ends = [labels[row] for row in rows], [headers[column] for column in states]
    table.refuse_repeats(list(map(fold, starts)), side)
    table.refuse_repeated_headers(states)
    table.report_unused([side, *states])
    warn_of_horizon(table, side)

    values = _fractions(table, states)
    across = _Matrix(starts, ends, values, [table.line(row) for row in range(len(table))])
    down = _Matrix(ends, starts, values.T, [f"column {table.places[c]}" for c in states])
    if _misfit(down) < _misfit(across):
        table.log.say("the grades at the start of the year run across the top.")
        return down
    return across


def first_matrix_rows(table: Table, labels: list[str], figures: Floats) -> tuple[Table, list[int]]:
    """Reduce a table to its first transition matrix, and return where those rows stood.

    Published matrices have subtitles, totals, and unlabelled rows of standard deviations.
    """
    rows = [
        row
        for row, label in enumerate(labels)
        if label and not is_total(label) and not np.isnan(figures[row]).all()
    ]
    if len(rows) < 2:
        raise InputError(f"{table.name} has no figures for two grades or more. Fill it in.")
    first = fold(labels[rows[0]])
    again = [n for n, row in enumerate(rows) if n > 1 and fold(labels[row]) == first]
    if again and len(rows) >= 2 * again[0]:
        rows = rows[: again[0]]
        table.log.warn(f"of several matrices, only the first is read, to {table.line(rows[-1])}.")
    titles = (*(f"transitions, {label}" for label in labels[: rows[0]]), *table.titles)
    return replace(table.take(np.array(rows)), titles=titles), rows


def _state_column(table: Table, headers: list[str]) -> tuple[int, set[str]]:
    """Find the column of states, most of which also head a column, and return its labels too."""
    cells = [set(map(fold, column.text.to_pylist())) - {""} for column in table.columns]
    across = set(map(fold, headers))
    shared = [
        sum(label in across or agency_rank(label) is not None for label in labels)
        for labels in cells
    ]
    side = int(np.argmax(shared))
    if sum(fold(h) in cells[side] or _is_state(h) for h in headers if h) < 2:
        raise table.unfit(
            "is not a transition matrix",
            "Give it the same grades down the side and across the top, and a column D for default.",
        )
    return side, cells[side]


def _is_state(label: str) -> bool:
    return agency_rank(label) is not None or is_unrated(label) or bool(_in_default([label])[0])


def _in_default(labels: list[str]) -> Flags:
    """Flag the labels that mean default. D is an ordinary grade if there is also E or Default."""
    keys = [fold(label) for label in labels]
    ordinary = "e" in keys or any(key.startswith("def") for key in keys)
    names = {*DEFAULT_GRADES, "def", "defaults", "d/sd", "sd/d", "デフォルト"} - (
        {"d"} if ordinary else set()
    )
    return np.array([key in names for key in keys])


def _withdrawn(labels: list[str]) -> Flags:
    return np.array([is_unrated(label) for label in labels])


def _fractions(table: Table, columns: list[int]) -> Floats:
    """Read probabilities as fractions. A blank is 0, and rows that add up to 100 are percent."""
    read = [read_marked_numbers(table, column, blank=True) for column in columns]
    for column, (cells, _) in zip(columns, read, strict=True):
        table.refuse(cells < 0, column, "is negative, and so no probability. Correct it.")
    values, marked = (np.column_stack(part) for part in zip(*read, strict=True))
    values = np.nan_to_num(values)
    if np.median(values.sum(axis=1)) > 10:
        table.log.say("the figures are in percent.")
        return np.where(marked, values, values / 100)
    return values


def _misfit(matrix: _Matrix) -> tuple[bool, float]:
    """Score how unlike a transition matrix one is: default is only left, or rows miss 1."""
    left, entered = (_in_default(s) | _withdrawn(s) for s in (matrix.starts, matrix.ends))
    misses = np.abs(matrix.values[~left].sum(axis=1) - 1)
    leaving, entering = matrix.values[np.ix_(left, ~entered)], matrix.values[np.ix_(~left, entered)]
    backwards = leaving.any() and not entering.any()
    return bool(backwards), float(np.median(misses)) if len(misses) else np.inf


def _check_sums(matrix: _Matrix, rows: list[int], log: ReadLog) -> None:
    name = log.name
    if len(rows) < 2:
        raise InputError(f"{name} has fewer than two grades besides default. Add the others.")
    steps = (s for s in (1e-2, 1e-3) if np.allclose(matrix.values, (matrix.values / s).round() * s))
    rounding = np.clip(len(matrix.ends) * next(steps, 0) / 2, *_ROUNDING) + 1e-9
    for row in rows:
        if abs((total := matrix.values[row].sum()) - 1) > max(rounding, _SLIP):
            remedy = (
                "If the rest defaulted or were withdrawn, add a column D or NR."
                if total < 1
                else "If these are counts, divide them by their sum."
            )
            problem = f"adds up to {total:.2%}, not 100%. Correct its figures. {remedy}"
            raise _bad_row(matrix, row, name, problem)
        if abs(total - 1) > rounding:
            log.warn(
                f"the row of {matrix.starts[row]!r} adds up to {total:.2%}, which rounding does "
                "not explain. It is scaled to 100%. Check its figures."
            )


def _is_absorbing(matrix: _Matrix, row: int) -> bool:
    itself = np.array([fold(end) == fold(matrix.starts[row]) for end in matrix.ends])
    entered = np.count_nonzero(matrix.values[:, itself]) > 1
    return bool(entered and not matrix.values[row, ~itself].any())


def _best_first(labels: list[str], rows: list[int], pds: Floats, log: ReadLog) -> list[int]:
    """Order grades as agencies do, else by number or as listed, from the end of lower PD."""
    ranks = {row: agency_rank(labels[row]) for row in rows}
    if is_agency_scale(tuple(labels)) and None not in ranks.values():
        return sorted(rows, key=lambda row: ranks[row] or 0)
    if all(labels[row].isdecimal() for row in rows):
        rows = sorted(rows, key=lambda row: int(labels[row]))
    rows = rows[::-1] if pds[rows[0]] > pds[rows[-1]] else rows
    if np.any(np.diff(pds[rows]) < 0):
        log.warn(
            f"the grades are taken as {listing([labels[row] for row in rows], 25)}, best first, "
            "although their PDs do not rise in that order. If that is wrong, reorder the rows."
        )
    return rows


def _migrations(matrix: _Matrix, rows: list[int], graded: Flags, scale: WideScale) -> Floats:
    """Compute migration probabilities given survival, adding columns that one grade covers."""
    migrations, reached = np.zeros((len(rows), len(rows))), set()
    for column in np.flatnonzero(graded):
        if (grade := scale.grade(matrix.ends[column])) < 0:
            raise InputError(
                f"{scale.name}: obligors move to {matrix.ends[column]!r}, but nothing says where "
                "they go from there. Add its row, or add its figures to a neighbouring grade's."
            )
        migrations[:, grade] += matrix.values[rows, column]
        reached.add(grade)
    for grade in sorted(set(range(len(rows))) - reached):
        problem = "has no column of its own. Label the rows and the columns alike."
        raise _bad_row(matrix, rows[grade], scale.name, problem)
    migrations += np.diag(~migrations.any(axis=1))  # a grade that always defaults
    return np.asarray(migrations / migrations.sum(axis=1, keepdims=True))


def _bad_row(matrix: _Matrix, row: int, name: str, problem: str) -> InputError:
    return InputError(f"{name}, {matrix.places[row]}: the row of {matrix.starts[row]!r} {problem}")
