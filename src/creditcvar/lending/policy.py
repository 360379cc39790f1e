"""A lending policy, in the study file's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

BUILT_IN_COLUMNS = ("sector", "rating", "obligor")


@dataclass(frozen=True, kw_only=True)
class Share:
    """Bounds on the share of the book lent to a selection."""

    where: Mapping[str, Sequence[str] | str]
    """Labels by column. A loan is selected if it has one of the labels in every column given."""
    min: float | None = None
    max: float | None = None
    name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Policy:
    """All figures are fractions of the book. With none, lending only has to add up to the book."""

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

    @property
    def tape_columns(self) -> list[str]:
        """The further columns of the tape that it selects by."""
        return sorted({c for share in self.shares for c in share.where} - set(BUILT_IN_COLUMNS))
