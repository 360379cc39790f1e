"""The paper's published figures, other than its book and ratings."""

from typing import TYPE_CHECKING

import numpy as np

from creditcvar.core.notes import Notes
from creditcvar.io.paths import DATA, paper_rows
from creditcvar.model.market import Loadings

if TYPE_CHECKING:
    import pandas as pd

SERIES_COUNT = 33


def published_loadings() -> Loadings:
    """Table 4, with the eigenvalues of Table 3."""
    rows = paper_rows("loadings")
    return Loadings(
        sectors=tuple(row[0] for row in rows),
        values=np.array([row[1:] for row in rows], dtype=float),
        eigenvalues=np.array([row[1] for row in paper_rows("eigenvalues")], dtype=float),
        series_count=SERIES_COUNT,
        notes=Notes(("builtin:paper: the paper's loadings of 13 sectors on 5 factors (Table 4).",)),
    )


def published_allocations() -> "pd.DataFrame":
    """Tables 5 to 12: the allocation per obligor, in units of 10⁻³, of each non-empty group.

    The columns are table, scenarios, factors, gamma, policy, sector, rating (text, as in a Book),
    mean_permille and std_permille.
    """
    import pandas as pd

    return pd.read_csv(DATA / "paper_allocations.csv", dtype={"rating": str})
