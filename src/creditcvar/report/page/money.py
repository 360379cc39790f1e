"""Amounts as a committee reads them: with the book's currency and a scale, as in EUR 12.4 m."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from creditcvar.config.sources import SCALES
from creditcvar.report.results import Results
from creditcvar.report.selection import states_scale
from creditcvar.report.words import MISSING, NOISE, decimal, exact, percent, places_for

_SCALES = (
    (1e12, "tn", "trillions"),
    (1e9, "bn", "billions"),
    (1e6, "m", "millions"),
    (1e3, "k", "thousands"),
)
_UNSCALED = (1.0, "", "the tape’s unit")
_LEAST_SCALED = 10_000
"""A smaller amount is written out in full."""
_LEAST_BOOK = 100
"""A table takes the largest scale in which the whole book is at least this."""


@dataclass(frozen=True)
class Money:
    """The wording of fractions of one book, which falls back on percent if it has no exposures.

    Parameters
    ----------
    exposure : float
        The size of today's book in the unit of the tape, or NaN if it has no exposures.
    currency : str, default ""
        What amounts are in, as the user wrote it. One that states its own scale, as "EUR k" does,
        is given no other.
    tape_scale : str, optional
        The scale that the tape states for its amounts, such as "thousands".
    """

    exposure: float
    currency: str = ""
    tape_scale: str | None = None

    @classmethod
    def of(cls, results: Results) -> "Money":
        """Take the book's size from the summary, and its currency and scale from the manifest."""
        currency = results.manifest["study"]["book"].get("currency") or ""
        exposure = results.tables["summary"]["exposure"].iloc[0]
        return cls(exposure, currency, results.manifest.get("scale"))

    @property
    def is_known(self) -> bool:
        """Whether the book has exposures."""
        return bool(pd.notna(self.exposure))

    @property
    def unit(self) -> str:
        """The unit of `amount` cells, for a caption, such as "EUR m"."""
        if not self.is_known:
            return "% of the book"
        _, letters, word = self._table_scale
        return self._joined("", letters) if self.currency else word

    @property
    def both_units(self) -> str:
        """The units of `share_and_amount` cells, for a caption."""
        return "% of the book" + f", and below that in {self.unit}" * self.is_known

    def text(self, fraction: float) -> str:
        """Word a fraction of the book for a sentence, to three significant figures or more."""
        if not self.is_known:
            return self.of_book(fraction)
        value = 0.0 if abs(fraction) < NOISE else fraction * self._book
        # Rounding comes first, so that 999,600 is 1.00 m and not 1,000 k.
        rounded = float(f"{value:.3g}")
        size, letters, _ = self._scale_of(rounded)
        return self._joined(decimal(value / size, places_for(rounded / size, 3)), letters)

    def setting(self, amount: float) -> str:
        """Word an amount in the unit of the tape, such as a limit, with all of its digits."""
        size, letters, _ = self._scale_of(value := amount * self._multiple)
        return self._joined(exact(value / size), letters)

    def of_book(self, fraction: float, places: int = 3) -> str:
        """Word a fraction for a sentence in percent of the book, followed by any amount."""
        text = f"{percent(fraction, places)} of the book"
        return f"{text} ({self.text(fraction)})" if self.is_known else text

    def amount(self, fraction: float, *, signed: bool = False) -> str:
        """Word a cell in `unit`. A small amount gets more places, lest it read as zero."""
        if not self.is_known:
            return percent(fraction, signed=signed)
        if pd.isna(fraction):
            return MISSING
        book = self._book / self._table_scale[0]
        value = 0.0 if abs(fraction) < NOISE else fraction * book
        places = places_for(value, 1, at_least=places_for(book, 5, at_least=2))
        return decimal(value, places, signed=signed)

    def share_and_amount(self, fraction: float, places: int = 3, *, signed: bool = False) -> str:
        """Word a cell in percent of the book, over any amount."""
        text = percent(fraction, places, signed=signed)
        return f"{text}\n{self.amount(fraction, signed=signed)}" if self.is_known else text

    @cached_property
    def _scales(self) -> tuple[tuple[float, str, str], ...]:
        # A lone letter counts as a scale after an underscore, whatever the currency before it.
        return () if states_scale(self.currency) else _SCALES

    @property
    def _multiple(self) -> float:
        return SCALES[self.tape_scale] if self.tape_scale and self._scales else 1

    @property
    def _book(self) -> float:
        return self.exposure * self._multiple

    @property
    def _table_scale(self) -> tuple[float, str, str]:
        return next((s for s in self._scales if self._book >= _LEAST_BOOK * s[0]), _UNSCALED)

    def _scale_of(self, value: float) -> tuple[float, str, str]:
        return next((s for s in self._scales if abs(value) >= max(s[0], _LEAST_SCALED)), _UNSCALED)

    def _joined(self, digits: str, letters: str) -> str:
        return "\N{NO-BREAK SPACE}".join(filter(None, [self.currency, digits, letters]))
