"""The period that a rate is for, as the study, a header or a title states it.

The model runs for one year. A period that the file states is held against what is usual for the
grades, and the user is asked where the two conflict.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditcvar.config.sources import years_in
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.io.book.headers import ONE_YEAR
from creditcvar.io.tables.table import Table

OF_DEFAULTS = r"default|défaut|ausfall|\bpds?\b|\bedf|transition|migration|デフォルト|遷移"
"""Matches a title that is about default or migration."""
_NUMBERS = {"one": 1, "two": 2, "three": 3, "five": 5, "six": 6, "seven": 7, "nine": 9, "ten": 10}
_SPAN = re.compile(
    rf"(?<![a-z\d.])(?:pd)?(\d\d?|{'|'.join(_NUMBERS)})[- ]?"
    r"(?:(y(?:ea)?rs?|y|jahre?s?)|months?|mths?|mos?|m|monate?s?)(?![a-z])"
    r"(?![- ](?:average|avg|mean|history|window|rolling|period of|ago|to))"
)
_WORDS = {
    r"(half|semi)[- ]?(year(ly)?|annual)|six[- ]monthly|halbjähr|semestri|半期": 1 / 2,
    r"annual|yearly|per (year|annum)|p\.a\.|jährlich|年次|年率": 1,
    r"quarterly|(per|one|1|a)[- ]quarter|viertelj|quartals|trimestri": 1 / 4,
    r"monthly|(per|a) month|/ ?month|p\.m\.|monatlich|mensuel|月次": 1 / 12,
    r"weekly|per week": 7 / 365.25,
    r"daily|per day": 1 / 365.25,
    r"life[- ]?time": math.inf,
}
_PUBLISHED = re.compile(r"\S+ly (\w+ ){0,2}(report|update|cohort|data|snapshot|review|pack)\w*")
"""Matches words such as 'monthly risk report', which say when a table is made and not for what."""
_CONFLICT, _FAR_TOO_LOW = math.log(3), -math.log(5)
"""PDs are in doubt at 3 times their grades' usual ones or a third of those, and more at a fifth."""
_LEAST_TELLING = 0.001
"""The usual PDs of the best grades are too uncertain to go by, if there are others."""
_REMEDY = "Set {} to the period that the figures are for, such as month, quarter, year or 5Y."


class Period(NamedTuple):
    """A period in years, and the words of the file that state it."""

    years: float
    words: str
    in_header: bool


def period_in(text: str) -> float | None:
    """Find the period, in years, that a header or title states. A lifetime is infinite."""
    text = _PUBLISHED.sub("", text.casefold().replace("_", " "))
    key = "".join(filter(str.isalnum, text))
    if re.search(rf"(?<!\d)({ONE_YEAR})(?!\d)|annuali[sz]ed", key):
        return 1
    if match := _SPAN.search(text):
        return (_NUMBERS.get(match[1]) or int(match[1])) / (1 if match[2] else 12) or None
    return next((years for words, years in _WORDS.items() if re.search(words, text)), None)


def stated_period(table: Table, column: int, subject: str = OF_DEFAULTS) -> Period | None:
    """Find the period in a column's header, or else in a title about the `subject`."""
    headers = [table.headers[column], *table.full_names[column : column + 1]]
    titles = [title for title in table.titles if re.search(subject, title.casefold())]
    for text in (*headers, *titles):
        if (years := period_in(text)) is not None:
            return Period(years, text[:60], text in headers)
    return None


def misfit(pds: Floats, usual: Floats) -> float:
    """The median logarithm of PDs over their grades' `usual` ones, or NaN if there is none."""
    known = (pds > 0) & (pds < 1) & (usual > 0)
    telling = known & (usual >= _LEAST_TELLING)
    rows = telling if telling.any() else known
    return float(np.median(np.log(pds[rows] / usual[rows]))) if rows.any() else math.nan


def one_year_pds(pds: Floats, years: float) -> Floats:
    """Convert PDs for so many years to one year's, at a constant hazard rate."""
    return pds if years == 1 else 1 - (1 - pds) ** (1 / years)


