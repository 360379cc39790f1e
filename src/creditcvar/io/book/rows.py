"""The rows of a book, whichever layout its file has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.labels import fold
from creditcvar.io.tables.coded import Coded
from creditcvar.portfolio.book import Money, Profile, Uncounted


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
    obligor_columns: tuple[str, ...] = ()
    """The attributes that come from the file of obligors."""
    guarantor: Coded | None = None
    parents: dict[str, str] | None = None
    parent_profiles: Mapping[str, Profile] = field(default_factory=dict)
    uncounted: tuple[Uncounted, ...] = ()
    money: Money = field(default_factory=Money)
    own_grades: Mapping[str, Coded] = field(default_factory=dict)
    """From `Book.to_frame`: the grades that a loan has on other scales than its rating's."""

    def marked(self, mark: str) -> Flags:
        """Flag the rows that are `is_hedge`, or `is_stand_in` for a guarantor without loans."""
        return self.rates.get(mark, np.zeros(len(self.origin))) > 0

    @property
    def lending(self) -> Floats:
        """What each row weighs when an obligor's rows disagree: its exposure, if it is a loan."""
        amount = np.ones(len(self.origin)) if self.exposure is None else self.exposure
        return np.where(self.marked("is_hedge"), 0, amount + 1e-9)

    def guarantor_codes(self) -> Integers:
        """Each loan's guarantor among the obligors, or -1 for none or one that is set aside."""
        assert self.guarantor is not None
        codes = {fold(name): code for code, name in enumerate(self.obligor.labels)}
        found = [codes.get(fold(name), -1) for name in self.guarantor.labels]
        return np.array([*found, -1])[self.guarantor.codes]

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
            own_grades={name: coded.take(loans) for name, coded in self.own_grades.items()},
            guarantor=None if self.guarantor is None else self.guarantor.take(loans),
        )
