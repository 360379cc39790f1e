"""Reads `ratings.transitions`, a transition matrix as agencies and banks publish it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.config.sources import RatingsSource, RatingsUnits, years_in
from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import clean, counted, fold, listing
from creditcvar.io.book.agencies import (
    DEFAULT_GRADES,
    agency_rank,
    is_agency_scale,
    is_unrated,
    usual_pd,
)
from creditcvar.io.book.matrix_layouts import COUNTS, MOST_GRADES, MOST_STATES, as_matrix
from creditcvar.io.book.periods import (
    OF_DEFAULTS,
    Period,
    in_words,
    misfit,
    period_of_pds,
    stated_period,
)
from creditcvar.io.book.rates import DIVISORS, pds_by_grade, without_noise
from creditcvar.io.book.scale import WideScale
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import figures_in, read_marked_numbers
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import is_total, title_unit
from creditcvar.portfolio.book import Migration

AGENCY_HEADERS = ("aaa", "aa", "bbb", "baa", "bb", "ba", "aa1", "baa1")
_MOST_LINES = 2_000
"""This many rows allow for several matrices, each with rows of standard deviations."""
_ROUNDING = (0.001, 0.02)
"""Rounding explains a row's distance from 100% up to a limit between these two."""
_SLIP = 0.005
"""A row further from 100% than rounding explains is warned of up to this, then refused."""
_STAYING = (0.6, 0.95)
"""The part of its obligors that the median grade keeps for a year lies between these two."""
_OF_A_MATRIX = f"{OF_DEFAULTS}|matri|horizon|period|^\\W*\\S+\\W*$"
_UNIT = re.compile(r"(?i) ?[(\[]?(in )?(%|percent)[)\]]?$")


@dataclass(frozen=True)
class Transitions:
    """A one-year transition matrix, without withdrawn ratings."""

    scale: WideScale
    """The grades, best first, and their PDs if the matrix has a default column."""
    given_survival: Floats
    """The migration probabilities given no default, starting grades x ending grades."""
    valued: Migration | None = None
    """The matrix with its grades' yields, if it comes from a book."""


@dataclass(frozen=True)
class _Matrix:
    """A transition matrix as it stands in the file, in fractions, starts x ends."""

    starts: list[str]
    ends: list[str]
    values: Floats
    places: list[str]
    """The line or column of the file that holds each starting state."""


def read_transitions(source: RatingsSource, log: ReadLog) -> Transitions:
    """Read a transition matrix in any layout and unit, and make it one year's."""
    options = Options(section="ratings.transitions_read", **source.transitions_read.model_dump())
    expected = Expected(
        AGENCY_HEADERS, (*AGENCY_HEADERS, "default"), first_of_many=True, over_figures=True
    )
    table = read_table(source.transitions, expected, options, log)
    return transitions_in(as_matrix(table, is_expected=True) or table, source.units)


def transitions_in(table: Table, units: RatingsUnits) -> Transitions:
    """Read a matrix that has its labels down the side and across the top, either way round."""
    check_limit(table.name, len(table), _MOST_LINES, "rows")
    check_limit(table.name, len(table.headers) - 1, MOST_STATES, "grades, with default and NR")
    (matrix, said), log = _read_matrix(table, units.transitions), table.log
    default, withdrawn = _in_default(matrix.ends), _withdrawn(matrix.ends)
    rows = np.flatnonzero(~_in_default(matrix.starts) & ~_withdrawn(matrix.starts)).tolist()
    _check_sums(matrix, rows, log)
    if not default.any() and _is_absorbing(matrix, rows[-1]):
        last = matrix.starts[rows.pop()]
        default = np.array([fold(end) == fold(last) for end in matrix.ends])
        log.warn(f"no one leaves {last!r}, so it is taken as default. Call it D to confirm.")
    check_limit(table.name, len(rows), MOST_GRADES, "grades")
    kept = matrix.values[:, ~withdrawn].sum(axis=1)
    for row in (row for row in rows if kept[row] == 0):
        raise _bad_row(matrix, row, table.name, "has only withdrawn ratings. Fill it in.")
    pds = matrix.values[:, default].sum(axis=1) / np.where(kept > 0, kept, 1)
    rows = _best_first(matrix.starts, rows, pds, log)
    grades = tuple(matrix.starts[row] for row in rows)
    scale, pds = WideScale(table.name, grades, {}, builtin=False), pds[rows]
    migrations = _migrations(matrix, rows, ~default & ~withdrawn, scale)
    span = units.transitions_period
    years = years_in(span) if span else _period(table, said, grades, pds, migrations)
    if years != 1:
        pds, migrations = _for_a_year(pds, migrations, years)
        log.say(f"the matrix is converted from {in_words(years)} to a year.")
    scale = replace(scale, rates={"pd": pds} if default.any() else {})
    dropped = " Withdrawn ratings are spread over the rest of each row." if withdrawn.any() else ""
    log.say(f"transitions between {counted(len(rows), 'grade')}: {listing(grades, 25)}.{dropped}")
    if np.mean(migrations.argmax(axis=1) == np.arange(len(rows))) < 0.5:
        log.warn(
            "most grades are likelier to move to one other than to stay. Check that the matrix is "
            "for one year, and that its labels match its figures."
        )
    return Transitions(scale, migrations)


