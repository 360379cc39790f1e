"""Rating scales: the ratings file, the agencies' grades, and bands for books without ratings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError
from creditcvar.inputs.book.rates import RATE_HEADERS, RATING_HEADERS, read_rate
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options
from creditcvar.inputs.paths import DATA, File, builtin_name
from creditcvar.inputs.tables.coded import Coded
from creditcvar.inputs.tables.header import Expected
from creditcvar.inputs.tables.reader import read_table
from creditcvar.labels import counted, fold, listing

DEFAULT_GRADES = ("d", "sd", "rd", "default", "defaulted")
PD_BAND_EDGES = (0.0015, 0.0025, 0.005, 0.0075, 0.025, 0.1)
"""The PD scale of the Basel Pillar 3 disclosures. A band includes its lower edge."""

_FAMILIES = (
    ("aaa", "aa", "a", "bbb", "bb", "b", "ccc", "cc", "c"),
    ("aaa", "aa", "a", "baa", "ba", "b", "caa", "ca", "c"),
)
_NOTCHED = re.compile(r"([a-z]+)([-+123]|\(high\)|\(low\))?")
_NOTCH_STEPS = {"+": -0.25, "1": -0.25, "(high)": -0.25, "-": 0.25, "3": 0.25, "(low)": 0.25}
_RANGE = re.compile(r"([a-c]+)(?:[-/~]|to)(?:[a-c]+/)?([a-c]+)")
_EXPECTED = Expected(
    {*RATING_HEADERS, *(key for keys in RATE_HEADERS.values() for key in keys)}, RATE_HEADERS["pd"]
)


@dataclass(frozen=True)
class Scale:
    """A ratings file."""

    name: str
    labels: tuple[str, ...]
    rates: Mapping[str, Floats]
    """Those of pd, lgd and margin that it has, for each label; NaN where blank."""
    builtin: bool

    def grade(self, rating: str) -> int:
        """The index of a rating, else of the letter grade or range that covers it, else -1."""
        key = fold(rating)
        letters = match[1] if (match := _NOTCHED.fullmatch(key)) else key
        return self._index.get(key, self._index.get(letters, -1))

    @cached_property
    def _index(self) -> dict[str, int]:
        keys = [fold(label) for label in self.labels]
        covered = {grade: index for index, key in enumerate(keys) for grade in _covered(key)}
        return covered | {key: index for index, key in enumerate(keys)}


def load_scale(file: File, options: Options, journal: Journal) -> Scale:
    """Read a ratings file, or builtin:paper."""
    builtin = builtin_name(file, ["builtin:paper"], "ratings.file")
    if builtin:
        table = read_table(DATA / "paper_ratings.csv", _EXPECTED, Options(), Journal(builtin))
    else:
        table = read_table(file, _EXPECTED, options, journal.about(str(file)))
    remedy = "A ratings file has the columns rating, pd and margin, and optionally lgd."
    unnamed = table.find(RATING_HEADERS) is None and not table.headers[0]
    rating = 0 if unnamed else table.require(RATING_HEADERS, remedy)
    found = {rate: table.find(headers) for rate, headers in RATE_HEADERS.items()}
    columns = {rate: column for rate, column in found.items() if column is not None}
    if not columns:
        table.require(RATE_HEADERS["pd"], remedy)
    grades = table.labels(rating, unique=True)
    order = np.argsort(grades.codes)
    rates = {rate: read_rate(table, column, rate)[order] for rate, column in columns.items()}
    served = ", ".join(f"{rate} from {table.title(column)}" for rate, column in columns.items())
    table.journal.say(f"{counted(len(table), 'rating')}; {served}.")
    table.report_unused([rating, *columns.values()])
    return Scale(table.name, grades.labels, rates, builtin is not None)


def agency_rank(rating: str) -> float | None:
    """A grade's place on the agencies' scales, AAA being 0; None for any other label."""
    key = fold(rating)
    match = _NOTCHED.fullmatch(next(iter(_covered(key)), key))
    for family in _FAMILIES:
        if match and match[1] in family:
            return family.index(match[1]) + _NOTCH_STEPS.get(match[2], 0.0)
    return None


def pd_bands(default_probability: Floats) -> Coded:
    """Each PD's band, best first."""
    edges = [f"{100 * edge:g}" for edge in (0, *PD_BAND_EDGES, 1)]
    labels = tuple(f"PD {edges[band]}-{edges[band + 1]}%" for band in range(len(edges) - 1))
    bands = Coded(labels, np.searchsorted(PD_BAND_EDGES, default_probability, side="right"))
    return bands.take(slice(None))


def missing_rate(scale: Scale, rate: str, ratings: list[str]) -> InputError:
    """The error for ratings in use whose rate the ratings file leaves blank."""
    other = "a pd column on the tape" if rate == "pd" else f"model.{rate}"
    return InputError(
        f"{scale.name} gives no {rate} for rating {listing(ratings)}, which the book uses. "
        f"Fill it in, or supply {other}."
    )


def _covered(key: str) -> tuple[str, ...]:
    """The letter grades that a label such as CCC/C stands for."""
    match = _RANGE.fullmatch(key)
    for family in _FAMILIES:
        if match and match[1] in family and match[2] in family:
            return family[family.index(match[1]) : family.index(match[2]) + 1]
    return ()
