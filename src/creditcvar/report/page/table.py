"""A table of finished text, and the wording of amounts that its builders share."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from creditcvar.report.selection import Z_95
from creditcvar.report.words import decimal, money, percent, places_for


@dataclass(frozen=True)
class Table:
    """A table whose cells are already worded, for the template to lay out."""

    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    """A line break in a cell starts a second, quieter line."""
    text_columns: int = 1
    """This many columns on the left hold words, and the rest hold numbers."""
    marked: int | None = None
    """This row is shaded, as the headline case or a total."""


def with_money(fraction: float, exposure: float, places: int = 3, *, signed: bool = False) -> str:
    """Word a cell in percent of the book, over the same in money where there are exposures."""
    text = percent(fraction, places, signed=signed)
    return text if pd.isna(exposure) else f"{text}\n{money(fraction, exposure, signed=signed)}"


def with_interval(fraction: float, standard_error: float) -> str:
    """Word a fraction in percent, with its 95% interval where the standard error is known."""
    if pd.isna(standard_error):
        return percent(fraction)
    return f"{percent(fraction)} ±\N{NO-BREAK SPACE}{percent(Z_95 * standard_error)}"


def of_book(fraction: float, exposure: float, places: int = 3) -> str:
    """Word a fraction of the book for a sentence, with the money where there are exposures."""
    text = f"{percent(fraction, places)} of the book"
    return text if pd.isna(exposure) else f"{text} ({money(fraction, exposure)} in money)"


def units(exposure: float) -> str:
    """Name the unit of `with_money` cells, for a caption."""
    return "% of the book" + ("" if pd.isna(exposure) else ", with money below")


def amount(fraction: float, exposure: float, *, signed: bool = False) -> str:
    """Word a cell in money, in full, or, without exposures, in percent of the book."""
    if pd.isna(exposure):
        return percent(fraction, signed=signed)
    return decimal(fraction * exposure, places_for(exposure, 6), signed=signed)


def amounts_in(exposure: float) -> str:
    """Name the unit of `amount` cells, for a caption."""
    return "% of the book" if pd.isna(exposure) else "money"
