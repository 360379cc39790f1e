"""The algorithm study."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.paper.algorithm_study import Timings
from creditcvar.results.rows import stacked


def tail_position_table(by_seed: Sequence[Mapping[str, Floats]]) -> pd.DataFrame:
    means = {name: np.mean([counts[name] for counts in by_seed], axis=0) for name in by_seed[0]}
    return stacked(
        (
            {"ordering": name},
            pd.DataFrame({"position": range(1, len(mean) + 1), "tail_scenarios": mean}),
        )
        for name, mean in means.items()
    )


def timing_table(timed: Sequence[tuple[Mapping[str, Any], Timings]], cap: float) -> pd.DataFrame:
    figures = dict.fromkeys(["lp_seconds", "check_seconds", "total_seconds", "cvar"], "float64")
    types = figures | {"initial_scenarios": "Int64", "rounds": "Int64"}
    table = stacked(
        (case, pd.DataFrame(map(asdict, timings.solves)).astype(types)) for case, timings in timed
    )
    return table.assign(capped=table["total_seconds"].isna(), time_cap=cap)
