"""The market data behind the model: index history, correlations and factor loadings."""

from dataclasses import dataclass

from creditcvar.core.arrays import Floats
from creditcvar.core.notes import Notes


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
