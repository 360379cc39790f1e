"""The factor analysis."""

import numpy as np
import pandas as pd

from creditcvar.model.market import Loadings


def factor_tables(loadings: Loadings) -> dict[str, pd.DataFrame]:
    eigenvalues = np.empty(0) if loadings.eigenvalues is None else loadings.eigenvalues
    shares = eigenvalues / (loadings.series_count or 1)
    columns = {f"factor_{k}": column for k, column in enumerate(loadings.values.T, 1)}
    return {
        "eigenvalues": pd.DataFrame(
            {
                "factor": np.arange(1, len(eigenvalues) + 1),
                "eigenvalue": eigenvalues,
                "share": shares,
                "cumulative_share": shares.cumsum(),
            }
        ),
        "loadings": pd.DataFrame({"sector": loadings.sectors, **columns}),
    }
