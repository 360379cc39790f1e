"""Reads the ratings file: rates by grade, a transition matrix, or default rates by term or year."""

from dataclasses import replace

import numpy as np

from creditcvar.config.sources import RatingsSource
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, header_key, listing
from creditcvar.io.book.agencies import (
    DEFAULT_GRADES,
    agency_rank,
    is_agency_scale,
    is_unrated,
)
from creditcvar.io.book.cumulative import nearest_year, term_columns
from creditcvar.io.book.default_rates import calendar_year, with_mean_rates
from creditcvar.io.book.headers import USUAL, hints, says
from creditcvar.io.book.matrix_layouts import as_matrix
from creditcvar.io.book.rates import DIVISORS, RATES, read_rate, read_yields
from creditcvar.io.book.roles import is_none
from creditcvar.io.book.scale import Scale
from creditcvar.io.book.transitions import first_matrix_rows, holds_counts, transitions_in
from creditcvar.io.options import Options
from creditcvar.io.paths import DATA, builtin_name
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import figures_in, read_labels
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit

_ROLES = ("rating", *RATES)
_MOST_TURNED = 200
"""A table with grades across the top is transposed only if it has at most this many rows."""


def load_scale(source: RatingsSource, log: ReadLog) -> Scale | None:
    """Read a ratings file, or builtin:paper."""
    if source.file is None:
        return None
    file = source.file
    builtin = builtin_name(file, ["builtin:paper"], "ratings.file")
    mapped = source.columns.model_dump(exclude_none=True, exclude={"spread"})
    named = set(map(header_key, mapped.values()))
    headers = {key for role in _ROLES for key in USUAL[role]} | named
    headers |= {"spread"} if source.transitions else set()
    expected = Expected(headers, {*USUAL["pd"], *named}, two_rows=True)
    if builtin:
        source, mapped = RatingsSource(), {}
        table = read_table(DATA / "paper_ratings.csv", expected, Options(), ReadLog(builtin))
    else:
        options = Options(section="ratings.read", **source.read.model_dump())
        table = read_table(file, expected, options, log.about(file))
    units = source.units
    has_pds = "pd" in mapped or any(says(header, "pd") for header in table.headers)
    if not (has_pds or "rating" in mapped) and (
        matrix := as_matrix(table, is_expected=False) or _matrix_of_counts(table)
    ):
        return transitions_in(matrix, units).scale
    if "pd" not in mapped:
        table = with_mean_rates(table, units)
    table = table if "rating" in mapped else _grades_down(table)
    columns = _find_columns(table, mapped)
    rating, implied = columns.pop("rating"), None
    if terms := term_columns(table):
        # Over the years, some grade's rate passes 1%.
        in_percent = any(np.any(figures_in(table, column) > 1) for column in terms)
        if "pd" not in mapped and columns.get("pd", next(iter(terms))) in terms:
            divisor = DIVISORS.get(units.pd or "", 100 if in_percent else 1)
            column, span = nearest_year(table, terms, rating, divisor, units.pd_period)
            columns, units = columns | {"pd": column}, units.model_copy(update={"pd_period": span})
            columns = {role: columns[role] for role in _ROLES if role in columns}
        if columns.get("pd") in terms and in_percent:
            table.log.say("cumulative default rates, in percent.")
            implied = 100
    elif "pd" in columns and calendar_year(table.headers[columns["pd"]]):
        years = [c for c, header in enumerate(table.headers) if calendar_year(header)]
        implied = 100 if any(np.any(figures_in(table, c) > 1) for c in years) else None
    elif _is_matrix(table, rating):
        table, implied = _first_matrix(table, rating)
        default = _default_column(table)
        columns = columns if "pd" in mapped or default is None else {"pd": default} | columns
    spread = _spread_column(table, source) if source.transitions and not source.curves else None
    if not columns and not source.transitions:
        remedy = "Set ratings.columns.pd to the one that holds the one-year default probabilities."
        raise table.unfit("has no pd column", remedy)
    if "pd" in columns and header_unit(table.headers[columns["pd"]]) > 1:
        implied = None

    grades = read_labels(table, rating, unique=True)
    rates = {
        "lgd" if rate == "recovery" else rate: read_rate(
            table,
            column,
            rate,
            units,
            ratings=grades,
            implied=implied if rate == "pd" else None,
        )[np.argsort(grades.codes)]
        for rate, column in columns.items()
    }
    if spread is not None:
        spreads = read_yields(table, [spread], source.units.spread, "ratings.units.spread")
        rates["spread"], columns["spread"] = spreads[np.argsort(grades.codes), 0], spread
    served = ", ".join(f"{rate} from {table.title(column)}" for rate, column in columns.items())
    table.log.say(f"{counted(len(table), 'rating')}; {served}.")
    table.report_unused([rating, *columns.values()])
    for rate in {"pd", "lgd", "margin"} - rates.keys() - mapped.keys():
        if alike := [h for c, h in enumerate(table.headers) if hints(h, rate) and c != spread]:
            table.log.warn(
                f"no column is taken as the {rate}. If it is in {listing(alike, 3)}, set "
                f"ratings.columns.{rate}."
            )
    return Scale(table.name, grades.labels, rates, builtin is not None)


def _spread_column(table: Table, source: RatingsSource) -> int | None:
    if (header := source.columns.spread) is None:
        found = [c for c, key in enumerate(table.keys) if key.endswith(("spread", "spreads"))]
        remedy = "Set ratings.columns.spread to the one you mean."
        if len(found) > 1 and table.find(["spread"]) is None:
            raise table.ambiguous("spread", found, remedy)
        return found[0] if len(found) == 1 else table.find(["spread"])
    return None if is_none(table, header) else table.named(header, "ratings.columns.spread")


