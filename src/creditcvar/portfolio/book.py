"""The book as the readers give it and as users see it: obligors, and the loans behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from creditcvar.core.arrays import Flags, Floats, Integers
from creditcvar.core.display import as_html
from creditcvar.core.groups import fractions_of, weighted_means
from creditcvar.core.keys import BUILT_IN_COLUMNS, PARENT
from creditcvar.core.labels import counted
from creditcvar.core.notes import Notes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Attribute:
    """A further column of the tape, such as region, in which one obligor's loans may differ.

    Loan k is `fraction[k]` of obligor `obligor[k]`'s exposure, and has `labels[label[k]]`. All of a
    book's attributes list the loans in the same order.
    """

    labels: tuple[str, ...]
    obligor: Integers
    label: Integers
    fraction: Floats


@dataclass(frozen=True)
class Grading:
    """What the standardised approach weighs each loan by, with one array entry per loan."""

    own_weight: Floats
    """The tape's risk weight, or NaN."""
    rank: Floats
    """The place of the obligor's rating on the agencies' scale, AAA being 0. NaN if it has none."""
    is_agency: Integers
    """1 where the rating or the ratings file shows an agency's scale. A, B and C are anyone's."""


@dataclass(frozen=True)
class Loans:
    """The loans of a book, in order of obligor and then of their own values, never of the file.

    An optional array is None where the tape has no such column, and NaN for a loan without a value.

    Parameters
    ----------
    obligor : int array, shape (loans,)
        Each loan's index into `Book.obligors`.
    lgd, margin : float arrays, shape (loans,)
        Loss given default and the year's margin, as fractions of the amount lent.
    exposure : float array, shape (loans,), optional
        The exposure at default, in the book's own currency.
    attributes : mapping of str to Attribute, optional
        The same as `Book.attributes`, which list the loans in this order.
    maturity : float array, shape (loans,), optional
        Years from today.
    coupon : float array, shape (loans,), optional
        The yearly interest rate, as a fraction.
    sales : float array, shape (loans,), optional
        The obligor's yearly sales, in millions of euros.
    risk_weight : float array, shape (loans,), optional
        The tape's or the standardised approach's risk weight, as a fraction.
    buy_cost, sell_cost : float arrays, shape (loans,), optional
        The cost of trading, as a fraction of the amount traded.
    grading : Grading, optional
        Under the standardised approach, what `risk_weight` was found from.
    as_read : mapping of str to float array, shape (obligors,), optional
        The obligors' lgd, margin and exposure as they were read, to tell what has been changed.
    default_probability : float array, shape (loans,), optional
        The loan's own PD as a fraction, or NaN for its obligor's.
    rating, grade : int arrays, shape (loans,), optional
        The loan's own index into `Book.ratings` and `Migration.grades`, or -1 for its obligor's.
    drawn : float array, shape (loans,), optional
        The fraction of the exposure that is drawn today.
    drawn_margin : float array, shape (loans,), optional
        The margin on what is drawn, as a fraction of that. `margin` is per unit of exposure.
    guarantor : int array, shape (loans,), optional
        The guarantor's index into `Book.obligors`, or -1.
    guaranteed : float array, shape (loans,), optional
        The guaranteed fraction. NaN is all of a loan that has a guarantor.
    price : float array, shape (loans,), optional
        The price of a unit that is drawn, where par is 1.
    hedge_cost : float array, shape (loans,), optional
        The year's premium for a unit of protection on the obligor.
    r_squared : float array, shape (loans,), optional
        The fraction of the obligor's variance that the systematic factors explain.
    weights : float array, shape (loans, columns), optional
        The obligor's weight on each row of the loadings that `Dependence.weights` names.
    exposure_class : int array, shape (loans,), optional
        0 to 4, for corporate, financial, mortgage, revolving and retail.
    undrawn : float array, shape (loans,), optional
        What is committed but not drawn, in money. A part of it is in `exposure`.
    """

    obligor: Integers
    lgd: Floats
    margin: Floats
    exposure: Floats | None = None
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    maturity: Floats | None = None
    coupon: Floats | None = None
    sales: Floats | None = None
    risk_weight: Floats | None = None
    buy_cost: Floats | None = None
    sell_cost: Floats | None = None
    grading: Grading | None = None
    as_read: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    default_probability: Floats | None = None
    rating: Integers | None = None
    grade: Integers | None = None
    drawn: Floats | None = None
    drawn_margin: Floats | None = None
    guarantor: Integers | None = None
    guaranteed: Floats | None = None
    price: Floats | None = None
    hedge_cost: Floats | None = None
    r_squared: Floats | None = None
    weights: Floats | None = None
    exposure_class: Integers | None = None
    undrawn: Floats | None = None

    def take(self, loans: Integers) -> "Loans":
        """Select some loans, without their attributes.

        Parameters
        ----------
        loans : int array
            Indices of loans, which may repeat.

        Returns
        -------
        Loans
        """
        arrays: dict[str, Any] = {
            name: x[loans] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        grading = self.grading and Grading(*(x[loans] for x in vars(self.grading).values()))
        return replace(self, **arrays, grading=grading, attributes={})

    @property
    def fractions(self) -> Floats:
        """Each loan's part of its obligor's exposure. Where there is none, the parts are equal."""
        return fractions_of(self.obligor, self.exposure)

    def mean(self, values: Floats) -> Floats:
        """Average a value over each obligor's loans.

        Parameters
        ----------
        values : float array, shape (loans,)
            One value per loan, in any unit.

        Returns
        -------
        float array, shape (obligors,)
            The means, weighted by `fractions`.
        """
        return weighted_means(self.obligor, self.exposure, values)


@dataclass(frozen=True)
class Migration:
    """How ratings migrate in a year, and what each grade's loans yield at the end of it.

    Parameters
    ----------
    grades : tuple of str
        The grades, best first, without default.
    grade : int array, shape (obligors,)
        Each obligor's index into `grades` today.
    transitions : float array, shape (grades, grades)
        Probabilities from grade to grade, given no default. Each row adds up to 1.
    tenors : float array, shape (tenors,)
        Years after the horizon, rising.
    zero_rates : float array, shape (grades, tenors)
        Yearly compounded zero rates, as fractions.
    """

    grades: tuple[str, ...]
    grade: Integers
    transitions: Floats
    tenors: Floats
    zero_rates: Floats


@dataclass(frozen=True)
class Ladder:
    """The grades that a stress can downgrade a loan to, best first and without default."""

    grades: tuple[str, ...]
    default_probability: Floats
    """Each grade's PD by the ratings file or the transition matrix, or NaN."""
    place: Mapping[str, int]
    """The index into `grades` of each rating that has one."""


@dataclass(frozen=True)
class Dependence:
    """How each obligor's loadings are made. Left empty, they are its sector's."""

    mix: Mapping[str, float] = field(default_factory=dict)
    """Columns whose labels name rows of the loadings, with the weight of each column."""
    weights: tuple[str, ...] = ()
    """The rows of the loadings that the columns of `Loans.weights` stand for."""
    shared_shocks: Mapping[str, float] = field(default_factory=dict)
    """Columns with a further factor for each label, and the asset correlation that it adds."""

    @property
    def tape_columns(self) -> list[str]:
        """The further columns of the tape that it needs."""
        return sorted({*self.mix, *self.shared_shocks} - {*BUILT_IN_COLUMNS, PARENT})


class Profile(NamedTuple):
    """What the file of obligors says of a parent that borrows nothing itself."""

    labels: Mapping[str, str]
    r_squared: float
    weights: tuple[float, ...]


class Money(NamedTuple):
    """What a tape says that its amounts are in."""

    currencies: tuple[str, ...] = ()
    scale: str | None = None
    """Such as thousands, or None if the tape does not say."""


class Uncounted(NamedTuple):
    """Something on the tape that bears on risk, but that the study does not name."""

    title: str | None
    """The title of its flag in the report, or None if a warning will do."""
    finding: str
    remedy: str
    """It has the line of a study file that would count it."""


@dataclass(frozen=True, repr=False)
class Book:
    """The performing obligors, in order of sector and name. `load_book` makes one.

    `dataclasses.replace` gives a changed book. An obligor's loans follow a change to its exposure
    or LGD in proportion, and to its margin by the same amount; one LGD for all obligors holds for
    every loan. Where only `loans` is changed, the results follow those.

    Parameters
    ----------
    obligors, sectors : tuples of str
        The names of the obligors and of their sectors.
    ratings : tuple of str
        The grades, best first.
    sector, rating : int arrays, shape (obligors,)
        Each obligor's index into `sectors` and `ratings`: the paper's g(j) and r(j).
    default_probability : float array, shape (obligors,)
        The one-year PD, as a fraction. Where loans keep their own, it is that of most exposure.
    lgd, margin : float arrays, shape (obligors,)
        Loss given default (φ) and the year's margin (ψ), as fractions of the amount lent. Each is
        the mean over the obligor's loans, by exposure.
    exposure : float array, shape (obligors,), optional
        Today's lending in money: what is drawn, plus the CCF times what is undrawn.
    attributes : mapping of str to Attribute, optional
        Further columns of the tape, by header.
    sector_names : mapping of str to str, optional
        Longer names to show for sector codes.
    notes : Notes, optional
        How the files were read: `facts` and `warnings`.
    loans : Loans, optional
        What the obligors' figures add up from. Without it, each obligor has one loan.
    migration : Migration, optional
        Without it, only defaults count.
    irb : bool, default False
        Whether loans without a risk weight take that of Basel's formula.
    nameless : bool, default False
        Whether the obligors are named by their rows, for want of names.
    margin_on_default : bool, default True
        Whether a loan that defaults still pays the year's margin, as in the paper.
    at_market_value : bool, default False
        Whether the exposures are market values. Under migration they are otherwise taken as par.
    parents : mapping of str to str, optional
        The top parent of each name that has one. Those of one parent share a latent variable.
    parent_profiles : mapping of str to Profile, optional
        The labels, R² and weights of the top parents that are described, but are no obligors.
    dependence : Dependence, optional
        The study's `factors.mix`, `factors.weights` and `model.shared_shocks`.
    hedges : Loans, optional
        The protection that is held. Its exposure is the amount covered, and its margin the premium.
    is_borrower : bool array, shape (obligors,), optional
        False for a name that is only a guarantor or only hedged, and so cannot be lent to.
    protection_weight : float, default 0.2
        The risk weight of what protection covers, as a fraction.
    currency : str, optional
        What the amounts are in.
    uncounted : tuple, optional
        The undrawn amounts, parents and protection that the files show, but that are not counted.
    obligor_columns : tuple of str, optional
        The attributes that describe obligors, not loans. A guaranteed part takes its guarantor's.
    money : Money, optional
        The currencies and the scale that the tape states, which deals are held against.
    commitment_fee : float, default 0
        The year's fee on what is undrawn, which the margins include.
    ladder : Ladder, optional
        The rating scale, with the grades that no loan has today. A stress downgrades along it.
    """

    obligors: tuple[str, ...]
    sectors: tuple[str, ...]
    ratings: tuple[str, ...]
    sector: Integers
    rating: Integers
    default_probability: Floats
    lgd: Floats
    margin: Floats
    exposure: Floats | None = None
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    sector_names: Mapping[str, str] = field(default_factory=dict)
    notes: Notes = Notes()
    loans: Loans | None = None
    migration: Migration | None = None
    irb: bool = False
    nameless: bool = False
    margin_on_default: bool = True
    at_market_value: bool = False
    parents: Mapping[str, str] | None = field(default=None, repr=False)
    parent_profiles: Mapping[str, Profile] = field(default_factory=dict, repr=False)
    dependence: Dependence = field(default_factory=Dependence)
    hedges: Loans | None = None
    is_borrower: Flags | None = None
    protection_weight: float = 0.2
    currency: str | None = None
    uncounted: tuple[Uncounted, ...] = ()
    obligor_columns: tuple[str, ...] = ()
    ladder: Ladder | None = field(default=None, repr=False)
    money: Money = field(default_factory=Money)
    commitment_fee: float = 0.0

    def to_frame(self) -> "pd.DataFrame":
        """Give the book as a tape, which `load_book` reads back to the same book.

        Returns
        -------
        pandas.DataFrame
            A row per facility, with its obligor, sector, rating, exposure, pd, lgd and margin, and
            whichever further columns the book has. Rates are a year's, as fractions. As on any
            tape, `exposure` is what is drawn, beside `undrawn` and `ccf`. The settings of the whole
            book, such as its transition matrix, are in the frame's `attrs`.
        """
        from creditcvar.portfolio.book_frame import tape_of  # which builds on this module

        return tape_of(self)

    def __repr__(self) -> str:
        facts = self._facts()
        size = f", exposure {facts['Exposure']}" if self.exposure is not None else ""
        return (
            f"<Book of {facts['Obligors']}{size}, {counted(len(self.notes.warnings), 'warning')}>"
        )

    def _repr_html_(self) -> str:
        return as_html("Book", self._facts(), self.notes.warnings)

    def _facts(self) -> dict[str, str]:
        loans, count = self.loans, len(self.obligors)
        borrowers = count if self.is_borrower is None else self.is_borrower.sum()
        amount = "none: equal lending"
        if self.exposure is not None:
            amount = f"{np.sum(self.exposure):,.0f} {self.currency or ''}".strip()
        counts = {
            "rating migration": self.migration,
            "parents": self.parents,
            "undrawn lines": loans and loans.undrawn is not None,
            "guarantees": loans and loans.guarantor is not None,
            "hedges": self.hedges,
            "risk weights": self.irb or (loans and loans.risk_weight is not None),
        }
        return {
            "Obligors": f"{counted(borrowers, 'obligor')} in "
            f"{counted(len(self.sectors), 'sector')} and {counted(len(self.ratings), 'rating')}",
            "Facilities": f"{(len(loans.obligor) if loans else count) - count + borrowers:,}",
            "Exposure": amount,
            "Counts": ", ".join(["defaults", *(name for name, has in counts.items() if has)]),
        }
