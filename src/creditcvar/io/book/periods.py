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
from creditcvar.io.book.maturity_columns import ANY_UNIT, PER_YEAR, UNITS
from creditcvar.io.tables.table import Table

OF_DEFAULTS = r"default|défaut|ausfall|\bpds?\b|\bedf|transition|migration|デフォルト|遷移"
"""Matches a title that is about default or migration."""
_NUMBERS = {"one": 1, "two": 2, "three": 3, "five": 5, "six": 6, "seven": 7, "nine": 9, "ten": 10}
_SPAN = re.compile(
    rf"(?<![a-z\d.,$€£-])(?:pd)?(?:(\d{{1,3}}|{'|'.join(_NUMBERS)})[- ]?({ANY_UNIT}|jahres|monats)"
    r"|(y|year|m|month) ?(\d\d?))(?![a-z\d]|[- ](?:average|avg|mean))"
)
_WORDS = {
    r"(half|semi)[- ]?(year(ly)?|annual)|six[- ]monthly|halbjähr\w*|semestri\w*|半期": 1 / 2,
    r"annual(i[sz]ed)?|yearly|per (year|annum)|p\.a\.|jährlich\w*|年次|年率": 1,
    r"quarterly|qtrly|(per|a) quarter|viertelj\w*|quartals|trimestri\w*": 1 / 4,
    r"monthly|mthly|(per|a) month|/ ?month|\bp\.?m\b\.?|monatlich\w*|mensuel\w*|月次": 1 / 12,
    r"weekly|per week": 7 / 365.25,
    r"daily|per day": 1 / 365.25,
    r"life[- ]?time": math.inf,
}
_BESIDE = re.compile(
    r"(default|ausfall|pds?|edf|transitions?|migrations?|rates?|probabilit\w+|prob|matri\w+|margin"
    r"|net|cumulative|marginal|average|mean|ratings?|credit|corporate|global|issuer|weighted|letter"
    r"|grades?|by|of|for|over|in|the|a|horizon|period|table|exhibit|percent|pct|bps?|count|\d+"
    r"|[^\x00-\x7f]+)"
)
"""Matches the words that a plain statement of a period may have, beside the period itself."""
_CONFLICT, _FAR_TOO_LOW = math.log(3), -math.log(5)
"""PDs are in doubt at 3 times their grades' usual ones or a third of those, and more at a fifth."""
_LEAST_TELLING = 0.001
"""The usual PDs of the best grades are too uncertain to go by, if there are others."""
_REMEDY = "Set {} to the period that the figures are for, such as month, quarter, year or 5Y."


class Period(NamedTuple):
    """A period in years, and the words of the file that state it."""

    years: float
    words: str
    is_plain: bool
    """Whether the words say nothing else. 'Updated monthly' or 'last 3 years' may be no horizon."""
    in_header: bool = False


def period_in(text: str) -> Period | None:
    """Find the period that a header or title mentions. A lifetime is infinite."""
    lower = text.casefold().replace("_", " ")
    found = [(m, years) for w, years in _WORDS.items() if (m := re.search(w, lower))][:1]
    for match in _SPAN.finditer(lower):
        count, unit = match[1] or match[4], (match[2] or match[3]).removesuffix("s")
        name = next((n for n, w in UNITS.items() if re.fullmatch(f"({w})s?", unit)), "years")
        found.append((match, (_NUMBERS.get(count) or int(count)) / PER_YEAR[name]))
    periods = []
    for match, years in found:
        rest = re.findall(r"[^\W_]+", f"{lower[: match.start()]} {lower[match.end() :]}")
        years = 1 if abs(years - 1) < 0.02 else years  # as 365 days are
        is_window = re.search(r"(average|mean)\b.*\b(over|of|for)( the)? $", lower[: match.start()])
        is_plain = all(map(_BESIDE.fullmatch, rest)) and not is_window
        periods += [Period(years, text[:60], is_plain)] * (years > 0)
    return min(periods, key=lambda period: period.years != 1, default=None)


