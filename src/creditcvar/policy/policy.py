"""The study file's lending policies."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from creditcvar.core.keys import Count, Fraction, Label, Number, Rate, Section, listed

MOST_TRADES = 2000
WHOLE_LIMITS = ("max_trades", "min_trade")
"""With either, the recommendation is one list of trades, and no mean over the seeds."""

Labels = Annotated[
    tuple[Label, ...],
    Field(min_length=1),
    BeforeValidator(listed, json_schema_input_type=str | int | list[str | int]),
]


class Range(Section):
    """A least and a most, of which one may be left out."""

    min: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The least for each position, as a multiple of today's: 0.5 allows halving it."""
    max: Annotated[Number, Field(ge=0)] | None = None
    """The most for each position, as a multiple of today's: 2 allows doubling it."""


class Selection(Section):
    """Some loans, by their labels."""

    where: dict[Label, Labels] = Field(min_length=1)
    """Labels by column: sector, rating, obligor or any other of the tape. Every one must match."""
    min: Any = None
    max: Any = None
    name: Label | None = None
    """What to call the selection in the results."""

    @field_validator("where")
    @classmethod
    def _canonical(cls, where: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        own = ("sector", "rating", "obligor")
        named = {c.lower() if c.lower() in own else c: labels for c, labels in where.items()}
        if len(named) < len(where):
            raise ValueError("a column is named twice")
        return dict(sorted(named.items()))

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class ShareLimit(Selection):
    """Bounds on the share of the book lent to a selection of loans."""

    min: Fraction | None = None
    """The least share."""
    max: Fraction | None = None
    """The greatest share."""


class RangeLimit(Selection):
    """How far each position that holds a selected loan may move."""

    min: Annotated[Number, Field(ge=0)] | None = None
    """The least, as a multiple of today's: 1 forbids sales."""
    max: Annotated[Number, Field(ge=0)] | None = None
    """The most, as a multiple of today's: 1 forbids growth."""


class TradeCostSettings(Section):
    """Per unit traded, for loans without a cost of their own. It counts as a loss of this year."""

    buy: Fraction = 0.0
    """The cost of lending more."""
    sell: Fraction = 0.0
    """The cost of selling."""


class PolicySettings(Section):
    """An objective and limits. Lending is never negative, and always adds up to the book."""

    name: Annotated[Label, Field(max_length=100)]
    """What the results call it."""
    objective: Literal["min_cvar", "max_margin"] = "min_cvar"
    """The least CVaR, or the highest expected net margin within `max_cvar`, which implies it."""
    max_cvar: Rate | None = None
    """The cap on CVaR, net of margin, under `max_margin`."""
    min_margin: Rate | None = None
    """The least margin on the whole book, before losses."""
    max_sector_share: Fraction | None = None
    """The most for any one sector."""
    max_obligor_share: Fraction | None = None
    """The most for any one obligor. In a group it binds on the largest."""
    max_expected_loss: Fraction | None = None
    """The cap on expected loss."""
    max_turnover: Fraction | None = None
    """The share of the book that may move: half the sum of the positions' absolute changes."""
    position_range: Range = Range()
    """How far each position may move from today's."""
    shares: Annotated[tuple[ShareLimit, ...], Field(max_length=500)] = ()
    """Bounds on selections of the book."""
    ranges: Annotated[tuple[RangeLimit, ...], Field(max_length=500)] = ()
    """What cannot be sold, or may not grow."""
    max_rwa: Annotated[Number, Field(ge=0, le=12.5)] | None = None
    """The cap on risk-weighted assets, as a share of the book."""
    trade_cost: TradeCostSettings = TradeCostSettings()
    """What trading costs."""
    min_trade: Annotated[Number, Field(gt=0)] | None = None
    """The smallest change to a position, in money."""
    max_trades: Annotated[Count, Field(ge=0, le=MOST_TRADES)] | None = None
    """How many positions may change, up to 2,000."""

    @model_validator(mode="before")
    @classmethod
    def _objective_follows_cap(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("max_cvar") is not None:
            return {"objective": "max_margin"} | given
        return given

    @model_validator(mode="after")
    def _cap_suits_objective(self) -> Self:
        if (self.objective == "max_margin") != (self.max_cvar is not None):
            raise ValueError("objective: max_margin and max_cvar go together; give both or neither")
        return self
