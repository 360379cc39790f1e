"""What every limit has, and the three forms that most limits take.

The limits themselves are in `policy`, beside their keys. Neither file imports a numeric library.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from creditcvar.core.labels import BLANK
from creditcvar.core.units import MULTIPLE, OF_BOOK, Unit
from creditcvar.policy.selections import Range, Share, description

if TYPE_CHECKING:
    from creditcvar.core.arrays import Flags, Floats
    from creditcvar.portfolio.facilities import Facilities
    from creditcvar.portfolio.pipeline import Pipeline
    from creditcvar.portfolio.positions import Positions

Kind = Literal["rows", "bounds", "freeze", "budget", "turnover", "count", "size", "cvar"]
CARDINALITY = ("count", "size")
Side = Literal["min", "max"]
Rows = tuple[Sequence[str], Any]
"""What each row covers, in words, and the coefficients that `Constraint` describes."""
WHOLE_BOOK = ["whole book"]
_ROUNDING = 1e-12
LIMITS: dict[str, type["PolicyLimit"]] = {}
"""Every kind of limit by its key, in the order in which they are defined."""


@dataclass(frozen=True)
class PolicyLimit:
    """One bound of a policy. A subclass with a `key` stands for that field of `Policy`."""

    key: ClassVar[str]
    subject: ClassVar[str]
    """What is bounded, in the report's sentence. `{}` stands for the row's selection."""
    kind: ClassVar[Kind] = "rows"
    unit: ClassVar[Unit] = OF_BOOK

    name: str
    """The bound's place in the policy, such as min_margin or shares[0].max."""
    side: Side
    bound: float
    selection: Share | Range | None = None

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            LIMITS[cls.key] = cls

    @classmethod
    def of(cls, setting: Any) -> Iterator[Self]:
        """The bounds that a field sets: a number, or a list of selections with a min and a max.

        A number is a minimum if its key starts with min, and otherwise a maximum.
        """
        if not isinstance(setting, Sequence) or isinstance(setting, str):
            yield from cls._set(cls.key, "min" if cls.key.startswith("min") else "max", setting)
            return
        for index, one in enumerate(setting):
            yield from cls._set(f"{cls.key}[{index}].min", "min", one.min, one)
            yield from cls._set(f"{cls.key}[{index}].max", "max", one.max, one)

    @classmethod
    def _set(cls, name: str, side: Side, bound: Any, selection: Any = None) -> list[Self]:
        is_set = bound is not None and math.isfinite(float(bound))
        return [cls(name, side, float(bound), selection)] if is_set else []

    def rows(self, positions: "Positions") -> Rows:
        """The limit in terms of the positions' shares. Raises InputError if the book lacks data."""
        raise NotImplementedError

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals breach it, each alone. None for a limit on trading, which a deal is not."""
        return None

    def _selected(self, facilities: "Facilities") -> "Floats":
        assert self.selection is not None
        place = f"{self.name.rpartition('.')[0]}.where"
        return 1.0 * (facilities.selected(self.selection.where, place) & facilities.is_lent)

    def _passed(
        self,
        pipeline: "Pipeline",
        today: "Floats | float",
        added: "Floats",
        deal: Any = slice(None),
    ) -> "Flags":
        """Which deals take a total in money past the bound, or further past it.

        `deal` says whose each total is.
        """
        size, sign = pipeline.size, 1 if self.side == "max" else -1
        after = (today + added) / (size + pipeline.deals.amount[deal] * (not pipeline.is_resizable))
        return (sign * (after - self.bound) > _ROUNDING) & (
            sign * (after - today / size) > _ROUNDING
        )


class MeanLimit(PolicyLimit):
    """A bound on the book's mean of a rate: Σ weight(f) · rate(f) over the facilities."""

    def rate(self, facilities: "Facilities") -> "Floats":
        """Each facility's rate, per unit lent."""
        raise NotImplementedError

    def rows(self, positions: "Positions") -> Rows:
        """One row, of each position's mean rate."""
        covered = [description(self.selection)] if self.selection else WHOLE_BOOK
        return covered, positions.mean(self.rate(positions.facilities))

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals take the mean past the bound, or further past it."""
        today = pipeline.held.amount @ self.rate(pipeline.held)
        added = pipeline.total(pipeline.parts.amount * self.deal_rate(pipeline))
        return self._passed(pipeline, today, added)

    def deal_rate(self, pipeline: "Pipeline") -> "Floats":
        """The rate of each part of a deal, per unit lent."""
        return self.rate(pipeline.parts)


class LabelLimit(PolicyLimit):
    """A cap on the share of every label of a column: Σ weight(f) over the lending with it."""

    @property
    def column(self) -> str:
        """The column whose labels are capped."""
        raise NotImplementedError

    def rows(self, positions: "Positions") -> Rows:
        """One row for each label but the blank."""
        names = positions.facilities.column(self.column).names
        kept = [code for code, name in enumerate(names) if name != BLANK]
        return [names[code] for code in kept], positions.by_label(self.column)[kept]

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals take a label of their own past the cap, or further past it."""
        passed = self._passed(pipeline, *pipeline.with_label(self.column), pipeline.deal)
        return pipeline.total(1.0 * passed) > 0


class MultipleLimit(PolicyLimit):
    """A bound on positions as multiples of today's: z(p) against bound · today(p).

    With a selection, it holds for the whole of each position that has a selected facility.
    """

    kind, unit = "bounds", MULTIPLE

    def rows(self, positions: "Positions") -> Rows:
        """Today's share of each position that is bounded, and NaN for the others."""
        today = positions.current.copy()
        today[positions.lending.stop :] = math.nan
        if self.selection is None:
            return ["every position"], today
        today[positions.mean(self._selected(positions.facilities.by_borrower())) == 0] = math.nan
        return [description(self.selection)], today

    def breaches(self, pipeline: "Pipeline") -> "Flags | None":
        """Which deals grow an obligor past the multiple.

        A new obligor has no size to multiply, so it breaches only a bound that forbids growth.
        """
        if self.side == "min":
            return None
        held, amount = pipeline.of_borrower(pipeline.held.amount), pipeline.deals.amount
        grows = (held + amount > held * (self.bound + _ROUNDING)) & ((held > 0) | (self.bound <= 1))
        if self.selection is None:
            return grows
        where, loans = self.selection.where, pipeline.held.by_borrower()
        holds_one = pipeline.of_borrower(
            loans.fraction * loans.selected(where, self.name, strict=False)
        )
        is_one = pipeline.total(pipeline.selected(where, by_borrower=True))
        return grows & (holds_one + is_one > 0)
