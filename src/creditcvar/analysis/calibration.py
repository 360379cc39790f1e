"""From a file or frame of yearly defaults to the asset correlation."""

from collections.abc import Mapping
from typing import Any

from creditcvar.core.errors import warn
from creditcvar.io.book.rates import DIVISORS
from creditcvar.io.default_counts import read_default_history
from creditcvar.io.options import FLAGS, Options, check_choice, read_options
from creditcvar.io.paths import Source
from creditcvar.model.calibration import CorrelationEstimate, DefaultRates, fit_correlation
from creditcvar.model.moments import fit_moments

UPPER_ESTIMATE = (
    "This is an upper estimate. The history has rates without counts, so each year's sampling "
    "noise passes for correlation, most of all in small grades with few defaults. Give counts of "
    "obligors and defaults if you have them."
)


def estimate_correlation(
    counts: Source, *, read: Mapping[str, Any] | None = None, unit: str | None = None
) -> CorrelationEstimate:
    """Estimate the asset correlation from yearly default counts, or from default rates.

    Parameters
    ----------
    counts : path, DataFrame or Arrow table
        Head counts, with the columns year, obligors, defaults and optionally rating; or with year
        and a pair for each grade, as in "BB obligors" and "BB defaults". Failing those, default
        rates by year and grade, which give an upper estimate.
    read : mapping, optional
        How to read a file, with the keys of the study's `ratings.read`. By default it is detected.
    unit : {"fraction", "percent", "per_mille", "basis_points"}, optional
        The unit of default rates. By default the table or its figures tell.

    Returns
    -------
    CorrelationEstimate
        The correlation and its 95% interval. A UserWarning says if the history is too short, or the
        estimate is an upper one.

    Raises
    ------
    InputError
        If the history cannot be read, or lacks two years of a grade with defaults and survivors.
    NumericalError
        If the likelihood has no clear maximum.
    """
    estimate = correlation_in(counts, read_options(read, "read"), unit)
    for warning in (*estimate.notes.warnings, *cautions(estimate)):
        warn(warning)
    return estimate


def correlation_in(source: Source, options: Options, unit: str | None) -> CorrelationEstimate:
    """Read a default history, and fit it by the method that suits it."""
    key = "--unit" if options.section == FLAGS else "unit"
    if unit is not None:
        check_choice(key, unit, list(DIVISORS))
    history = read_default_history(source, options, unit, key)
    return fit_moments(history) if isinstance(history, DefaultRates) else fit_correlation(history)


def cautions(estimate: CorrelationEstimate) -> list[str]:
    """Word what limits the trust that an estimate deserves."""
    defaults = "" if estimate.is_upper else f" and {estimate.defaults:,} defaults"
    too_short = (
        f"This history is too short to tell the correlation. Its {estimate.years} years{defaults} "
        f"allow {estimate.low:.3f} to {estimate.high:.3f}, and even that holds only if they span "
        "good years and bad. Do not rely on the estimate: add years or grades, or use a rating "
        "agency's longer history."
    )
    return [UPPER_ESTIMATE] * estimate.is_upper + [too_short] * estimate.too_short
