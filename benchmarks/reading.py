"""How long a synthetic tape of a million rows takes to read, beside the last release."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import heading, row
from benchmarks.released import RELEASE, python

ROWS = 1_000_000
_READ = """
import sys, time, warnings
from creditcvar import load_book
warnings.simplefilter("ignore")
began = time.perf_counter()
load_book(sys.argv[1], margin=0.01)
print(time.perf_counter() - began)
"""


def tapes() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    name = rng.integers(0, ROWS // 5, ROWS)
    plain = pd.DataFrame(
        {
            "obligor": np.char.add("Synthetic ", name.astype(str)),
            "sector": np.char.add("S", (name % 20).astype(str)),
            "pd": 0.001 * (1 + name % 30),
            "exposure": rng.lognormal(12, 1, ROWS).round(2),
            "lgd": rng.choice([0.25, 0.45], ROWS),
        }
    )
    labels = {f"label {k}": rng.choice(["north", "south", "east"], ROWS) for k in range(10)}
    days = np.datetime64("2020-01-01") + rng.integers(0, 1500, ROWS)
    wide = plain.assign(
        **labels, **{"account id": rng.integers(0, ROWS // 3, ROWS), "opened": days}
    )
    return {"5 columns": plain, "17 columns, with accounts that repeat": wide}


def main() -> None:
    heading("Reading 1,000,000 rows of CSV", "Tape", f"{RELEASE}, seconds", "Seconds", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, tape in tapes().items():
            tape.to_csv(path := Path(folder, "tape.csv"), index=False)
            runs = [
                [float(python("-c", _READ, path, released=r)) for r in (1, 0)] for _ in range(3)
            ]
            old, new = np.min(runs, axis=0)
            row(name, f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}")