def stated_period(table: Table, column: int, subject: str = OF_DEFAULTS) -> Period | None:
    """Find the period in a column's header, or else in a title about the `subject`."""
    for header in (table.headers[column], *table.full_names[column : column + 1]):
        if period := period_in(header):
            return period._replace(in_header=True)
    titles = (title for title in table.titles if re.search(subject, title.casefold()))
    periods = filter(None, map(period_in, titles))
    return min(periods, key=lambda period: not period.is_plain, default=None)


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
    table: Table,
    name: str,
    said: Period | None,
    pds: Floats,
    usual: Floats,
    key: str,
    is_borne_out: bool = False,
) -> float:
    """Settle how many years some PDs are for, where the study's `key` does not.

    `name` says where they stand, `said` is what the file states, and `usual` has the usual one-year
    PD of each one's grade, or NaN. Figures are converted only on two signs, or on a plain header:
    where no grade tells, the second sign is that the period `is_borne_out` in some other way.
    """
    remedy, as_read = _REMEDY.format(key), misfit(pds, usual)
    if said is None and as_read < _FAR_TOO_LOW:
        table.log.warn(
            f"{name} is read as PDs for a year, but they are about 1/{math.exp(-as_read):.0f} of "
            f"what is usual for their grades. {remedy}"
        )
    if said is None or said.years == 1:
        return 1
    converted = one_year_pds(pds, said.years)
    if math.isnan(as_read):
        is_absurd = np.any(converted > 0) and np.median(converted[converted > 0]) > 0.5
        fits = not is_absurd and (is_borne_out or (said.is_plain and said.in_header))
    elif said.is_plain:
        fits = abs(misfit(converted, usual)) <= max(_CONFLICT, abs(as_read))
    else:
        fits = abs(misfit(converted, usual)) < _CONFLICT < abs(as_read)
    if fits and math.isfinite(said.years):
        table.log.warn(
            f"{name} is read as being for {in_words(said.years)}, as {said.words!r} says, and is "
            f"converted to a year. {remedy}"
        )
        return said.years
    if said.is_plain and math.isfinite(said.years) and (said.in_header or not math.isnan(as_read)):
        raise InputError(
            f"{table.name} says {said.words!r}, but the figures of {name} are usual for a year, "
            f"and not for {in_words(said.years)}. {remedy}"
        )
    if said.is_plain or said.in_header or not abs(as_read) < _CONFLICT / 2:
        table.log.warn(f"{name} is read as PDs for a year, despite {said.words!r}. {remedy}")
    return 1


def period_of_margins(table: Table, column: int, key: str) -> float:
    """Find how many years a margin is for. Its header may instead name a reference rate."""
    said = period_in(header := table.headers[column])
    if said is None or said.years >= 1 or not said.is_plain or _SPAN.search(header.casefold()):
        return 1
    table.log.warn(
        f"{table.title(column)} is read as the margin for {in_words(said.years)}, and is converted "
        f"to a year. {_REMEDY.format(key)}"
    )
    return said.years


def step_of_terms(
    table: Table, terms: Sequence[int], first: Floats, usual: Floats, stated: str | None
) -> float:
    """Settle how many years each step is, in cumulative rates under bare numbers such as 1, 2, 3.

    `first` has the rates after one step, as fractions.
    """
    if stated is not None:
        return years_in(stated)
    key, text = "ratings.units.pd_period", " ".join(table.titles).casefold()
    words = {"months?|monate?": 1 / 12, "quarters?": 1 / 4, "years?|jahre?": 1}
    said = [years for w, years in words.items() if re.search(rf"(?<!\d )\b({w})\b", text)]
    periods = filter(None, map(period_in, table.titles))
    said = said or [one.years for one in periods if one.is_plain and one.years in words.values()]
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
    if said != [1] and is_doubtful:
        raise InputError(f"{table.name}: the terms 1 to {longest} may be years or not. {remedy}")
    if not said and math.isnan(fit) and longest % 12 == 0:
        table.log.warn(f"the terms 1 to {longest} are read as years. {remedy}")
    return 1


def in_words(years: float) -> str:
    """Word a period, such as 'a month' or '5 years'."""
    count, unit = (years, "year") if years >= 1 else (12 * years, "month")
    count, unit = (365.25 * years, "day") if count < 0.99 else (count, unit)
    return f"a {unit}" if round(count, 2) == 1 else f"{round(count, 2):g} {unit}s"
