"""The rows of a book, whichever layout its file has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from creditcvar.core.arrays import Floats, Integers
from creditcvar.io.tables.coded import Coded


@dataclass(frozen=True)
class LoanRows:
    """One entry per loan, as the file states it."""

    obligor: Coded
    sector: Coded
    rating: Coded | None
    origin: Integers
    """Each loan's place in the file, for `place`."""
    place: Callable[[int], str]
    """Words such as 'line 12' for an entry of `origin`."""
    exposure: Floats | None = None
    rates: Mapping[str, Floats] = field(default_factory=dict)
    """Such numbers as pd, lgd, margin and maturity, if the file has them; NaN where blank."""
    day: Integers | None = None
    attributes: Mapping[str, Coded] = field(default_factory=dict)
    nameless: bool = False
    """Whether each row is an obligor, named by its number."""
    at_market_value: bool = False
    """Whether the exposures are market values, and not par."""

    def where(self, loan: int) -> str:
        """A loan's place in the file, in words."""
        return self.place(int(self.origin[loan]))

    def take(self, loans: Integers) -> "LoanRows":
        """The given loans, with only the labels that they use."""
        return replace(
            self,
            obligor=self.obligor.take(loans),
            sector=self.sector.take(loans),
            rating=None if self.rating is None else self.rating.take(loans),
            origin=self.origin[loans],
            exposure=None if self.exposure is None else self.exposure[loans],
            rates={rate: values[loans] for rate, values in self.rates.items()},
            day=None if self.day is None else self.day[loans],
            attributes={name: coded.take(loans) for name, coded in self.attributes.items()},
        )
