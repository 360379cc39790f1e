"""The sections that name the input files and say how to read them."""

import re
from datetime import date
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from creditcvar.config.reading import (
    CurvesReadOptions,
    DatedReadOptions,
    IndexReadOptions,
    Labels,
    MatrixReadOptions,
    ReadOptions,
)
from creditcvar.core.keys import Fraction, Label, Number, Section, by_column, listed

LONGEST_MATURITY = 150
"""The longest term that a loan may have, in years."""
SCALES = {"units": 1, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
SCALES |= {"lakhs": 1e5, "crores": 1e7}
_SPANS = {"month": "1M", "quarter": "3M", "half_year": "6M", "year": "1Y"}
_PERIOD = re.compile(r"(\d{4})(?:-?Q[1-4]|([-/]?)(\d\d?)(?:\2(\d\d?))?)?", re.IGNORECASE)


def _period(value: Any) -> str:
    text = f"{value:%Y-%m-%d}" if isinstance(value, date) else str(value).strip()
    match = _PERIOD.fullmatch(text)
    if match is None:
        raise ValueError(
            "expected a day, month, quarter or year: 2005-06-30, 2005-06, 2005Q2, 2005"
        )
    date(int(match[1]), int(match[3] or 1), int(match[4] or 1))
    return text


def _day(value: Any) -> str:
    try:
        return f"{value if isinstance(value, date) else date.fromisoformat(str(value)):%Y-%m-%d}"
    except ValueError:
        raise ValueError("expected a day, such as 2024-12-31") from None


def years_in(span: str) -> float:
    """The length in years of a span such as month, quarter, half_year, year, 6M or 5Y."""
    spelt = span.strip().lower().replace("-", "_")
    spelt = _SPANS.get(spelt.removesuffix("ly").removesuffix("s"), spelt)
    if not (match := re.fullmatch(r"(?i)([1-9]\d?) ?([my])", spelt)):
        raise ValueError("expected month, quarter, half_year, year, or a span such as 6M or 5Y")
    return int(match[1]) / (12 if match[2] in "Mm" else 1)


def _span(value: Any) -> str:
    years_in(str(value))
    return str(value)


def _quotient(value: Any) -> Any:
    """Let an exchange rate be written as it is quoted: 1/150."""
    match = re.fullmatch(r"([\d.]+) ?/ ?([\d.]+)", value) if isinstance(value, str) else None
    return float(match[1]) / float(match[2]) if match and float(match[2]) else value


def _path(value: Any) -> Any:
    return fspath(value) if isinstance(value, PathLike) else value


Period = Annotated[str, BeforeValidator(_period, json_schema_input_type=str | int)]
Day = Annotated[str, BeforeValidator(_day)]
File = Annotated[str, Field(min_length=1), BeforeValidator(_path)]
Unit = Literal["fraction", "percent", "per_mille", "basis_points"]
Span = Annotated[str, BeforeValidator(_span)]
Scale = Literal["units", "thousands", "millions", "billions", "lakhs", "crores"]
Column = Annotated[Label, BeforeValidator(lambda name: name, json_schema_input_type=str | int)]
ExchangeRate = Annotated[
    Number, Field(gt=0), BeforeValidator(_quotient, json_schema_input_type=float | str)
]
Exclusion = Annotated[dict[Label, Annotated[Labels, Field(min_length=1)]], Field(min_length=1)]


class Units(Section):
    """The unit of a column of plain numbers. It outranks what the header or a title says."""

    pd: Unit | None = None
    """The unit of the default probabilities."""
    lgd: Unit | None = None
    """The unit of the losses given default."""
    recovery: Unit | None = None
    """The unit of the recovery rates."""
    margin: Unit | None = None
    """The unit of the margins."""
    pd_period: Span | None = None
    """What the PDs are for, such as month or 5Y; or each step of cumulative rates."""
    margin_period: Span | None = None
    """What the margins are for, such as month."""


class BookUnits(Units):
    """The unit of a column of plain numbers. It outranks what the header or a title says."""

    coupon: Unit | None = None
    """The unit of the coupons."""
    risk_weight: Unit | None = None
    """The unit of the risk weights."""
    buy_cost: Unit | None = None
    """The unit of the costs of buying."""
    sell_cost: Unit | None = None
    """The unit of the costs of selling."""
    ccf: Unit | None = None
    """The unit of the credit conversion factors."""
    guaranteed: Unit | None = None
    """The unit of the guaranteed parts."""
    price: Literal["fraction", "percent"] | None = None
    """The unit of the prices: per 1, or per 100."""
    hedge_cost: Unit | None = None
    """The unit of the premiums for protection."""
    r_squared: Unit | None = None
    """The unit of the R² values."""
    maturity: Literal["years", "quarters", "months", "weeks", "days"] | None = None
    """The unit of the maturities, unless they are dates."""
    exposure: Scale | None = None
    """The scale of the exposures. They are multiplied out, so that results are in whole units."""
    undrawn: Scale | None = None
    """The scale of the undrawn amounts."""
    limit: Scale | None = None
    """The scale of the limits."""
    notional: Scale | None = None
    """The scale of the notionals."""
    sales: Scale | None = None
    """The scale of the sales, which is otherwise millions."""


class RatingsUnits(Units):
    """The unit of a column of plain numbers. It outranks what the header or a title says."""

    spread: Unit | None = None
    """The unit of the spreads."""
    curves: Unit | None = None
    """The unit of the rates in `ratings.curves`."""
    terms: Literal["years", "months", "days"] | None = None
    """The unit of the terms in `ratings.curves`."""
    transitions: Unit | Literal["counts"] | None = None
    """The unit of the matrix. Counts, or amounts, are divided by the sum of their row."""
    transitions_period: Span | None = None
    """What the matrix is for, such as month or quarter."""


class BookColumns(Section):
    """The tape's columns, each by its header or its number from 1, or none if there is none."""

    obligor: Column | None = None
    """Who borrows. Loans of one obligor default together. With none, each row is its own."""
    sector: Column | None = None
    """The obligor's sector, as the loadings name it."""
    rating: Column | None = None
    """The obligor's rating, as the ratings file names it."""
    exposure: Column | None = None
    """Today's lending, in money."""
    pd: Column | None = None
    """The obligor's own one-year default probability."""
    lgd: Column | None = None
    """The loan's loss given default."""
    recovery: Column | None = None
    """The loan's recovery rate, which is 1 - LGD."""
    margin: Column | None = None
    """The loan's margin for the year."""
    maturity: Column | None = None
    """The loan's remaining term, or the date on which it ends."""
    origination: Column | None = None
    """The day on which the loan began, where `maturity` is its whole term from then."""
    coupon: Column | None = None
    """The loan's yearly interest rate. Without one, it pays its grade's yield."""
    sales: Column | None = None
    """The obligor's yearly sales in euros, for the IRB weight of small firms."""
    risk_weight: Column | None = None
    """The loan's own regulatory risk weight."""
    buy_cost: Column | None = None
    """The cost of lending one unit more."""
    sell_cost: Column | None = None
    """The cost of selling one unit."""
    currency: Column | None = None
    """The currency of the exposure, for `book.exchange_rates`."""
    date: Column | None = None
    """Where an obligor's rows disagree on sector, rating or PD, the latest by this column holds."""
    snapshot: Column | None = None
    """The day on which a row was true. Only the latest is read, or the latest up to `as_of`."""
    facility: Column | None = None
    """The loan's own name or number, for `book.level: facility`."""
    parent: Column | None = None
    """The obligor's parent. A parent and all its subsidiaries share one latent variable."""
    undrawn: Column | None = None
    """What is committed but not yet drawn, in money."""
    limit: Column | None = None
    """The whole commitment, in money, in place of `undrawn`."""
    notional: Column | None = None
    """The amount of a row that has nothing drawn or undrawn, such as a credit default swap."""
    ccf: Column | None = None
    """The credit conversion factor: the part of what is undrawn that is drawn by default."""
    guarantor: Column | None = None
    """Who guarantees the loan: an obligor of the book, or a row of `book.obligors`."""
    guaranteed: Column | None = None
    """The guaranteed fraction of the loan. Without it, a guarantee covers all."""
    price: Column | None = None
    """The price, per 100 or per 1, of a loan that is carried at par."""
    hedge_cost: Column | None = None
    """The year's premium for a unit of protection on the obligor."""
    r_squared: Column | None = None
    """The part of the obligor's variance that the systematic factors explain."""
    exposure_class: Column | None = None
    """For the IRB formula: corporate, financial, mortgage, revolving or retail."""


Exclusions = Annotated[
    tuple[Exclusion, ...],
    BeforeValidator(listed, json_schema_input_type=Exclusion | list[Exclusion]),
]


class BookSource(Section):
    """The lending to allocate."""

    file: File = "builtin:paper"
    """A sector-by-rating table of counts, or a tape with one row per loan."""
    columns: BookColumns = BookColumns()
    """The tape's headers, where they differ from the usual names."""
    level: Literal["group", "obligor", "facility"] = "group"
    """Decide per sector-by-rating group, per obligor, or per facility."""
    read: DatedReadOptions = DatedReadOptions()
    """How to read the book's file."""
    obligors: File | None = None
    """A second file with a row per obligor, such as its sector and rating, joined to the tape."""
    obligors_read: DatedReadOptions = DatedReadOptions()
    """How to read that file."""
    exclude: Exclusions = ()
    """Rows to leave out, by their labels, as in [{Asset Class: [Cash]}]."""
    hedges: Exclusions = ()
    """Rows that are protection bought, selected as by `exclude`."""
    on_conflict: Literal["error", "worst", "keep"] = "error"
    """Where an obligor's rows disagree on rating or PD: stop, take the worst, or keep each's."""
    currency: Annotated[Label, Field(max_length=30)] | None = None
    """What the amounts are in, such as EUR, for the report."""
    units: BookUnits = BookUnits()
    """The units of the tape's rates, where the file does not state them."""
    exchange_rates: dict[Label, ExchangeRate] = Field(default_factory=dict)
    """What one unit of each currency is worth in the book's own, as in {USD: 1, JPY: 1/150}."""
    as_of: Day | None = None
    """The day of the tape, for maturities given as dates, and to pick one of its snapshots."""
    amounts: Literal["par", "market_value"] | None = None
    """What the exposures are, under migration. By default par, unless the header says otherwise."""


class DealsSource(Section):
    """Proposed loans, each priced alone against today's book."""

    file: File | None = None
    """A tape with a row per deal. It is read as the book is, with the same ratings."""
    columns: BookColumns | None = None
    """The deals' headers, with the keys of `book.columns`, where they differ from the book's."""
    units: BookUnits | None = None
    """The deals' units, with the keys of `book.units`, where they differ from the book's."""
    read: DatedReadOptions | None = None
    """How to read the deals' file, where that differs from `book.read`."""
    exclude: Exclusions = ()
    """Rows to leave out, as in `[{Status: [Declined]}]`."""

    def inputs(self, of_book: "BookInputs") -> "BookInputs":
        """The book's file of obligors, exclusions, hedges and place in its file stay its own."""
        read = of_book.book.read.model_copy(
            update=dict.fromkeys(["sheet", "table", "header_row", "header_rows"])
        )
        own = {key: value for key, value in self if value is not None}
        source = of_book.book.model_copy(
            update={"obligors": None, "hedges": (), "read": read} | own
        )
        return of_book.model_copy(update={"book": source, "inherits_units": self.units is None})


class RatingsColumns(Section):
    """The ratings file's columns, each by its header or its number from 1, or none."""

    rating: Column | None = None
    """The grades."""
    pd: Column | None = None
    """Their one-year default probabilities."""
    lgd: Column | None = None
    """Their losses given default."""
    recovery: Column | None = None
    """Their recovery rates, which are 1 - LGD."""
    margin: Column | None = None
    """Their margins for the year."""
    spread: Column | None = None
    """Their yields over `model.risk_free`, for migration."""


class RatingsSource(Section):
    """What each rating means."""

    file: File | None = "builtin:paper"
    """Columns rating, pd and margin (or pd_percent and margin_percent), optionally lgd.

    Or a transition matrix, cumulative default rates, or default rates by year.
    """
    read: ReadOptions = ReadOptions()
    """How to read the ratings file."""
    columns: RatingsColumns = RatingsColumns()
    """The ratings file's headers, where they differ from the usual names."""
    units: RatingsUnits = RatingsUnits()
    """The units of its rates, where the file does not state them."""
    unrated: Label | None = None
    """The grade of obligors whose rating is blank, NR or withdrawn."""
    transitions: File | None = None
    """A one-year transition matrix. It switches migration on, and gives PDs that are lacking."""
    transitions_read: MatrixReadOptions = MatrixReadOptions()
    """How to read the matrix."""
    curves: File | None = None
    """Zero rates by grade and term, in place of spreads."""
    curves_read: CurvesReadOptions = CurvesReadOptions()
    """How to read the curves."""
    curves_are: Literal["yields", "spreads"] | None = None
    """Whole yields, or spreads over `model.risk_free`. By default yields, unless the file says."""
    fill_yields: bool = False
    """Whether any grade without a curve or spread takes one from its neighbours in the matrix."""


def _shocks_leave_room(shocks: dict[str, float]) -> dict[str, float]:
    if (total := sum(shocks.values())) >= 1:
        raise ValueError(f"the correlations add up to {total:g}, and must stay below 1")
    return shocks


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError("a column is named twice")
    return names


Mix = Annotated[dict[Label, Annotated[Number, Field(ge=-10, le=10)]], AfterValidator(by_column)]
WeightColumns = Annotated[tuple[Label, ...], AfterValidator(_distinct)]
SharedShocks = Annotated[
    dict[Label, Fraction], AfterValidator(by_column), AfterValidator(_shocks_leave_room)
]


class BookInputs(Section):
    """All of a study that reading its book takes."""

    book: BookSource
    ratings: RatingsSource
    lgd: float
    margin: float | None
    maturity: float = 2.5
    risk_free: float = 0.0
    pd_floor: float = 0.0
    margin_on_default: bool = True
    ccf: float = 0.4
    commitment_fee: float = 0.0
    capital: str = "none"
    protection_weight: float = 0.2
    mix: Mix = Field(default_factory=dict)
    weights: WeightColumns = ()
    shared_shocks: SharedShocks = Field(default_factory=dict)
    inherits_units: bool = False
    """Whether the units are another file's, so that a scale in this file's headers goes first."""

    def files(self) -> list[str]:
        """The files that reading the book opens."""
        book, ratings = self.book, self.ratings
        files = (book.file, book.obligors, ratings.file, ratings.transitions, ratings.curves)
        return [file for file in files if file]


class FactorsSource(Section):
    """Where the sectors' factor loadings come from."""

    loadings: File | None = None
    """A file of sector, factor_1, ..., or builtin:paper. Skips the analysis."""
    correlations: File | None = None
    """A sector-by-sector correlation matrix, in place of index history."""
    indices: File | Annotated[tuple[File, ...], Field(min_length=1)] = "builtin:sample"
    """Index history: a file, a list of files, a folder, builtin:sample or builtin:french12."""
    values: Literal["levels", "returns", "percent_returns"] = "levels"
    """What the index files hold. Returns are simple returns."""
    analyse: Literal["log_returns", "levels"] = "log_returns"
    """What to correlate. The paper uses levels, whose trends inflate correlations."""
    frequency: Literal["native", "weekly", "monthly", "quarterly"] = "native"
    """Use every row, or each period's last level."""
    start: Period | None = None
    """The first day, month, quarter or year of the files' rows to use."""
    end: Period | None = None
    """The last day, month, quarter or year of the files' rows to use."""
    sectors: File | None = None
    """A file of series, sector and optionally weight. By default each series is a sector."""
    method: Literal["pca", "ml"] = "pca"
    """Principal components, or maximum likelihood."""
    read: IndexReadOptions = IndexReadOptions()
    """How to read the index files, the correlations or the loadings."""
    mix: Mix = Field(default_factory=dict)
    """Columns whose labels name rows of the loadings, with weights: {sector: 0.6, Country: 0.4}."""
    weights: WeightColumns = ()
    """Columns that are named for rows of the loadings, and hold each obligor's weight on them."""

    @model_validator(mode="after")
    def _one_way_to_blend(self) -> Self:
        if self.mix and self.weights:
            raise ValueError("give mix or weights, not both")
        return self

    @model_validator(mode="after")
    def _correlations_stand_alone(self) -> Self:
        for key, field in type(self).model_fields.items() if self.correlations else ():
            if (
                key not in ("correlations", "method", "read", "mix", "weights")
                and getattr(self, key) != field.default
            ):
                raise ValueError(f"give correlations or {key}, not both")
        return self

    @property
    def has_history(self) -> bool:
        """Whether the loadings are fitted to `indices`."""
        return not (self.loadings or self.correlations)

    def files(self) -> list[str]:
        """Those that are read, apart from `indices`."""
        files = [self.sectors] if self.has_history else [self.loadings, self.correlations]
        return [file for file in files if file]
