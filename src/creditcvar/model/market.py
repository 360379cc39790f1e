"""The market data behind the model: index history, correlations and factor loadings."""

from dataclasses import dataclass, field

from creditcvar.core.arrays import Floats
from creditcvar.core.notes import Notes


@dataclass(frozen=True)
class History:
    """Complete observations of index series, as `load_indices` returns them for `fit_factors`.

    Attributes
    ----------
    dates : tuple of str
        ISO dates, oldest first. A return carries the date on which it ends.
    series : tuple of str
        The names of the indices.
    observations : ndarray of shape (dates, series)
        Log returns or levels.
    sectors : tuple of str
        The names of the sectors.
    weights : ndarray of shape (sectors, series)
        Each sector's composite of the series. A row adds up to 1.
    synthetic : bool, default False
        Whether this is the made-up sample history.
    notes : Notes, default empty
        How the files were read, as `facts` and `warnings`.
    are_levels : bool, default False
        Whether the observations are levels, and not log returns.
    """

    dates: tuple[str, ...]
    series: tuple[str, ...]
    observations: Floats
    sectors: tuple[str, ...]
    weights: Floats
    synthetic: bool = False
    notes: Notes = Notes()
    are_levels: bool = False


@dataclass(frozen=True)
class Correlations:
    """The sectors' correlation matrix, as `load_correlations` returns it for `fit_factors`.

    Attributes
    ----------
    sectors : tuple of str
        The names of the rows, which are also those of the columns.
    values : ndarray of shape (sectors, sectors)
        The correlations, from -1 to 1.
    notes : Notes, default empty
        How the file was read, as `facts` and `warnings`.
    """

    sectors: tuple[str, ...]
    values: Floats
    notes: Notes = Notes()


@dataclass(frozen=True)
class Loadings:
    """Each sector's sensitivity to each systematic factor, from `fit_factors` or `load_loadings`.

    Attributes
    ----------
    sectors : tuple of str
        The names of the rows.
    values : ndarray of shape (sectors, factors)
        The loadings δ(g, k), before they are scaled by γ.
    eigenvalues : ndarray or None, default None
        The eigenvalues of the series' correlation matrix, largest first, where they are known.
    series_count : int or None, default None
        The number of series. It is the sum of all eigenvalues, so each one's share follows.
    synthetic : bool, default False
        Whether the loadings rest on the made-up sample history.
    notes : Notes, default empty
        How the loadings were read or fitted, as `facts` and `warnings`.
    history : History or None, default None
        The history that they were fitted to, which a stress can replay.
    """

    sectors: tuple[str, ...]
    values: Floats
    eigenvalues: Floats | None = None
    series_count: int | None = None
    synthetic: bool = False
    notes: Notes = Notes()
    history: History | None = field(default=None, repr=False)
