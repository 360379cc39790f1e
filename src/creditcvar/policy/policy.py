"""A lending policy: its keys, and the class of limit behind each.

A new limit is a field of `Policy`, and a class below with that field's name as its `key`. The study
file, the optimiser, conflicts, deals, the tables and the report all follow from the two. A deal's
breaches are listed in the order of the fields, and constraints in the order of the classes.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    WrapSerializer,
    WrapValidator,
    model_validator,
    with_config,
)

from creditcvar.core.display import as_html
from creditcvar.core.errors import InputError
from creditcvar.core.keys import (
    BUILT_IN_COLUMNS,
    PARENT,
    Count,
    Fraction,
    Label,
    Number,
    Rate,
    Section,
    WrittenAs,
    by_column,
    check_fields,
    plain,
)
from creditcvar.core.units import COUNT, MONEY, OF_GRADE_MEDIAN
from creditcvar.policy.limit import (
    CARDINALITY,
    LIMITS,
    WHOLE_BOOK,
    LabelLimit,
    MeanLimit,
    MultipleLimit,
    PolicyLimit,
    Rows,
)
from creditcvar.policy.selections import (
    BOUNDED,
    Multiple,
    Range,
    Share,
    selections_of,
)

if TYPE_CHECKING:
    from creditcvar.core.arrays import Flags, Floats
    from creditcvar.portfolio.facilities import Facilities
    from creditcvar.portfolio.pipeline import Pipeline
    from creditcvar.portfolio.positions import Positions

MOST_TRADES = 2000
MOST_SIZE = 10


class PositionRangeKeys(Section):
    """A least and a most, of which one may be left out."""

    min: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The least for each position, as a multiple of today's: 0.5 allows halving it."""
    max: Multiple | None = None
    """The most for each position, as a multiple of today's: 2 allows doubling it."""


class TradeCostKeys(Section):
    """The cost per unit traded, for loans without their own. It counts as a loss of this year."""

    buy: Fraction = 0.0
    """The cost of lending more."""
    sell: Fraction = 0.0
    """The cost of selling."""


