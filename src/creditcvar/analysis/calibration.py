"""From a file or DataFrame of default counts to the asset correlation."""

from collections.abc import Mapping
from typing import Any

from creditcvar.core.errors import warn
from creditcvar.io.default_counts import read_default_counts
from creditcvar.io.options import read_options
from creditcvar.model.calibration import CorrelationEstimate, fit_correlation


def estimate_correlation(
    counts: Any, *, read: Mapping[str, Any] | None = None
) -> CorrelationEstimate:
    """Estimate the asset correlation from yearly default counts, by maximum likelihood.

    Parameters
    ----------
    counts : path or DataFrame
        Head counts, with the columns year, obligors, defaults and optionally rating; or with year
        and a pair for each grade, as in "BB obligors" and "BB defaults".
    read : mapping, optional
        How to read a file, with the keys of the study's `ratings.read`. By default it is detected.

    Returns
    -------
    CorrelationEstimate
        The correlation and its 95% interval. A UserWarning says if the history is too short.

    Raises
    ------
    InputError
        If the counts cannot be read, or lack two years of a grade with defaults and survivors.
    NumericalError
        If the likelihood has no clear maximum.
    """
    estimate = fit_correlation(read_default_counts(counts, read_options(read, "read")))
    for warning in estimate.notes.warnings:
        warn(warning)
    if estimate.too_short:
        warn(too_short_to_tell(estimate))
    return estimate


def too_short_to_tell(estimate: CorrelationEstimate) -> str:
    """Word the warning for a history that is too short to fix the correlation."""
    return (
        f"This history is too short to tell the correlation. Its {estimate.years} years and "
        f"{estimate.defaults:,} defaults allow {estimate.low:.3f} to {estimate.high:.3f}, and "
        "even that holds only if they span good years and bad. Do not rely on the estimate: add "
        "years or grades, or use a rating agency's longer history."
    )
