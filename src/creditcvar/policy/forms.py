"""A lending policy, in the study file's terms."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError

from creditcvar.core.errors import InputError
from creditcvar.core.keys import Rate, Section
from creditcvar.policy.policy import PolicySettings, RangeLimit

BUILT_IN_COLUMNS = ("sector", "rating", "obligor")
_RATE: TypeAdapter[float] = TypeAdapter(Rate)
_NOT_RATES = ("max_rwa", "min_trade", "max_trades")


def _check_rates(owner: Any) -> None:
    """As the study file does, except that an infinite bound is taken for none."""
    for name, value in vars(owner).items():
        if (
            name.startswith(("min", "max"))
            and name not in _NOT_RATES
            and value not in (None, math.inf, -math.inf)
        ):
            try:
                if math.isnan(_RATE.validate_python(value)):
                    raise InputError(f"{type(owner).__name__}: {name} is NaN. Give a number.")
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise InputError(f"{type(owner).__name__}: {name} is {value!r}: {cause}.") from None


def _check_as_setting(owner: Any, section: type[Section], **keys: Any) -> None:
    try:
        section(
            **{
                key: value.item() if hasattr(value, "item") else value
                for key, value in keys.items()
            }
        )
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{type(owner).__name__}: {place}{cause}.") from None


@dataclass(frozen=True, kw_only=True)
class Share:
    """Bounds on the share of the book lent to a selection."""

    where: Mapping[str, Sequence[str] | str]
    """Labels by column. A loan is selected if it has one of the labels in every column given."""
    min: float | None = None
    max: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        _check_rates(self)
        if self.min is None and self.max is None:
            warnings.warn(
                f"Share(where={self.where!r}) has no bound, so it limits nothing. Give min, max or "
                "both.",
                stacklevel=3,
            )


@dataclass(frozen=True, kw_only=True)
class Range:
    """Bounds on each position that holds a selected loan, as multiples of today's."""

    where: Mapping[str, Sequence[str] | str]
    min: float | None = None
    max: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        _check_as_setting(self, RangeLimit, where={"any": "any"}, min=self.min, max=self.max)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Most figures are fractions of the book. With none, lending only has to add up to the book."""

    name: str = "budget"
    max_cvar: float | None = None
    """If given, the objective is the highest expected net margin within this CVaR."""
    min_margin: float | None = None
    max_sector_share: float | None = None
    max_obligor_share: float | None = None
    max_expected_loss: float | None = None
    max_turnover: float | None = None
    """Half the sum of the positions' absolute changes."""
    position_range: tuple[float | None, float | None] = (None, None)
    """The least and most for each position, as multiples of today's."""
    shares: Sequence[Share] = ()
    ranges: Sequence[Range] = ()
    max_rwa: float | None = None
    trade_cost: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Per unit traded, as in {"buy": 0.002, "sell": 0.01}."""
    min_trade: float | None = None
    """In money."""
    max_trades: int | None = None

    def __post_init__(self) -> None:
        _check_rates(self)
        if isinstance(self.position_range, Mapping) or not (
            hasattr(self.position_range, "__len__") and len(self.position_range) == 2
        ):
            raise InputError("Policy: position_range must be a pair, such as (0.5, 2).")
        own = {name: getattr(self, name) for name in (*_NOT_RATES, "trade_cost")}
        _check_as_setting(self, PolicySettings, name="any", **own)
        ranges = [Range(**one) if isinstance(one, Mapping) else one for one in self.ranges]
        object.__setattr__(self, "ranges", tuple(ranges))

    @classmethod
    def of(cls, settings: PolicySettings) -> "Policy":
        keys = settings.model_dump(exclude={"objective"})
        keys["position_range"] = settings.position_range.min, settings.position_range.max
        keys["shares"] = [Share(**share) for share in keys["shares"]]
        return cls(**keys)

    @property
    def tape_columns(self) -> list[str]:
        """The further columns of the tape that it selects by."""
        selections: list[Share | Range] = [*self.shares, *self.ranges]
        return sorted({c for one in selections for c in one.where} - set(BUILT_IN_COLUMNS))
