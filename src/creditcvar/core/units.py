"""The units of result columns and of limits, each with the format a spreadsheet shows it in."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A unit's name, and its Excel number format."""

    name: str
    number_format: str


PLAIN = Unit("", "General")
COUNT = Unit("count", "#,##0")
MEAN_COUNT = Unit("count", "#,##0.0")
OF_BOOK = Unit("% of the book", "0.0000%")
MULTIPLE = Unit("multiple of today’s position", '0.00" ×"')
OF_GRADE_MEDIAN = Unit("multiple of its grade’s median margin", '0.00" ×"')
PERCENT = Unit("%", "0.000%")
MONEY = Unit("the tape’s unit of money", "#,##0.00")
SECONDS = Unit("seconds", "0.000")
RATIO = Unit("", "0.000")
DEVIATIONS = Unit("standard deviations", "0.00")
PROBABILITY = Unit("%", "0.000000%")
