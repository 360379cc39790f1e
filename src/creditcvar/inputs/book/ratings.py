"""The ratings file: a table of rates by grade, a transition matrix or a cumulative table."""

import re

import numpy as np

from creditcvar.config.sources import RatingsSource
from creditcvar.errors import InputError
from creditcvar.inputs.book.agencies import DEFAULT_GRADES, agency_rank, is_unrated
from creditcvar.inputs.book.headers import ONE_YEAR, USUAL, hints, says
from creditcvar.inputs.book.rates import RATES, read_rate
from creditcvar.inputs.book.roles import is_none
from creditcvar.inputs.book.scale import Scale
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options
from creditcvar.inputs.paths import DATA, builtin_name
from creditcvar.inputs.tables.coded import distinct
from creditcvar.inputs.tables.header import Expected
from creditcvar.inputs.tables.reader import read_table
from creditcvar.inputs.tables.table import Table
from creditcvar.inputs.tables.words import header_unit
from creditcvar.labels import counted, fold, header_key, listing

_ROLES = ("rating", *RATES)
_OTHER_HORIZON = re.compile(
    r"(?i)\b(two|three|five|seven|ten|[2-9]|10|15|20)[- ](year|yr)\b|quarterly|monthly"
)


def load_scale(source: RatingsSource, journal: Journal) -> Scale | None:
    """Read a ratings file, or builtin:paper."""
    if source.file is None:
        return None
    file = source.file
    builtin = builtin_name(file, ["builtin:paper"], "ratings.file")
    mapped = source.columns.model_dump(exclude_none=True)
    named = set(map(header_key, mapped.values()))
    headers = {key for role in _ROLES for key in USUAL[role]} | named
    expected = Expected(headers, {*USUAL["pd"], *named}, two_rows=True)
    if builtin:
        source, mapped = RatingsSource(), {}
        table = read_table(DATA / "paper_ratings.csv", expected, Options(), Journal(builtin))
    else:
        options = Options(section="ratings.read", **source.read.model_dump())
        table = read_table(file, expected, options, journal.about(file))
    columns = _find_columns(table, mapped)
    rating, implied = columns.pop("rating"), None
    if years := _years(table):
        columns = columns if "pd" in mapped else {"pd": years[0]} | columns
        # Over the years, some grade's rate passes 1%.
        if columns.get("pd") in years and any(np.any(table.figures(c) > 1) for c in years):
            table.journal.say("cumulative default rates, in percent.")
            implied = 100
    elif _is_matrix(table, rating):
        table, implied = _first_matrix(table, rating)
        default = _default_column(table)
        columns = columns if "pd" in mapped or default is None else {"pd": default} | columns
    if not columns:
        raise InputError(
            f"{table.name} has no pd column: its headers are {listing(table.headers, 15)}. Set "
            "ratings.columns.pd to the one that holds the one-year default probabilities."
        )
    if "pd" in columns and header_unit(table.headers[columns["pd"]]) > 1:
        implied = None

    grades = table.labels(rating, unique=True)
    rates = {
        "lgd" if rate == "recovery" else rate: read_rate(
            table,
            column,
            rate,
            source.units,
            ratings=grades,
            implied=implied if rate == "pd" else None,
        )[np.argsort(grades.codes)]
        for rate, column in columns.items()
    }
    served = ", ".join(f"{rate} from {table.title(column)}" for rate, column in columns.items())
    table.journal.say(f"{counted(len(table), 'rating')}; {served}.")
    table.report_unused([rating, *columns.values()])
    for rate in {"pd", "lgd", "margin"} - rates.keys() - mapped.keys():
        if alike := [header for header in table.headers if hints(header, rate)]:
            table.journal.warn(
                f"no column is taken as the {rate}. If it is in {listing(alike, 3)}, set "
                f"ratings.columns.{rate}."
            )
    return Scale(table.name, grades.labels, rates, builtin is not None)


