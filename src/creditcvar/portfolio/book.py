"""The book as the readers give it and as users see it: obligors, and the loans behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.notes import Notes


def weighted_means(group: Integers, amount: Floats | None, values: Floats) -> Floats:
    """Each group's mean row of values, by amount. Where a group has none, its rows count equally.

    Rounding never takes a mean outside its group's range, so equal values keep every bit.
    """
    if np.array_equal(group, np.arange(len(group))):
        return values
    order = np.argsort(group, kind="stable")
    starts, values = np.flatnonzero(np.diff(group[order], prepend=-1)), values[order]
    weighted = (fractions_of(group, amount)[order] * values.T).T
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.asarray(np.clip(np.add.reduceat(weighted, starts), low, high))


def fractions_of(group: Integers, amount: Floats | None) -> Floats:
    """Each amount as a part of its group's. Where a group has none, the parts are equal."""
    amount = np.ones(len(group)) if amount is None else amount
    weight = np.where(np.bincount(group, amount)[group] > 0, amount, 1.0)
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    return weight / np.add.reduceat(weight[order], starts)[group]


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
        The amount lent, in the book's own currency.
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
        The one-year PD, as a fraction.
    lgd, margin : float arrays, shape (obligors,)
        Loss given default (φ) and the year's margin (ψ), as fractions of the amount lent. Each is
        the mean over the obligor's loans, by exposure.
    exposure : float array, shape (obligors,), optional
        Today's lending, in money.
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
