"""What a user waits for: whole studies and a changed limit, beside the last release.

Both sides get the same files, run on two cores, and have their kernels compiled beforehand.
"""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from benchmarks.measure import heading, row, timed
from benchmarks.released import RELEASE, ROOT, python, root_of
from benchmarks.workflow import job_logs, write_tape

_ONE_CASE = {"factors": [5], "gamma": [0.45], "seeds": [1]}
_HOUSE = {"max_turnover": 0.2, "position_range": {"min": 0, "max": 2}, "max_sector_share": 0.1}
_SIDES = (True, False)
"""Whether the release runs."""
_ASSESS = """
import tempfile, time, warnings
import numpy as np, pandas as pd
from creditcvar import Loadings, assess, load_book
warnings.simplefilter("ignore")
k, own = np.arange(1000), np.eye(10)
pds, losses = 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000)), np.linspace(1, 100, 1000)
sectors = [f"s{g}" for g in range(100)]
tape = {"obligor": k, "sector": np.repeat(sectors, 10), "pd": pds.round(12), "exposure": losses}
with tempfile.NamedTemporaryFile(suffix=".csv") as file:
    pd.DataFrame(tape).to_csv(file.name, index=False)
    book = load_book(file.name, lgd=1, margin=0)
rows = np.c_[np.full(100, 0.8), 0.4 * own.repeat(10, axis=0), 0.4 * np.tile(own, (10, 1))]
model = book, Loadings(tuple(sectors), rows)
assess(*model, factors=21, gamma=1, scenarios=9000)
import scipy.stats
began = time.perf_counter()
risk = assess(*model, factors=21, gamma=1)
seconds, names = time.perf_counter() - began, risk.obligors
errors = names.filter(like="contribution_se").iloc[:, -1] / names["current_contribution"]
print(seconds, risk.cvar * losses.sum(), risk.cvar_se / risk.cvar, errors.abs().median())
"""
"""The second call is timed, so that neither side's time has its imports."""


class Run(NamedTuple):
    seconds: float
    peak_mb: int
    """Of the largest job."""
    disk_mb: float
    error: float
    """The larger standard error of the last case's two CVaRs, as a part of that CVaR."""


def tape_study(level: str) -> dict[str, Any]:
    return {
        "book": {"file": "tape.csv", "level": level},
        "factors": {"loadings": "builtin:paper"},
        "grid": _ONE_CASE,
        "policies": [{"name": "house", **_HOUSE}],
    }


def bank_study(scenarios: int | None = None, **limits: Any) -> dict[str, Any]:
    """The example bank, with 25 trades, and the default number of scenarios unless one is given."""
    text = (ROOT / "config/examples/bank.yaml").read_text()
    keys = yaml.safe_load(text.replace("config/examples/", ""))
    del keys["holdout_error"], keys["grid"]["scenarios"]  # the release does not know the first
    keys["grid"] |= {"scenarios": scenarios} if scenarios else {}
    keys["policies"][0] |= {"max_trades": 25, **limits}
    return keys


def run(keys: Mapping[str, Any], folder: Path, released: bool, target: str = "all") -> Run:
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    command = "-m", "creditcvar", "run", target, "--cores", 2, "--configfile", "study.yaml"
    seconds = timed(lambda: python(*command, released=released, folder=folder))[0]
    results = folder / "results"
    summary = pd.read_csv(results / "tables" / f"{'risk_' * (target == 'risk')}summary.csv").tail(1)
    names = [name for name in ("holdout_cvar", "current_cvar") if name in summary]
    return Run(
        seconds,
        max(log.peak_mb for log in job_logs(folder)),
        sum(path.stat().st_size for path in results.rglob("*")) / 1e6,
        max((summary[f"{name}_se"] / summary[name].abs()).max() for name in names),
    )


def compared(title: str, theirs: Run, ours: Run) -> None:
    row(
        title,
        f"{ours.seconds:.1f}",
        f"{theirs.seconds:.1f}",
        f"{theirs.seconds / ours.seconds:.1f}",
        f"{ours.error:.2%}; {theirs.error:.2%}",
        f"{ours.peak_mb:,}; {theirs.peak_mb:,}",
        f"{ours.disk_mb:,.0f}; {theirs.disk_mb:,.0f}",
    )


def new_folder(parent: Path, *files: Path) -> Path:
    folder = Path(tempfile.mkdtemp(dir=parent))
    for file in files:
        shutil.copy(file, folder)
    return folder


def main() -> None:
    both = f"ours; {RELEASE}"
    columns = f"CVaR's standard error: {both}", f"Peak MB: {both}", f"Disk MB: {both}"
    heading("Whole studies", "Study", "Ours, s", f"{RELEASE}, s", "Ratio", *columns)
    with tempfile.TemporaryDirectory() as name:
        top, bank = Path(name), sorted(ROOT.glob("config/examples/bank_*.csv"))
        small = bank_study() | {"grid": {"factors": 2, "gamma": 0.45, "seeds": 1, "scenarios": 500}}
        for released in _SIDES:
            run(small, new_folder(top, *bank), released)

        write_tape(tape := top / "tape.csv", 100_000, lumpiness=1.5)
        runs = (run(tape_study("obligor"), new_folder(top, tape), side) for side in _SIDES)
        compared("100,000 names, to the report", *runs)

        folders = {side: new_folder(top, *bank) for side in _SIDES}
        for title, keys in (
            ("600 names with migration and 25 trades", bank_study()),
            ("The same after one limit changes", bank_study(max_obligor_share=0.028)),
        ):
            compared(title, *(run(keys, folders[side], side) for side in _SIDES))

        runs = (run(bank_study(50_000), new_folder(top, *bank), side) for side in _SIDES)
        compared("600 names, with 50,000 scenarios given and so kept", *runs)

        studies = {side: (root_of(side) / "config/config.yaml").read_text() for side in _SIDES}
        runs = (run(yaml.safe_load(studies[side]), new_folder(top), side) for side in _SIDES)
        compared("The default study", *runs)

        write_tape(tape, 1_000_000, lumpiness=1.5)
        theirs = run(tape_study("group"), new_folder(top, tape), True, "risk")
        for level in ("group", "obligor"):
            ours = run(tape_study(level), new_folder(top, tape), False, "risk")
            compared(f"`risk` on 1,000,000 names, `level: {level}`", theirs, ours)

    title = "`assess` on the 21-factor book of Glasserman and Li, as 100 sectors"
    columns = "Seconds", "Ratio", "CVaR", "Its standard error", "A contribution's, median"
    heading(title, "Code", *columns)
    found = [list(map(float, python("-c", _ASSESS, released=side).split())) for side in _SIDES]
    for code, (seconds, cvar, *errors) in zip((RELEASE, "Ours"), found, strict=True):
        ratio = found[0][0] / seconds
        row(code, f"{seconds:.2f}", f"{ratio:.1f}", f"{cvar:,.0f}", *(f"{e:.2%}" for e in errors))