def _find_columns(table: Table, mapped: dict[str, str]) -> dict[str, int]:
    """The column that the user names, else the one under a usual header, else a plain one."""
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
            raise InputError(
                f"{table.name}: the {role} may be in any of "
                f"{listing([table.headers[c] for c in found])}. Set ratings.columns.{role} to "
                "the header or the number of the one you mean."
            )
        columns |= dict.fromkeys([role] if found else [], *found)
    if "lgd" in columns and (
        "recovery" in columns or says(table.headers[columns["lgd"]], "recovery")
    ):
        columns.setdefault("recovery", columns.pop("lgd"))
    if "rating" not in columns:
        columns["rating"] = _unnamed_grades(table, set(columns.values()))
    return {role: columns[role] for role in _ROLES if role in columns}


def _unnamed_grades(table: Table, taken: set[int]) -> int:
    """The first column if it has no header or heads a matrix; else the one column of words."""
    words = [c for c in range(len(table.headers)) if c not in taken and not table.has_numbers(c)]
    if 0 not in taken and (0 in words or not table.headers[0] or _is_matrix(table, 0)):
        return 0
    if len(words) != 1:
        raise InputError(
            f"{table.name} has no rating column: its headers are {listing(table.headers, 15)}. "
            "Set ratings.columns.rating to the one that holds the grades."
        )
    return words[0]


def _years(table: Table) -> list[int]:
    """The columns of a cumulative table, if it is one, starting with the first year's."""
    first = [c for c, key in enumerate(table.keys) if re.fullmatch(f"1|{ONE_YEAR}", key)]
    later = [
        c for c, key in enumerate(table.keys) if re.fullmatch(r"(y|yr|year)?\d\d?(y\w*)?", key)
    ]
    if len(first) != 1:
        return []
    years = list(dict.fromkeys(first + later))
    # A matrix of numbered grades has the same headers, but its first row falls.
    figures = np.column_stack([table.figures(column) for column in years[:2]])
    return [] if np.any(figures[:, 0] > 2 * figures[:, -1]) else years


def _default_column(table: Table) -> int | None:
    """Of a matrix. D is an ordinary grade on a scale that goes on to E, or has Default besides."""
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
    """The rows of the first transition matrix, and the unit in which each adds up to 1."""
    labels = [fold(label) for label in table.columns[rating].text.to_pylist()]
    states = [
        c for c, header in enumerate(table.headers) if c != rating and _is_state(header, labels)
    ]
    figures = np.column_stack([table.figures(column) for column in states])
    # Published matrices have subtitles, and unlabelled rows of standard deviations.
    rows = [r for r, label in enumerate(labels) if label and not np.isnan(figures[r]).all()]
    again = [n for n, row in enumerate(rows) if n and labels[row] == labels[rows[0]]]
    if again:
        rows = rows[: again[0]]
        table.journal.warn(
            f"of several matrices, only the first is read, to {table.line(rows[-1])}."
        )
    if not rows:
        raise InputError(f"{table.name} is a transition matrix without figures. Fill it in.")
    subtitles = [table.cell(row, rating) for row in range(rows[0])]
    for title in filter(_OTHER_HORIZON.search, subtitles or table.titles[:3]):
        table.journal.warn(f"the matrix is read as one for a year, but is headed {title[:60]!r}.")
    table, figures = table.take(np.array(rows)), np.nan_to_num(figures[rows])
    sums = figures.sum(axis=1)
    unit = 100 if np.median(sums) > 10 else 1
    # A row may fall short by the share of withdrawn ratings.
    table.refuse(
        (sums > 1.02 * unit) | (sums < 0.6 * unit),
        rating,
        "starts a row that does not add up to 1 or 100. A transition matrix has a row for each "
        "grade at the start of the year, and a column for each at its end.",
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
    table.journal.say(f"a transition matrix{', in percent' if unit > 1 else ''}.")
    return table, unit
