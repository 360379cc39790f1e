"""The records that readers make and the model takes. Only NumPy is imported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from creditcvar.arrays import Floats, Integers


@dataclass(frozen=True)
class Notes:
    """How a file was understood (`facts`), and what the user should look at (`warnings`)."""

    facts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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


@dataclass(frozen=True)
class Loadings:
    """Each sector's sensitivity to each factor: δ(g, k), sectors x factors."""

    sectors: tuple[str, ...]
    values: Floats
    eigenvalues: Floats | None = None
    """Of the series' correlation matrix, largest first; None where no analysis is known."""
    series_count: int | None = None
    """The sum of all eigenvalues, from which each one's share follows."""
    synthetic: bool = False
    notes: Notes = Notes()


@dataclass(frozen=True)
class History:
    """Complete observations of index series, ready for factor analysis."""

    dates: tuple[str, ...]
    """ISO dates, oldest first. A return carries the date on which it ends."""
    series: tuple[str, ...]
    observations: Floats
    """Log returns or levels, dates x series."""
    sectors: tuple[str, ...]
    weights: Floats
    """Each sector's composite, sectors x series. A row adds up to 1."""
    synthetic: bool = False
    notes: Notes = Notes()


@dataclass(frozen=True)
class Correlations:
    """The sectors' correlation matrix, ready for factor analysis."""

    sectors: tuple[str, ...]
    values: Floats
    notes: Notes = Notes()


@dataclass(frozen=True)
class ScenarioMatrix:
    """Scenarios from another engine. Losses are positive."""

    positions: tuple[str, ...]
    losses: Any
    """Scenarios x positions: a NumPy array, or a SciPy CSR array from a sparse file."""
    probabilities: Floats | None = None
    """None where the scenarios are equally likely."""
    notes: Notes = Notes()


@dataclass(frozen=True)
class DefaultCounts:
    """A default history. Both arrays are years x grades, with 0 where a grade was not followed."""

    name: str
    grades: tuple[str, ...]
    obligors: Floats
    """At the start of the year."""
    defaults: Floats
    notes: Notes = Notes()
