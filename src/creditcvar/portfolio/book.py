"""The records that readers make and the model takes. Only NumPy is imported."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.notes import Notes


@dataclass(frozen=True)
class Attribute:
    """A further column of the tape, such as region. One obligor's loans may differ in it.

    Loan k is `fraction[k]` of obligor `obligor[k]`'s exposure, and has `labels[label[k]]`. All of a
    book's attributes list the loans in the same order.
    """

    labels: tuple[str, ...]
    obligor: Integers
    label: Integers
    fraction: Floats


@dataclass(frozen=True)
class Loans:
    """The loans of a book's obligors, one array entry each.

    They are in order of obligor and then of their own values, never of the file's rows.
    """

    obligor: Integers
    """Index into `Book.obligors`."""
    lgd: Floats
    margin: Floats
    exposure: Floats | None = None
    """In the book's own currency; None where the file gives none."""
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    """Those of `Book.attributes`, which list the loans in this order."""
    maturity: Floats | None = None
    """Years from today. None where neither the tape nor migration calls for any."""
    coupon: Floats | None = None
    """NaN for a loan without one; None where the tape has none. So too for those below."""
    sales: Floats | None = None
    """The obligor's, in millions of euros."""
    risk_weight: Floats | None = None
    buy_cost: Floats | None = None
    sell_cost: Floats | None = None

    def mean(self, values: Floats) -> Floats:
        """Each obligor's, by exposure; its loans count equally where it has none."""
        amount = np.ones(len(values)) if self.exposure is None else self.exposure
        weight = np.where(np.bincount(self.obligor, amount)[self.obligor] > 0, amount, 1.0)
        return np.bincount(self.obligor, weight * values) / np.bincount(self.obligor, weight)


@dataclass(frozen=True)
class Migration:
    """How ratings move in a year, and what each grade's loans yield at the end of it."""

    grades: tuple[str, ...]
    """Best first, without default."""
    grade: Integers
    """Each obligor's, today."""
    transitions: Floats
    """From grade to grade, given that the obligor does not default: each row adds up to 1."""
    tenors: Floats
    """Years after the horizon, rising."""
    zero_rates: Floats
    """Grades x tenors."""


@dataclass(frozen=True)
class Book:
    """The performing obligors, one array entry each. Rates are fractions.

    The order of obligors depends on their sectors and names alone, never on the file's row order.
    """

    obligors: tuple[str, ...]
    sectors: tuple[str, ...]
    ratings: tuple[str, ...]
    """Best first."""
    sector: Integers
    """Index into `sectors`: g(j)."""
    rating: Integers
    """Index into `ratings`: r(j)."""
    default_probability: Floats
    lgd: Floats
    """Loss given default, φ: the exposure-weighted mean over the obligor's loans."""
    margin: Floats
    """ψ, weighted likewise."""
    exposure: Floats | None = None
    """Today's lending in money; None where the file gives none."""
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    sector_names: Mapping[str, str] = field(default_factory=dict)
    """Longer names to show for sector codes, where known."""
    notes: Notes = Notes()
    loans: Loans | None = None
    """What the obligors' figures add up from; None for a book that was not read from a file."""
    migration: Migration | None = None
    """None where only defaults count."""
    irb: bool = False
    """Whether loans without a risk weight take that of Basel's formula."""
    nameless: bool = False
    """Whether the obligors are named by their rows, for want of names."""
