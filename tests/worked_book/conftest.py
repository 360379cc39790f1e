"""The worked book's results: from the workflow by group, and from the library name by name."""

import fcntl
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import creditcvar
from tests.worked_book.book import FOLDER, STUDY
from tests.worked_book.worked import Worked, call

# A table as the target leaves out the figures and pages that its named target would draw.
TARGETS = {
    "study": ["tables"]
    + [
        f"results/tables/{name}.csv"
        for name in ["risk_summary", "frontier", "robust_risk", "algorithm_timings"]
    ],
    "paper": ["tables"],
}

# What the study file leaves out: obligors as positions, and a short list for the highest margin.
BY_NAME = STUDY | {
    "book": {"level": "obligor"},
    "grid": {"factors": [1], "gamma": [0.8], "scenarios": [30_000], "seeds": [4, 5]},
    "policies": [
        {
            "name": "few",
            "max_cvar": 0.145,
            "max_obligor_share": 0.4,
            "max_rwa": 1.22,
            "max_trades": 2,
            "trade_cost": {"buy": 0.001, "sell": 0.002},
        }
    ],
}


def run_workflow(folder):
    """Run the study files side by side, each in a subfolder, and write down the seconds taken."""

    def run(name):
        command = [sys.executable, "-P", "-m", "creditcvar", "run", *TARGETS[name]]
        done = subprocess.run(
            [*command, "--configfile", f"{name}.yaml", "--cores", "2"],
            cwd=shutil.copytree(FOLDER, folder / name, dirs_exist_ok=True),
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    start = time.perf_counter()
    with ThreadPoolExecutor() as pool:
        list(pool.map(run, TARGETS))
    (folder / "seconds").write_text(str(time.perf_counter() - start))


def read_tables(folder, pattern):
    labels = dict.fromkeys(["policy", "sector", "rating", "obligor", "breaks"], str)
    paths = (folder / "results" / "tables").glob(pattern)
    return {path.stem: pd.read_csv(path, dtype=labels) for path in paths}


@pytest.fixture(scope="session")
def by_group(tmp_path_factory):
    """Every table that the workflow writes. The workers of pytest-xdist share one run."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "worked_book"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "seconds").exists():
            run_workflow(folder)
    tables = read_tables(folder / "study", "*.csv") | read_tables(folder / "paper", "paper_*.csv")
    return Worked(STUDY, tables, float((folder / "seconds").read_text()))


@pytest.fixture(scope="session")
def by_name():
    """The tables that `recommend` gives for `BY_NAME`."""
    (policy,), grid = BY_NAME["policies"], BY_NAME["grid"]
    start = time.perf_counter()
    result = call(
        creditcvar.recommend,
        creditcvar.Policy(**policy),
        **grid | {"scenarios": grid["scenarios"][0]},
        level="obligor",
        method="band",
        stress=BY_NAME["stress"],
    )
    return Worked(BY_NAME, dict(result.tables), time.perf_counter() - start)