def _find_columns(table: Table, mapped: dict[str, str]) -> dict[str, int]:
    """Find each role's column: as the user names it, else by a usual header, else a plain one."""
    columns = {
        role: table.named(header, f"ratings.columns.{role}")
        for role, header in mapped.items()
        if not is_none(table, header)
    }
    for role in (role for role in _ROLES if role not in mapped):
        free = [c for c in range(len(table.headers)) if c not in columns.values()]
        usual = [[c for c in free if table.keys[c] == key] for key in USUAL[role]]
        found = next(filter(None, usual), [c for c in free if says(table.headers[c], role)])
        if role == "recovery" and "lgd" in columns:
            continue
        if len(found) > 1:
            remedy = f"Set ratings.columns.{role} to the header or the number of the one you mean."
            raise table.ambiguous(role, found, remedy)
        if found:
            columns[role] = found[0]
    if "lgd" in columns and (
        "recovery" in columns or says(table.headers[columns["lgd"]], "recovery")
    ):
        columns.setdefault("recovery", columns.pop("lgd"))
    if "rating" not in columns:
        columns["rating"] = _unnamed_grades(table, set(columns.values()))
    return {role: columns[role] for role in _ROLES if role in columns}


def _unnamed_grades(table: Table, taken: set[int]) -> int:
    """Find the grades: in a first column that is unnamed or heads a matrix, or in that of words."""
    words = [c for c in range(len(table.headers)) if c not in taken and not table.has_numbers(c)]
    if 0 not in taken and (0 in words or not table.headers[0] or _is_matrix(table, 0)):
        return 0
    if len(words) != 1:
        remedy = "Set ratings.columns.rating to the one that holds the grades."
        raise table.unfit("has no rating column", remedy)
    return words[0]


def _grades_down(table: Table) -> Table:
    """Transpose a table that has agency grades across the top but none in its cells."""
    across = [header for header in table.headers[1:] if agency_rank(header) is not None]
    turned = is_agency_scale(tuple(across)) and 2 * len(across) >= len(table.headers) > 2
    if not turned or len(table) > _MOST_TURNED:
        return table
    if any(agency_rank(cell) is not None for row in range(len(table)) for cell in table.row(row)):
        return table  # a matrix
    table.log.say("the grades run across the top, so columns are read as rows.")
    return replace(table.transposed("rating"), titles=(table.headers[0], *table.titles))


def _matrix_of_counts(table: Table) -> Table | None:
    if len(table) > _MOST_TURNED or len(table.headers) < 3 or not _is_matrix(table, 0):
        return None
    figures = np.column_stack([figures_in(table, c) for c in range(1, len(table.headers))])
    return table if holds_counts(table, np.nan_to_num(figures)) else None


def _default_column(table: Table) -> int | None:
    """Find a matrix's default column. D is an ordinary grade if there is also E or Default."""
    found = [c for c, key in enumerate(table.keys) if key in (*DEFAULT_GRADES, "def")]
    spelt_out = [column for column in found if table.keys[column].startswith("def")]
    if spelt_out or "e" in table.keys:
        return next(iter(spelt_out), None)
    return next((column for column in found if table.keys[column] == "d"), next(iter(found), None))


def _is_matrix(table: Table, rating: int) -> bool:
    """Whether the grades down the side also head the columns."""
    grades = set(map(fold, distinct(table.columns[rating].text)[0])) - {""}
    shared = grades & set(map(fold, table.headers))
    return len(shared) > max(1, len(grades) / 2 if table.has_numbers(rating) else 1)


def _is_state(header: str, grades: list[str]) -> bool:
    known = fold(header) in (*grades, *DEFAULT_GRADES, "def") or agency_rank(header) is not None
    return bool(header) and (known or is_unrated(header))


def _first_matrix(table: Table, rating: int) -> tuple[Table, int]:
    """Reduce a table to its first transition matrix, and find what rows add up to: 1 or 100."""
    labels = [fold(label) for label in table.columns[rating].text.to_pylist()]
    states = [
        c for c, header in enumerate(table.headers) if c != rating and _is_state(header, labels)
    ]
    figures = np.column_stack([figures_in(table, column) for column in states])
    shown = [table.cell(row, rating) for row in range(len(table))]
    table, rows = first_matrix_rows(table, shown, figures)
    figures = np.nan_to_num(figures[rows])
    sums = figures.sum(axis=1)
    unit = 100 if np.median(sums) > 10 else 1
    # A row may fall short by the share of withdrawn ratings.
    table.refuse(
        (sums > 1.02 * unit) | (sums < 0.6 * unit),
        rating,
        "starts a row that does not add up to 1 or 100. A transition matrix has a row for each "
        "grade at the start of the year: transpose it, or name it in ratings.transitions.",
    )
    default = _default_column(table)
    in_default = np.array(
        [default is not None and labels[r] == fold(table.headers[default]) for r in rows]
    )
    to_default = np.array(states) == default
    if figures[in_default][:, ~to_default].any() and not figures[~in_default][:, to_default].any():
        raise InputError(
            f"{table.name}: obligors leave default and never enter it, so the matrix has a column "
            "for each grade at the start of the year. Transpose it."
        )
    table.log.say(f"a transition matrix{', in percent' if unit > 1 else ''}.")
    return table, unit
