"""Dates as people and spreadsheets write them. A month, quarter or year is a span of days."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta

from creditcvar.core.labels import clean
from creditcvar.io.tables.numbers import CellError

Span = tuple[date, date]
"""The first and the last day that a date, month, quarter or year stands for."""

_MONTH_NAMES = (
    "january januar jän",
    "february februar",
    "march märz mär mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october oktober",
    "november",
    "december dezember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_ERAS = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988, "昭和": 1925, "s": 1925}
_ERA = re.compile(rf"^({'|'.join(_ERAS)})(\d\d?|元)(?=年|[./]\d\d?[./]\d)")
_TIME = re.compile(
    r"(t|,? |(?<=\d{4}):)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4}|[-+]\d\d:?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? | ?\([月火水木金土日]\)$")
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/.年 ] ?(?P<m>\d\d?)[-/.月 ] ?(?P<d>\d\d?)日?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)?",
        r"(?P<y>\d{4})(?:[-/年m]|\.(?=\d\d)) ?(?P<m>\d\d?)(?:月末?)?",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        r"(?P<y>\d{4})年?[-/: ]?(?:q|第)(?P<q>[1-4])(?:四半期)?",
        r"(?P<y>\d{4})[-/年 ](?P<q>[1-4])q",
        r"q(?P<q>[1-4])[-/ ]?'?(?P<y>\d{4}|\d\d)",
        r"(?P<q>[1-4])q[-/ ]?'?(?P<y>\d{4}|\d\d)",
        r"(?P<y>\d{4})年?",
        r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-zä]{3,})[-/., ]*(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-zä]{3,})[-/. ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-zä]{3,})[-/., ]*'?(?P<y>\d{4}|\d\d)",
        r"(?P<y>\d{4})[-/ ](?P<m>[a-zä]{3,})(?:[-/ ](?P<d>\d\d?))?",
    )
]
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_ORDERS = {"day_first": (4, 3, 1), "month_first": (4, 1, 3), "year_first": (1, 3, 4)}
"""Each date order names the groups of _THREE_NUMBERS that hold year, month and day."""
EARLIEST = 1950
COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[012])([0-3]\d)?")
"""Matches a number that is more likely a date, as 20240131 and 202401 are."""


def parse_span(text: str, order: str = "year_first", earliest: int = EARLIEST) -> Span | None:
    """Parse one cell to the days that it stands for, or None. A time of day is ignored."""
    return _span(_tidy(text), order, earliest)


def looks_like_date(text: str) -> bool:
    """Whether one cell is a date in any spelling and order."""
    return any(parse_span(text, order) for order in _ORDERS)


def parse_spans(
    texts: Sequence[str], order: str | None, earliest: int = EARLIEST
) -> tuple[list[Span], str | None]:
    """Parse a column's distinct cells to spans, and say how they were read if not obvious.

    Dates such as 01/02/2024 take the one order in which all of them are valid. A year of two digits
    lies in the century that starts with `earliest`.
    """
    tidied = [_tidy(text) for text in texts]
    unordered = [row for row, text in enumerate(tidied) if _THREE_NUMBERS.fullmatch(text)]
    remark = None
    if unordered:
        order = order or _only_order(tidied, unordered)
        remark = order.replace("_", " ")
    elif any(map(_SERIAL.fullmatch, tidied)):
        remark = "as spreadsheet serial numbers, counted from 1900"
    spans = []
    for row, text in enumerate(tidied):
        span = _span(text, order or "year_first", earliest)
        if span is None and row in unordered:
            raise CellError(row, f"is not a date when read {remark}", "date_order")
        if span is None:
            remedy = "Write dates as 2024-01-31, 2024-01 or 2024Q1, or remove the row"
            raise CellError(row, f"is not a date. {remedy}")
        spans.append(span)
    return spans, remark


def _only_order(texts: list[str], rows: list[int]) -> str:
    readings = {order: [_span(texts[row], order) for row in rows] for order in _ORDERS}
    failures = {order: spans.count(None) for order, spans in readings.items()}
    best, *others = sorted(failures, key=failures.__getitem__)
    if failures[best] or all(re.search(r"\. ?\d{4}$", texts[row]) for row in rows):
        return best  # Points and a full year are written day first, where that is valid.
    for other in others:
        if not failures[other]:
            for row, one, two in zip(rows, readings[best], readings[other], strict=True):
                if one and two and one != two:
                    raise CellError(row, f"may be {one[0]} or {two[0]}", "date_order")
    return best


def _tidy(text: str) -> str:
    text = _WEEKDAY.sub("", _TIME.sub("", clean(text).lower()))
    return _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)


def _span(text: str, order: str, earliest: int = EARLIEST) -> Span | None:
    if match := _THREE_NUMBERS.fullmatch(text):
        y, m, d = match.group(*_ORDERS[order])
        return _from_parts(earliest, y=y, m=m, d=d) if len(y) > 1 else None
    if _SERIAL.fullmatch(text):
        day = date(1899, 12, 30) + timedelta(days=int(text[:5]))
        return day, day
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _from_parts(earliest, **match.groupdict())
    return None


def _from_parts(
    earliest: int, y: str, m: str | None = None, d: str | None = None, q: str | None = None
) -> Span | None:
    year = int(y) if len(y) > 2 else earliest + (int(y) - earliest) % 100
    if not 1800 <= year <= 2200:
        return None
    if m:
        first = last = int(m) if m.isdigit() else _MONTHS.get(m, 0)
    else:
        first, last = (3 * int(q) - 2, 3 * int(q)) if q else (1, 12)
    try:
        last_day = int(d) if d else calendar.monthrange(year, last)[1]
        return date(year, first, int(d or 1)), date(year, last, last_day)
    except ValueError:
        return None
