"""`fit_factors`, for whatever form the history or the correlations come in."""

from creditcvar.core.errors import warn
from creditcvar.core.labels import fold
from creditcvar.io.market.correlations import load_correlations
from creditcvar.io.market.indices import load_indices
from creditcvar.io.paths import Source, is_frame
from creditcvar.io.tables.frames import frame_of
from creditcvar.model import factor_analysis
from creditcvar.model.market import Correlations, History, Loadings
from creditcvar.risk.matrix import as_pandas


def fit_factors(
    history: History | Correlations | Source,
    factors: int = 5,
    *,
    method: str = "pca",
    values: str = "levels",
) -> Loadings:
    """Fit systematic factors to all series, and correlate each sector's composite with them.

    Parameters
    ----------
    history : History, Correlations, DataFrame, Arrow table or path
        From `load_indices` or, with each sector as a series, from `load_correlations`. A frame
        with the same labels down and across is read by the second, and anything else by the first.
    factors : int, default 5
        The number of factors, from 0 to the number of series.
    method : {"pca", "ml"}, default "pca"
        Principal components of the correlation matrix, or maximum-likelihood factor analysis.
    values : {"levels", "returns", "percent_returns"}, default "levels"
        What a history holds that is given as a frame or a path.

    Returns
    -------
    Loadings
        The correlations δ, shape (sectors, factors). Each factor's sign makes the series' loadings
        on it add up to a positive number.

    Raises
    ------
    InputError
        If a series is constant or incomplete, or the series cannot identify so many factors.
    NumericalError
        If maximum likelihood does not converge.
    """
    if not isinstance(history, History | Correlations):
        history = as_pandas(history)  # once, since a stream may not be read again
        is_matrix = values == "levels" and is_frame(history) and _is_square(history)
        history = load_correlations(history) if is_matrix else load_indices(history, values=values)
    loadings = factor_analysis.fit_loadings(history, factors, method=method)
    for warning in loadings.notes.warnings[len(history.notes.warnings) :]:
        warn(warning)
    return loadings


def _is_square(source: Source) -> bool:
    """Whether a frame has a column for each row, as a correlation matrix does."""
    frame = frame_of(source, "the indices frame")
    if not frame.columns or len(frame.columns) - len(frame.lines) not in (0, 1):
        return False
    side, names = frame.columns[0], set(map(fold, frame.headers[0]))
    has_no_labels = len(frame.columns) == len(frame.lines) and not side.is_text
    return has_no_labels or all(fold(label) in names for label in side.text.to_pylist())
