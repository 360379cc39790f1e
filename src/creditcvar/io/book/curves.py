"""Reads `ratings.curves`: zero rates by grade and term, as a grid or a row for each pair."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditcvar.config.sources import RatingsSource
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.maturities import read_years
from creditcvar.io.book.rates import read_yields
from creditcvar.io.book.scale import WideScale
from creditcvar.io.book.snapshots import latest_rows
from creditcvar.io.book.transitions import AGENCY_HEADERS
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import check_limit
from creditcvar.io.tables.cells import read_labels
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import header_unit

MOST_TENORS = 1_000
_MOST_ROWS, _LONGEST = 100_000, 100
_TENORS = (
    *("term", "tenor", "maturity", "year", "years"),
    *("month", "months", "termyears", "tenoryears"),
)
_RATES = ("zerorate", "rate", "yield", "zero", "spotrate", "value", "spread", "creditspread", "oas")
_SPREADS = r"spread|(?<![a-z])oas(?![a-z])|aufschlag|スプレッド"
_YIELDS = r"(?<!high.)yields?(?!.spread)|(zero|spot|discount).(rate|curve)|all.in"
_MADE_OF = r"[+=]|\b(plus|incl\w*|with|and|source|desk)\b"
"""Matches words by which spreads are only a part of the curves, or their source."""
_KEY = "ratings.units.curves"
_BRACKETED = re.compile(
    r" ?\((%|in %|percent|bps?)\)| ?%|(?i:[ _]?(credit )?(spread|yield|oas)s?[ _]?)"
)


class Curves(NamedTuple):
    """The curves of a file that serve the grades of a transition matrix."""

    labels: list[str]
    weights: Floats
    """The part of each curve in each grade's, grades x curves."""
    curves: list[tuple[Floats, Floats]]
    """Each curve's terms in years, and the rates at them as fractions."""


def read_curves(
    source: RatingsSource, grades: tuple[str, ...], risk_free: float, log: ReadLog
) -> tuple[Floats, Floats]:
    """Read the tenors in years, rising, and zero rates as fractions, grades x tenors.

    A gap in a curve is interpolated, and spreads are added to the `risk_free` rate.
    """
    headers = (*AGENCY_HEADERS, *_TENORS, *USUAL["rating"])
    options = Options(section="ratings.curves_read", **source.curves_read.model_dump())
    table = read_table(source.curves, Expected(headers, headers), options, log)
    check_limit(table.name, len(table), _MOST_ROWS, "rows")
    check_limit(table.name, len(table.headers), MOST_TENORS, "columns")
    rating, tenor = table.find(USUAL["rating"]), table.find(_TENORS)
    if rating is not None and tenor is not None:
        column = _rate_column(table, rating, tenor)
        table, said = latest_rows(table, rating, None), table.headers[column]
        labels, weights, curves = _long(table, (rating, tenor, column), grades, source)
    else:
        said = " ".join(table.headers)
        labels, weights, curves = _wide(_terms_down(table, rating, tenor, grades), grades, source)
    known = [(years[~np.isnan(rates)], rates[~np.isnan(rates)]) for years, rates in curves]
    if empty := [g for g, (years, _) in zip(labels, known, strict=True) if not len(years)]:
        raise InputError(f"{table.name}: the curve for {listing(empty)} is blank. Fill it in.")
    tenors = np.unique(np.concatenate([years for years, _ in known]))
    check_limit(table.name, len(tenors), MOST_TENORS, "terms")
    table.log.say(
        f"zero rates at {counted(len(tenors), 'term')}, from {tenors[0]:g} to {tenors[-1]:g} years."
    )
    rates = weights @ [np.interp(tenors, np.sort(t), y[np.argsort(t)]) for t, y in known]
    is_spread = _are_spreads(table, said, source.curves_are, risk_free)
    return tenors, rates + risk_free * is_spread


def _are_spreads(table: Table, header: str, stated: str | None, risk_free: float) -> bool:
    """Whether the curves are spreads: by the study, or plainly by a header or title."""
    texts = [text.casefold() for text in (header, *table.titles, table.name)]
    told = [text for text in texts if re.search(f"{_SPREADS}|{_YIELDS}", text)][:1]
    is_mentioned = bool(told) and not re.search(_YIELDS, told[0])
    is_plain = is_mentioned and told[0] != texts[-1] and not re.search(_MADE_OF, told[0])
    key = "ratings.curves_are"
    if stated == "spreads" or (not stated and is_plain):
        is_sure = stated or (risk_free and told[0] == texts[0])
        (table.log.say if is_sure else table.log.warn)(
            f"the curves are read as spreads, to which model.risk_free ({risk_free:g}) is added."
            + f" Check that rate, and set {key} to spreads or to yields." * (not is_sure)
        )
        return True
    if risk_free or (is_mentioned and not stated):
        table.log.warn(
            "the curves are taken as whole yields, so model.risk_free is not added to them. Set "
            f"{key} to spreads if they are those."
        )
    return False