class SizeKeys(Section):
    """A least and a most for the whole book. One that is left out is today's size, if it can be."""

    min: Annotated[Number, Field(gt=0, le=MOST_SIZE)] | None = None
    """The least, as a multiple of today's book: 0.9 allows shrinking it by a tenth."""
    max: Annotated[Number, Field(gt=0, le=MOST_SIZE)] | None = None
    """The most, as a multiple of today's book."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, given: Any) -> Any:
        is_pair = isinstance(given, list | tuple) and len(given) == 2
        return dict(zip(("min", "max"), given, strict=True)) if is_pair else given

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if (self.min or 0) > (self.max or MOST_SIZE):
            raise ValueError("min is above max")
        return self


def _not_money(value: Any) -> Any:
    if isinstance(value, int | float) and value > 100:
        raise ValueError("give a share of the book, such as 0.0005, and not an amount of money")
    return value


class HedgingKeys(Section):
    """Protection may be bought on each obligor that has a `hedge_cost`."""

    budget: Annotated[Fraction, BeforeValidator(_not_money)] | None = None
    """The most to spend on new protection in the year, as a share of the book."""


def _not_zero(costs: dict[str, float]) -> dict[str, float]:
    return {side: cost for side, cost in costs.items() if cost}


def _as_in_a_study(schema: dict[str, Any]) -> None:
    """A study must name its policy, and may state the objective that follows from `max_cvar`."""
    schema["required"] = ["name"]
    for key in ("name", "position_range"):
        del schema["properties"][key]["default"]
    schema["properties"]["objective"] = {
        "default": "min_cvar",
        "description": "The least CVaR, or the highest expected net margin within `max_cvar`, "
        "which implies it.",
        "enum": ["min_cvar", "max_margin"],
        "title": "Objective",
        "type": "string",
    }


@with_config(Section.model_config | {"json_schema_extra": _as_in_a_study})
@dataclass(frozen=True, kw_only=True, repr=False)
class Policy:
    """An objective and limits. Lending is never negative, and without `size` keeps its total.

    Parameters
    ----------
    name : str, default "budget"
        What the results call it.
    max_cvar : float, optional
        The cap on CVaR net of margin, as a fraction of the book. With it, the objective is the
        highest expected net margin, and without it the least CVaR.
    min_margin, max_expected_loss, max_rwa : float, optional
        Bounds on the book's margin, expected loss and risk-weighted assets, as fractions of it.
    max_sector_share, max_obligor_share : float, optional
        The most for any one sector, and for any one obligor, as fractions of the book.
    shares : sequence of Share or of mappings with its keys, optional
        Bounds on selections of the book.
    max_turnover : float, optional
        The most that may move, as a fraction of the book: half the sum of absolute changes.
    position_range : (float or None, float or None), or a mapping with min and max, optional
        The least and the most for each position, as multiples of today's.
    ranges : sequence of Range or of mappings with its keys, optional
        The same, for the positions that hold selected loans.
    trade_cost : mapping, optional
        The cost per unit traded, as in ``{"buy": 0.002, "sell": 0.01}``.
    min_trade : float, optional
        The smallest change to a position, in money.
    max_trades : int, optional
        How many positions may change, up to 2,000.
    size : mapping with min and max, or a pair, optional
        The range of the whole book's size, as multiples of today's.
    max_share_by : mapping of str to float, optional
        The most for any one label of each column, as in ``{"parent": 0.05, "Country": 0.3}``.
    max_margin_ratio : float, optional
        No position may grow whose margin is over this multiple of its grade's median.
    hedging : mapping, optional
        Allows buying protection, as in ``{"budget": 0.0005}``: the most premium to pay for it in
        the year, as a fraction of the book.

    Raises
    ------
    InputError
        If a value is out of the range that the study file allows. An infinite limit means none.

    Examples
    --------
    >>> Policy(max_turnover=0.2, shares=[{"where": {"rating": "B"}, "max": 0.1}]).objective
    'min_cvar'
    """

    name: Annotated[Label, Field(max_length=100)] = "budget"
    """What the results call it."""
    max_cvar: Rate | None = None
    """The cap on CVaR, net of margin, under `max_margin`."""
    min_margin: Rate | None = None
    """The least margin on the whole book, before losses."""
    max_expected_loss: Fraction | None = None
    """The cap on expected loss."""
    max_rwa: Annotated[Number, Field(ge=0, le=12.5)] | None = None
    """The cap on risk-weighted assets, as a share of the book."""
    max_sector_share: Fraction | None = None
    """The most for any one sector."""
    max_obligor_share: Fraction | None = None
    """The most for any one obligor. In a group it binds on the largest."""
    shares: Annotated[Sequence[Annotated[Share, BOUNDED]], AfterValidator(tuple)] = ()
    """Bounds on selections of the book."""
    max_turnover: Fraction | None = None
    """The share of the book that may move: half the sum of the positions' absolute changes."""
    position_range: Annotated[
        tuple[float | None, float | None], WrittenAs(PositionRangeKeys, lambda k: (*k.values(),))
    ] = (None, None)
    """How far each position may move from today's."""
    ranges: Sequence[Annotated[Range, BOUNDED]] = ()
    """What cannot be sold, or may not grow."""
    trade_cost: Annotated[Mapping[str, float], WrittenAs(TradeCostKeys, _not_zero)] = field(
        default_factory=dict, hash=False
    )
    """What trading costs."""
    min_trade: Annotated[Number, Field(gt=0)] | None = None
    """The smallest change to a position, in money."""
    max_trades: Annotated[Count, Field(ge=0, le=MOST_TRADES)] | None = None
    """How many positions may change, up to 2,000."""
    size: SizeKeys | None = None
    """How far the whole book may shrink or grow."""
    max_share_by: Annotated[Mapping[Label, Fraction], AfterValidator(by_column)] = field(
        default_factory=dict, hash=False
    )
    """The most for any one label of each column, as in {parent: 0.05, Country: 0.3}."""
    max_margin_ratio: Annotated[Number, Field(gt=0)] | None = None
    """No position may grow whose margin is over this multiple of its grade's median."""
    hedging: HedgingKeys | None = None
    """Allows buying protection."""

    def __post_init__(self) -> None:
        if not isinstance(self.trade_cost, Mapping):
            raise InputError('Policy: trade_cost must be a mapping, such as {"sell": 0.01}.')
        pair: Any = self.position_range
        if not isinstance(pair, Mapping) and (not isinstance(pair, Sized) or len(pair) != 2):
            raise InputError("Policy: position_range must be a pair, such as (0.5, 2).")
        check_fields(self, skip=["name", "shares", "ranges"])
        if isinstance(pair, Mapping):
            object.__setattr__(self, "position_range", (pair.get("min"), pair.get("max")))
        for name, section in (("size", SizeKeys), ("hedging", HedgingKeys)):
            if (keys := getattr(self, name)) is not None:
                object.__setattr__(self, name, section.model_validate(plain(keys)))
        object.__setattr__(self, "max_share_by", by_column(self.max_share_by))
        for name, kind in (("shares", Share), ("ranges", Range)):
            object.__setattr__(self, name, selections_of(kind, getattr(self, name), name))

    def __repr__(self) -> str:
        return f"Policy({', '.join(f'{name}={value}' for name, value in self._stated().items())})"

    def _repr_html_(self) -> str:
        aim = "the least CVaR" if self.max_cvar is None else "the highest net margin"
        limits = {name: value for name, value in self._stated().items() if name != "name"}
        return as_html(f"Policy {self.name!r}", {"Seeks": aim, **limits})

    def _stated(self) -> dict[str, str]:
        """The fields that are not at their defaults, as Python would give them."""
        usual = vars(Policy())
        return {
            name: repr(value.model_dump(exclude_none=True) if isinstance(value, Section) else value)
            for name, value in vars(self).items()
            if value != usual[name]
        }

    @property
    def objective(self) -> str:
        """min_cvar, or max_margin under a cap on CVaR."""
        return "min_cvar" if self.max_cvar is None else "max_margin"

    @classmethod
    def of(cls, settings: "Policy | Mapping[str, Any]") -> "Policy":
        """Make a policy from one entry of a study's `policies`.

        Parameters
        ----------
        settings : mapping or Policy
            The entry's keys, or the entry as a checked study holds it.

        Returns
        -------
        Policy
        """
        return (
            settings
            if isinstance(settings, Policy)
            else TypeAdapter(StudyPolicy).validate_python(settings)
        )

    @property
    def tape_columns(self) -> list[str]:
        """The further columns of the tape that the policy selects by."""
        selections: list[Share | Range] = [*self.shares, *self.ranges]
        columns = {c for one in selections for c in one.where}
        columns |= {one.column for one in limits_of(self) if isinstance(one, LabelLimit)} - {PARENT}
        return sorted(columns - set(BUILT_IN_COLUMNS))


