"""Our allocations against the paper's Tables 5 to 12."""

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.io.paper import published_allocations

_SEEDS = 5
_ROUNDING = 0.03
"""The paper prints one decimal, and rounding to 0.1 has this standard deviation."""


def comparison_tables(allocations: pd.DataFrame, seeds: int) -> dict[str, pd.DataFrame]:
    """A cell's deviation is the difference of the two means, in standard errors."""
    cell = [*CASE, "sector", "rating"]
    ours = allocations[cell].assign(
        mean_permille=1000 * allocations["per_obligor_mean"],
        std_permille=1000 * allocations["per_obligor_std"],
    )
    theirs = published_allocations().rename(
        columns={name: f"paper_{name}" for name in ("mean_permille", "std_permille")}
    )
    cells = theirs.merge(ours, on=cell)
    variance = cells["std_permille"] ** 2 / seeds + cells["paper_std_permille"] ** 2 / _SEEDS
    difference = cells["mean_permille"] - cells["paper_mean_permille"]
    cells["deviation"] = difference / np.sqrt(variance + _ROUNDING**2)
    cells = cells[["table", *ours, "paper_mean_permille", "paper_std_permille", "deviation"]]
    scores = cells.groupby(["table", *CASE], as_index=False)["deviation"].agg(
        cells="size", score=lambda deviations: np.sqrt((deviations**2).mean())
    )
    return {"paper_comparison": cells, "paper_scores": scores}