def period_of_pds(
    table: Table, name: str, said: Period | None, pds: Floats, usual: Floats, key: str
) -> float:
    """Settle how many years some PDs are for, where the study's `key` does not.

    `name` says where they stand, `said` is what the file states, and `usual` has the usual one-year
    PD of each one's grade, or NaN.
    """
    remedy, as_read = _REMEDY.format(key), misfit(pds, usual)
    if said is None and as_read < _FAR_TOO_LOW:
        table.log.warn(
            f"{name} is read as PDs for a year, but they are about 1/{math.exp(-as_read):.0f} of "
            f"what is usual for their grades. {remedy}"
        )
    if said is None or said.years == 1:
        return 1
    converted = misfit(one_year_pds(pds, said.years), usual)
    if math.isinf(said.years) or (math.isnan(as_read) and not said.in_header):
        table.log.warn(f"{name} is read as PDs for a year, despite {said.words!r}. {remedy}")
        return 1
    if abs(converted) > max(_CONFLICT, abs(as_read)):
        raise conflict(table, name, said, key)
    table.log.warn(
        f"{name} is read as being for {in_words(said.years)}, as {said.words!r} says, and is "
        f"converted to a year. {remedy}"
    )
    return said.years


def conflict(table: Table, name: str, said: Period, key: str) -> InputError:
    """Make the error for figures that look like a year's, although the file says otherwise."""
    return InputError(
        f"{table.name} says {said.words!r}, but the figures of {name} are usual for a year, and "
        f"not for {in_words(said.years)}. {_REMEDY.format(key)}"
    )


def period_of_margins(table: Table, column: int, key: str) -> float:
    """Find how many years a margin is for. In its header, 3M names the reference rate instead."""
    header = table.headers[column]
    years = period_in(re.sub(r"\d+", "0", header))
    if years is None or years >= 1:
        return 1
    table.log.warn(
        f"{table.title(column)} is read as the margin for {in_words(years)}, and is converted to a "
        f"year. {_REMEDY.format(key)}"
    )
    return years


def step_of_terms(
    table: Table, terms: Sequence[int], first: Floats, usual: Floats, stated: str | None
) -> float:
    """Settle how many years each step is, in cumulative rates under bare numbers such as 1, 2, 3.

    `first` has the rates after one step, as fractions.
    """
    if stated is not None:
        return years_in(stated)
    key, text = "ratings.units.pd_period", " ".join(table.titles).casefold()
    words = {"months?|monthly|monate?": 1 / 12, "quarters?|quarterly": 1 / 4, "years?|jahre?": 1}
    said = [y for w, y in words.items() if re.search(rf"\b({w})\b", _PUBLISHED.sub("", text))]
    fit, longest = misfit(first, usual), max(terms)
    if len(said) == 1 and not abs(misfit(one_year_pds(first, said[0]), usual)) > _CONFLICT:
        return said[0]
    if longest > 30 and abs(misfit(one_year_pds(first, 1 / 12), usual)) < _CONFLICT < -fit:
        table.log.warn(
            f"the terms 1 to {longest} are read as months, since as years they would give PDs far "
            f"below what is usual for the grades. Set {key} to month to confirm, or to year."
        )
        return 1 / 12
    remedy = f"Set {key} to month, quarter or year."
    is_doubtful = longest > 30 if math.isnan(fit) else longest >= 12 and fit < -_CONFLICT
    if said != [1] and (is_doubtful or len(said) == 1):
        raise InputError(f"{table.name}: the terms 1 to {longest} may be years or not. {remedy}")
    if not said and math.isnan(fit) and longest % 12 == 0:
        table.log.warn(f"the terms 1 to {longest} are read as years. {remedy}")
    return 1


def in_words(years: float) -> str:
    """Word a period, such as 'a month' or '5 years'."""
    count, unit = (years, "year") if years >= 1 else (12 * years, "month")
    count, unit = (365.25 * years, "day") if count < 0.99 else (count, unit)
    return f"a {unit}" if round(count, 2) == 1 else f"{round(count, 2):g} {unit}s"
