"""A table of finished text, and the wording of a figure with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from creditcvar.report.selection import Z_95
from creditcvar.report.words import percent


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


def with_interval(fraction: float, standard_error: float) -> str:
    """Word a fraction in percent, with its 95% interval where the standard error is known."""
    if pd.isna(standard_error):
        return percent(fraction)
    return f"{percent(fraction)} ±\N{NO-BREAK SPACE}{percent(Z_95 * standard_error)}"