def _period(
    table: Table, said: Period | None, grades: tuple[str, ...], pds: Floats, migrations: Floats
) -> float:
    """Settle how many years the matrix is for, by what the file says and how many grades stay."""
    key, name = "ratings.units.transitions_period", "the matrix"
    staying = float(np.median((1 - pds) * migrations.diagonal()))
    usual = pds_by_grade(Coded(grades, np.arange(len(grades))), len(grades), usual_pd)
    is_short = staying > _STAYING[1] and not misfit(pds, usual) > -np.log(2)
    is_long = staying < _STAYING[0] and not misfit(pds, usual) < np.log(2)
    if said is None and (is_short or is_long):
        table.log.warn(
            f"the matrix is read as one year's, but {staying:.1%} keep their grade, which is usual "
            f"for a {'shorter' if is_short else 'longer'} time. Set {key} to its period, such as "
            "month, quarter, year or 5Y."
        )
        return 1
    is_borne_out = False
    if said is not None:
        in_a_year = staying ** (1 / said.years)
        is_unusual = is_short if said.years < 1 else is_long
        is_borne_out = _STAYING[0] < in_a_year < _STAYING[1] and (said.is_plain or is_unusual)
    return period_of_pds(table, name, said, pds, usual, key, is_borne_out)


def _for_a_year(pds: Floats, migrations: Floats, years: float) -> tuple[Floats, Floats]:
    """Raise the matrix to the power that gives a year. A root's negative entries become 0."""
    from scipy.linalg import fractional_matrix_power  # a slow import that most jobs do without

    whole = np.vstack([np.c_[(1 - pds)[:, None] * migrations, pds], np.eye(len(pds) + 1)[-1]])
    yearly = np.real(fractional_matrix_power(whole, round(1 / years, 9)))[:-1].clip(0)
    graded = yearly[:, :-1] + np.diag(~yearly[:, :-1].any(axis=1))  # a grade that always defaults
    return yearly[:, -1] / yearly.sum(axis=1), graded / graded.sum(axis=1, keepdims=True)


def _read_matrix(table: Table, unit: str | None) -> tuple[_Matrix, Period | None]:
    """Read a table's first matrix, with a row for each starting state, and its stated period."""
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

    values, are_counts = _figures(table, states, unit)
    across = _Matrix(starts, ends, values, [table.line(row) for row in range(len(table))])
    down = _Matrix(ends, starts, values.T, [f"column {table.places[c]}" for c in states])
    # Counts add up to anything, so only where default stands tells which way they run.
    scores = [_misfit(one)[: 1 if are_counts else 2] for one in (across, down)]
    if (matrix := down if scores[1] < scores[0] else across) is down:
        table.log.say("the grades at the start of the year run across the top.")
    if are_counts:
        _warn_of_other_counts(table, [side, *states], values.sum(axis=1))
        totals = matrix.values.sum(axis=1, keepdims=True)
        matrix = replace(matrix, values=matrix.values / np.where(totals > 0, totals, 1))
    return matrix, stated_period(table, side, _OF_A_MATRIX)


def _warn_of_other_counts(table: Table, used: list[int], sums: Floats) -> None:
    """Name the counts that are left out. Unlike probabilities, they are missed in no sum."""
    for column in (c for c in range(len(table.headers)) if c not in used):
        counts = np.nan_to_num(figures_in(table, column))
        if counts.any() and not (counts % 1).any() and not np.array_equal(counts, sums):
            table.log.warn(
                f"the {counts.sum():,.0f} counted under {table.headers[column]!r} are left out, "
                "since that is no grade that has a row. If they are moves, label them with a "
                "grade, D for default, or NR for withdrawn."
            )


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


def _figures(table: Table, columns: list[int], unit: str | None) -> tuple[Floats, bool]:
    """Read probabilities as fractions, or else counts, and say if they are those. A blank is 0."""
    read = [read_marked_numbers(table, column, blank=True) for column in columns]
    values, marked = (np.column_stack(part) for part in zip(*read, strict=True))
    values = without_noise(np.nan_to_num(values))
    for column, cells in zip(columns, values.T, strict=True):
        table.refuse(cells < 0, column, "is negative, and so no probability. Correct it.")
    if unit == "counts" or (unit is None and not marked.any() and holds_counts(table, values)):
        said = unit or any(re.search(COUNTS, title.replace("_", " ")) for title in table.titles)
        (table.log.say if said else table.log.warn)(
            "the figures are read as counts, and divided by the sum of their row."
            + " Set ratings.units.transitions to counts to confirm." * (not said)
        )
        return values, True
    if unit is None and np.median(values.sum(axis=1)) > 10:
        table.log.say("the figures are in percent.")
        unit = "percent"
    return np.where(marked, values, values / DIVISORS[unit or "fraction"]), False


def holds_counts(table: Table, values: Floats) -> bool:
    """Whether a matrix has whole numbers, and neither most rows nor most columns add up to 100."""
    if np.any(values % 1) or values.max() <= 1:
        return False
    sums = [totals[totals > 0] for totals in (values.sum(axis=1), values.sum(axis=0))]
    in_percent = any(title_unit(text) > 1 for text in (*table.titles, *table.headers))
    return not in_percent and all(np.mean(abs(totals - 100) <= 10) <= 0.5 for totals in sums)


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
                "If the rest defaulted or were withdrawn, add a column D or NR. To scale each row "
                "to 100%, set ratings.units.transitions to counts."
                if total < 1
                else "If these are counts, set ratings.units.transitions to counts."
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