def _from_a_study(keys: Any, validate: Callable[[Any], Policy]) -> Policy:
    if not isinstance(keys, Mapping):
        return validate(keys)
    policy = validate({key: value for key, value in keys.items() if key != "objective"})
    if "name" not in keys:
        missing: Any = {"type": "missing", "loc": ("name",), "input": keys}
        raise ValidationError.from_exception_data("Policy", [missing])
    if (stated := keys.get("objective", policy.objective)) not in ("min_cvar", "max_margin"):
        raise ValueError(f"objective is {stated!r}, but must be min_cvar or max_margin")
    if stated != policy.objective:
        raise ValueError("objective: max_margin and max_cvar go together; give both or neither")
    return policy


StudyPolicy = Annotated[
    Policy,
    WrapValidator(_from_a_study),
    WrapSerializer(lambda policy, dump: dump(policy) | {"objective": policy.objective}),
]
"""A policy as a study file has it: with a name, and perhaps with its objective."""


def limits_of(policy: Policy, *, by_field: bool = False) -> list[PolicyLimit]:
    """A policy's bounds, in the order of the classes below or, with `by_field`, of its fields."""
    keys = [one.name for one in fields(policy) if one.name in LIMITS] if by_field else LIMITS
    return [limit for key in keys for limit in LIMITS[key].of(getattr(policy, key))]


