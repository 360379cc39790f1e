"""What amounts are in: the currency and the scale that the study, a header or a title states."""

import re

from creditcvar.config.sources import SCALES, BookInputs
from creditcvar.core.labels import clean, listing
from creditcvar.io.book.headers import CURRENCIES
from creditcvar.io.tables.coded import distinct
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
    "billions": ("bn|bln|billion|mrd|mia|milliarden|十億", "b"),
    "millions": ("mn|mm|mln|mio|mill?|million|millionen|百万", "m"),
    "thousands": ("x? ?1?[,.']?000|thousand|ths|tsd|tausend|千", "k|t"),
}
"""Each scale has its words, and its letters, which count only beside a currency or set apart."""
_SCALE = {
    name: re.compile(
        rf"(?<![a-z\d])(({_MONEY})?({words})s?({_MONEY})?|({_MONEY})[ _]?({letters})"
        rf"|({letters})[ _]?({_MONEY}))(?![a-z\d])|[(\[_,] ?(in )?({letters[0]})([)\]]|$)"
    )
    for name, (words, letters) in _WORDS.items()
}
_SCALE |= {"lakhs": re.compile(r"\bla(kh|c)s?\b"), "crores": re.compile(r"crore|(inr|rs) cr\b")}
_FIGURE = re.compile(r"(?<![\d,.'x])(?!0|1[,.']?000s?\b(?![,.]\d))\d[\d,.']* ?[a-z]*")
"""Matches an amount such as 5 million, which states no scale."""
_CURRENCY = re.compile(rf"(?<![a-z])(?:[kmt]|bn|mn)?({_MONEY})(?:[km]|bn|mn|mm)?(?![a-z])")
_OF_AMOUNTS = re.compile(rf"\bin |amounts|figures|単位|(?<![a-z])({_MONEY})")


def scale_in(text: str) -> str | None:
    """Find the scale, such as thousands, that a header states."""
    text = _FIGURE.sub("", clean(text).casefold())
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


def scale_of(table: Table, column: int, role: str, inputs: BookInputs) -> str | None:
    """Return the scale that the study gives a role, or else the file's. Warn if the two differ."""
    said, unit = stated_scale(table, column), getattr(inputs.book.units, role)
    if unit and said and unit != said and not inputs.inherits_units:
        name = table.title(column)
        table.log.warn(f"{name} seems to be in {said}, but book.units.{role} says {unit}.")
    return (said or unit) if inputs.inherits_units else (unit or said)


def warn_of_mixed_scales(table: Table) -> None:
    """Warn of a column that gives the rows different scales."""
    for column in (
        c for c, key in enumerate(table.keys) if re.fullmatch(r"(amount)?(units?|scale)", key)
    ):
        labels = distinct(table.columns[column].text)[0]
        if len({scale_in(label) for label in labels[:50] if label}) > 1:
            table.log.warn(
                f"{table.title(column)} has {listing(labels, 4)}, but the amounts are added up as "
                "they are. To convert them, name it in book.columns.currency, and give each label "
                "its multiple in book.exchange_rates."
            )


def ratio_of(scale: str | None, other: str | None) -> float:
    """How many of the `other` scale make one of `scale`; 1 if either is not known."""
    return SCALES[scale] / SCALES[other] if scale and other else 1.0