def _terms_down(
    table: Table, rating: int | None, tenor: int | None, grades: tuple[str, ...]
) -> Table:
    """Turn the table so that its terms are in the first column and each grade has a column."""
    side = rating or tenor or 0
    table = table.select([side, *(c for c in range(len(table.headers)) if c != side)])
    places = (table.columns[0].text.slice(0, MOST_TENORS).to_pylist(), list(table.headers[1:]))
    down, across = (np.sum(_scale(table, labels).grades(grades) >= 0) for labels in places)
    if down == across and rating is None and tenor is None:
        raise InputError(
            f"{table.name}: it is not clear where the grades {listing(grades)} are. Head the "
            "first column 'rating' if it lists them, or 'term' if they run across the top."
        )
    if header_unit(table.headers[0]) > 1:
        table = replace(table, titles=(table.headers[0], *table.titles))
    if across > down or (across == down and rating is None):
        return table
    check_limit(table.name, len(table), MOST_TENORS, "grades")
    return table.transposed(table.headers[0] if rating is None else "term")


def _wide(table: Table, grades: tuple[str, ...], source: RatingsSource) -> Curves:
    used, weights = _matched(table, list(table.headers[1:]), grades, source)
    columns = [1 + index for index in used]
    table.refuse_repeated_headers(c for c, header in enumerate(table.headers) if header)
    table.report_unused([0, *columns])
    years = _years(table, 0, source.units.terms)
    table.refuse_repeats(years, 0)
    rates = read_yields(table, columns, source.units.curves, _KEY).T
    return Curves([table.headers[c] for c in columns], weights, [(years, x) for x in rates])


def _rate_column(table: Table, rating: int, tenor: int) -> int:
    key = table.options.key("value_column")
    if table.options.value_column:
        return table.named(table.options.value_column, key)
    others = [c for c in range(len(table.headers)) if c not in (rating, tenor)]
    column = others[0] if len(others) == 1 else table.find(_RATES)
    if column is None:
        raise table.unfit("has no column of rates", f"Set {key} to the one that holds them.")
    return column


def _long(
    table: Table, columns: tuple[int, int, int], grades: tuple[str, ...], source: RatingsSource
) -> Curves:
    rating, tenor, column = columns
    table.report_unused(columns)
    labels, years = read_labels(table, rating), _years(table, tenor, source.units.terms)
    table.refuse_repeats(
        np.unique(years, return_inverse=True)[1] * len(table) + labels.codes, tenor
    )
    rates = read_yields(table, [column], source.units.curves, _KEY)[:, 0]
    used, weights = _matched(table, list(labels.labels), grades, source)
    sizes = np.bincount(labels.codes)
    if stray := [labels.labels[c] for c in np.flatnonzero(sizes < sizes.max()) if c not in used]:
        table.log.warn(f"the rows of {listing(stray)} serve no grade. Check their spelling.")
    rows = (labels.codes == code for code in used)
    return Curves([labels.labels[c] for c in used], weights, [(years[r], rates[r]) for r in rows])


def _years(table: Table, column: int, unit: str | None) -> Floats:
    years, stated = read_years(table, column, unit)
    if not stated and years.max() >= 12 and not np.any(years % 3):
        remedy = "Set ratings.units.terms to years or months, or write terms as 6M or 12Y."
        raise table.error(int(years.argmax()), column, f"may be years or months. {remedy}")
    problem = f"is not a term of up to {_LONGEST} years. Write terms as 0.5, 6M or 10Y."
    problem += " If they are months or days, set ratings.units.terms."
    table.refuse(~(years <= _LONGEST), column, problem)
    return years


def _scale(table: Table, labels: list[str]) -> WideScale:
    return WideScale(table.name, tuple(_BRACKETED.sub("", s) for s in labels), {}, builtin=False)


def _matched(
    table: Table, labels: list[str], grades: tuple[str, ...], source: RatingsSource
) -> tuple[list[int], Floats]:
    """Find which of the labels serve the grades, and their weights, grades x those labels."""
    weights = _scale(table, labels).serving(grades, "curve", table.log, fill=source.fill_yields)
    used = np.flatnonzero(weights.any(axis=0))
    return used.tolist(), weights[:, used]