def limit_named(name: str) -> type[PolicyLimit]:
    """The kind of limit behind a name of the results, such as shares[0].max."""
    return LIMITS[re.split(r"[.\[]", name)[0]]


def is_cardinality(name: str) -> bool:
    """Whether the limit of this name makes the recommendation one trade list, and no mean."""
    return limit_named(name).kind in CARDINALITY


# Goals come first and structural limits last, since a conflict is put down to its first member.


class MaxTrades(PolicyLimit):
    """At most so many positions have z(p) ≠ today(p)."""

    key, subject, kind, unit = "max_trades", "the number of trades", "count", COUNT

    def rows(self, positions: "Positions") -> Rows:
        """Today's shares."""
        return WHOLE_BOOK, positions.current


class MinTrade(PolicyLimit):
    """Each change is 0, or has |z(p) - today(p)| · the book's size ≥ bound."""

    key, subject, kind, unit = "min_trade", "each trade", "size", MONEY

    def rows(self, positions: "Positions") -> Rows:
        """Today's shares, and the book's size."""
        if positions.exposure is None:
            raise InputError("min_trade is in money, but the book has no exposures.")
        return ["every trade"], [positions.current, [positions.exposure] * len(positions)]


class MaxRwa(MeanLimit):
    """Σ weight · risk weight ≤ bound."""

    key, subject = "max_rwa", "risk-weighted assets"

    def rate(self, facilities: "Facilities") -> "Floats":
        """Each facility's risk weight."""
        if facilities.risk_weight is None:
            raise InputError(
                "max_rwa needs risk weights. Set capital.approach to irb or standardised, or "
                "book.columns.risk_weight (in Python, through load_book)."
            )
        return facilities.risk_weight

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals breach it, where both they and the book have risk weights."""
        is_known = pipeline.held.risk_weight is not None and pipeline.parts.risk_weight is not None
        return super().breaches(pipeline) if is_known else None


class MinMargin(MeanLimit):
    """Σ weight · margin ≥ bound."""

    key, subject = "min_margin", "margin"

    def rate(self, facilities: "Facilities") -> "Floats":
        """Each facility's margin."""
        return facilities.margin


class MaxExpectedLoss(MeanLimit):
    """Σ weight · PD · loss on default ≤ bound."""

    key, subject = "max_expected_loss", "expected loss"

    def rate(self, facilities: "Facilities") -> "Floats":
        """Each facility's expected loss from default."""
        return facilities.default_probability * facilities.default_loss


class Shares(MeanLimit):
    """min ≤ Σ weight over the selected facilities ≤ max."""

    key, subject = "shares", "lending to “{}”"

    def rate(self, facilities: "Facilities") -> "Floats":
        """1 for a selected facility, and 0 for the others."""
        return self._selected(facilities)

    def deal_rate(self, pipeline: "Pipeline") -> "Floats":
        """How much of each part of a deal is selected."""
        assert self.selection is not None
        return pipeline.selected(self.selection.where)


class MaxTurnover(PolicyLimit):
    """Σ |z(p) - today(p)| / 2 ≤ bound."""

    key, subject, kind = "max_turnover", "turnover (lending moved)", "turnover"

    def rows(self, positions: "Positions") -> Rows:
        """Today's shares, and which positions lend, since protection is no turnover."""
        return WHOLE_BOOK, [positions.current, positions.lends]


class Hedging(PolicyLimit):
    """Σ protection bought · premium ≤ bound."""

    key, subject = "hedging", "the premium for new protection"

    @classmethod
    def of(cls, setting: HedgingKeys | None) -> Iterator[Self]:
        """The budget, if there is one."""
        yield from cls._set(f"{cls.key}.budget", "max", setting and setting.budget)

    def rows(self, positions: "Positions") -> Rows:
        """One row, of the premium of each position that is protection on offer."""
        return WHOLE_BOOK, -positions.margin * positions.is_offered


