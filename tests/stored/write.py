"""Writes a small file of each kind in the current format: python -m tests.stored.write

Run it when FORMAT_VERSION rises, and keep the folders of released formats as they are.
"""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from creditcvar.io.stored.atomic import FORMAT_VERSION
from creditcvar.workflow.planning.step import steps_to
from tests.support.workflow import driver_of, run_step, starter, tiny

STUDY = tiny(
    grid={"scenarios": [200]},
    sampling="importance",
    confidence=0.9,
    policies=[{"name": "house", "max_sector_share": 0.6, "max_turnover": 0.3}],
    stress=[{"name": "bad", "pd_multiplier": 2}],
    reverse_stress={},
    algorithm_study={"scenarios": [200], "initial_shares": [0.5]},
)


def write(target):
    loans = Path("data/loans.csv")
    loans.write_text("".join(loans.read_text().splitlines(keepends=True)[::20]))
    graph = driver_of(STUDY).graph
    timed = graph.step("time_solves", {"scenarios": "200", "policy": "house"})
    for step in steps_to(
        graph.step("aggregate", {}), timed, graph.step("reverse_stress_table", {})
    ):
        run_step(step)
        stored = next(path for path in step.outputs if path.endswith(".parquet"))
        shutil.copyfile(stored, target / f"{step.rule}.parquet")


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(starter(scratch)):
        write(folder)
