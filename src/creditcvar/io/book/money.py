"""What amounts are in: the currency and the scale that the study, a header or a title states."""

import re

from creditcvar.config.sources import SCALES
from creditcvar.core.labels import clean
from creditcvar.io.book.headers import CURRENCIES
from creditcvar.io.tables.table import Table

_SIGNS = {
    "$": "USD",
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "円": "JPY",
}
_MONEY = f"{CURRENCIES}|euros?|[$€£¥円]"
_WORDS = {
    "billions": "bn|bln|billion|mrd|mia|milliarden|十億",
    "millions": "mn|mm|mln|mio|mill?|million|millionen|m|百万",
    "thousands": "000|thousand|ths|tsd|tausend|k|t(?=eur|€|chf)|千",
}
_SCALE = {
    name: re.compile(rf"(?<![a-z\d])({_MONEY})?({words})s?({_MONEY})?(?![a-z\d])")
    for name, words in _WORDS.items()
}
_CURRENCY = re.compile(rf"(?<![a-z])(?:[kmt]|bn|mn)?({_MONEY})(?:[km]|bn|mn|mm)?(?![a-z])")
_OF_AMOUNTS = re.compile(rf"\bin |amounts|figures|単位|(?<![a-z])({_MONEY})")


def scale_in(text: str) -> str | None:
    """Find the scale, such as thousands, that a header states."""
    text = re.sub(r"\d[,.' ]000|\d ?[km]\b", "", clean(text).casefold())  # figures, as in 12 M
    return next((name for name, usual in _SCALE.items() if usual.search(text)), None)


def currency_in(text: str) -> str | None:
    """Find the code of the currency that a header or a cell states."""
    match = _CURRENCY.search(clean(text).casefold())
    return match and _SIGNS.get(match[1], match[1].upper())


def stated_scale(table: Table, column: int, *, titles: bool = True) -> str | None:
    """Find the scale in a column's header, or else in a title about the amounts."""
    texts = [table.headers[column], *table.full_names[column : column + 1]]
    texts += [title for title in table.titles if titles and _OF_AMOUNTS.search(title.casefold())]
    return next(filter(None, map(scale_in, texts)), None)


def scale_of(table: Table, column: int, unit: str | None, key: str) -> str | None:
    """Return the study's `unit` or else the file's scale, and warn if the two differ."""
    said = stated_scale(table, column)
    if unit and said and unit != said:
        table.log.warn(f"{table.title(column)} seems to be in {said}, but {key} says {unit}.")
    return unit or said


def ratio_of(scale: str | None, other: str | None) -> float:
    """How many of the `other` scale make one of `scale`; 1 if either is not known."""
    return SCALES[scale] / SCALES[other] if scale and other else 1.0