class MaxShareBy(LabelLimit):
    """Σ weight over the lending with each label of a column ≤ bound."""

    key, subject = "max_share_by", "lending to {}"

    @classmethod
    def of(cls, setting: Mapping[str, float]) -> Iterator[Self]:
        """A bound for each column."""
        for column, bound in setting.items():
            yield from cls._set(f"{cls.key}.{column}", "max", bound)

    @property
    def column(self) -> str:
        """The column that the bound's name ends in."""
        return self.name.partition(".")[2]


class MaxSectorShare(LabelLimit):
    """Σ weight over each sector's facilities ≤ bound."""

    key, subject, column = "max_sector_share", "lending to {}", "sector"


class MaxObligorShare(LabelLimit):
    """Σ weight over each obligor's facilities ≤ bound."""

    key, subject, column = "max_obligor_share", "lending to {}", "obligor"
    kind = "bounds"

    def rows(self, positions: "Positions") -> Rows:
        """A bound on each position, set by its largest obligor, or else a row per obligor."""
        names, parts = super().rows(positions)
        if (parts != 0).sum(axis=1).max() > 1:
            return names, parts
        largest = parts.max(axis=0).toarray().ravel()
        largest[largest == 0] = math.nan
        return ["every obligor"], 1 / largest


class MaxMarginRatio(PolicyLimit):
    """z(p) ≤ today(p), for each position whose margin is over bound · its grade's median."""

    key, subject = "max_margin_ratio", "the margin of a position that grows"
    kind, unit = "freeze", OF_GRADE_MEDIAN

    def rows(self, positions: "Positions") -> Rows:
        """Today's shares, and each position's margin over the median."""
        ratios = positions.facilities.margin_ratio
        assert ratios is not None
        return ["every position"], [positions.current, positions.mean(ratios) * positions.lends]

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals pay over that multiple of the median of their grade in today's book."""
        ratios = pipeline.deals.margin_ratio
        return None if ratios is None else ratios > self.bound * (1 + 1e-12)


class PositionRange(MultipleLimit):
    """min · today(p) ≤ z(p) ≤ max · today(p), for every position."""

    key, subject = "position_range", "each position"

    @classmethod
    def of(cls, setting: tuple[float | None, float | None]) -> Iterator[Self]:
        """The two bounds of the pair. A least of 0 is none."""
        yield from cls._set(f"{cls.key}.min", "min", setting[0] or None)
        yield from cls._set(f"{cls.key}.max", "max", setting[1])


class Ranges(MultipleLimit):
    """min · today(p) ≤ z(p) ≤ max · today(p), for each position with a selected facility."""

    key, subject = "ranges", "each position in “{}”"


class Size(PolicyLimit):
    """min ≤ Σ z(p) over the positions that lend ≤ max."""

    key, subject, kind = "size", "the size of the new book", "budget"

    @classmethod
    def of(cls, setting: SizeKeys | None) -> Iterator[Self]:
        """The two bounds."""
        if setting is not None:
            yield from cls._set(f"{cls.key}.min", "min", setting.min or min(setting.max or 1, 1))
            yield from cls._set(f"{cls.key}.max", "max", setting.max or max(setting.min or 1, 1))

    def rows(self, positions: "Positions") -> Rows:
        """One row, of 1 for each position that lends."""
        return WHOLE_BOOK, positions.lends

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals take the book past its greatest size."""
        grown = 1 + pipeline.deals.amount / pipeline.size
        return grown > max(self.bound, 1) + 1e-12 if self.side == "max" else None


class MaxCvar(PolicyLimit):
    """CVaR less margin ≤ bound. It is not linear, so the solver holds it and it has no rows."""

    key, subject, kind = "max_cvar", "CVaR", "cvar"

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals take CVaR, net of their own margin too, past the cap or further past it."""
        held, deals = pipeline.held, pipeline.deals
        today = pipeline.cvar - held.amount @ held.margin
        return self._passed(pipeline, today, pipeline.cvar_rises - deals.amount * deals.margin)
