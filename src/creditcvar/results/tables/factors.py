"""The factor analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    PERCENT,
    PLAIN,
    RATIO,
)
from creditcvar.results.declaration import Column, table

if TYPE_CHECKING:
    from creditcvar.model.market import Loadings


@table(
    "factors",
    "How much of the indices’ variance each factor explains",
    {
        "factor": Column(PLAIN, "The factor’s number"),
        "eigenvalue": Column(RATIO, "The variance that the factor explains, where one index has 1"),
        "share": Column(PERCENT, "The factor’s share of the variance"),
        "cumulative_share": Column(PERCENT, "The share of the factors up to this one"),
    },
    sheet=22,
)
def eigenvalues(fitted: Loadings) -> pd.DataFrame:
    """Build a row per factor. Given loadings have none."""
    values = np.empty(0) if fitted.eigenvalues is None else fitted.eigenvalues
    shares, numbers = values / (fitted.series_count or 1), np.arange(1, len(values) + 1)
    return pd.DataFrame(
        {
            "factor": numbers,
            "eigenvalue": values,
            "share": shares,
            "cumulative_share": shares.cumsum(),
        }
    )


@table(
    "factors",
    "Each sector’s correlation with each factor, a column per factor",
    {},
    sheet=23,
    others=Column(RATIO, "The loadings on one factor"),
)
def loadings(fitted: Loadings) -> pd.DataFrame:
    """Build a row per sector."""
    columns = {f"factor_{k}": column for k, column in enumerate(fitted.values.T, 1)}
    return pd.DataFrame({"sector": fitted.sectors, **columns})
