"""Whole studies, from an empty folder, on two cores."""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from benchmarks.compare import race
from benchmarks.measure import heading, row, timed
from benchmarks.problems import POLICIES, paper_problem, problem_of, synthetic_tape
from creditcvar.workflow.planning.resources import memory_mb, runtime_minutes
from tests.support.workflow import driver_of, steps_of

_CONFIG = Path(__file__).parent.parent / "config"
_ONE_CASE = {"factors": [5], "gamma": [0.45], "seeds": [1, 2]}
_PUBLISHED = {"loadings": "builtin:paper"}
COLUMNS = (
    "Seconds",
    "Jobs",
    "Seconds within jobs",
    "Largest peak, MB",
    "Most of an estimate used: memory, time",
)


class JobLog(NamedTuple):
    digest: str
    seconds: float
    peak_mb: int


def job_logs(folder: Path) -> list[JobLog]:
    pattern = r"(?s)digest (\w+).*Done in ([\d.]+) s, peak (\d+) MB"
    found = (
        re.findall(pattern, log.read_text())[0] for log in folder.glob("results/logs/**/*.log")
    )
    return [JobLog(digest, float(seconds), int(peak)) for digest, seconds, peak in found]


def study(title: str, keys: Mapping[str, Any], folder: Path, target: str = "all") -> float:
    """Runs it, and prints its row. Each job's log gives its own time and peak memory."""
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    command = [sys.executable, "-m", "creditcvar", "run", target]
    command += ["--cores", "2", "--configfile", "study.yaml"]
    seconds, done = timed(
        lambda: subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    )
    if done.returncode:
        sys.exit(done.stderr)
    by_rule: dict[str, float] = defaultdict(float)
    peaks, memory_used, time_used = [], [], []
    with chdir(folder):
        last = "report_page", "report_workbook", "manifest", "draw_figures", "draw_loadings"
        steps = {step.digest: step for step in steps_of(driver_of(keys).graph, *last)}
        for digest, took, peak in job_logs(folder):
            step = steps[digest]
            by_rule[step.rule] += took
            peaks.append(peak)
            memory_used.append(peak / memory_mb(step.cost))
            time_used.append(took / 60 / runtime_minutes(step.cost))
    largest = sorted(by_rule.items(), key=lambda item: -item[1])[:3]
    where = ", ".join(f"`{rule}` {took:.0f}" for rule, took in largest)
    estimates = f"{max(memory_used):.0%}, {max(time_used):.0%}"
    row(
        title,
        f"{seconds:.1f}",
        len(peaks),
        f"{where}, all {sum(by_rule.values()):.0f}",
        f"{max(peaks):,}",
        estimates,
    )
    return seconds


def write_tape(path: Path, loans: int, lumpiness: float = 1.0) -> None:
    book = synthetic_tape(loans, lumpiness=lumpiness)
    columns = {
        "obligor": book.obligors,
        "sector": [book.sectors[g] for g in book.sector],
        "rating": [book.ratings[r] for r in book.rating],
        "pd": book.default_probability,
        **{name: getattr(book, name) for name in ("exposure", "lgd", "margin")},
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def main() -> None:
    studies = {
        f"`config/{name}`": yaml.safe_load((_CONFIG / name).read_text())
        for name in ("config.yaml", "paper.yaml")
    }
    for sampling in ("plain", "importance"):
        for size in (500_000, 5_000_000):
            grid = _ONE_CASE | {"scenarios": [size]}
            studies[f"{size:,} scenarios, {sampling}"] = {
                "factors": _PUBLISHED,
                "grid": grid,
                "sampling": sampling,
            }
    tape = {"book": {"file": "tape.csv"}, "factors": _PUBLISHED, "grid": _ONE_CASE}
    studies["A synthetic tape of 100,000 loans"] = tape

    heading("Through the workflow", "Study", *COLUMNS)
    seconds = {}
    for title, keys in studies.items():
        with tempfile.TemporaryDirectory() as folder:
            if keys is tape:
                write_tape(Path(folder, "tape.csv"), 100_000)
            seconds[title] = study(title, keys, Path(folder))
            if title == "`config/paper.yaml`":
                scores = pd.read_csv(Path(folder, "results/tables/paper_scores.csv"))["score"]
    print(f"\nScores against the paper's Tables 5 to 12: {scores.round(2).tolist()}")

    # There is no need to wait for HiGHS once it has taken four times as long.
    ours = seconds["`config/paper.yaml`"]
    problem = paper_problem(problem_of((5, 0.45), POLICIES[0]), 500_000)
    highs = race(problem, ["highs_primal"], cap=4.2 * ours).seconds
    took = f"was stopped at {4.2 * ours:.0f}" if highs is None else f"took {highs:.0f}"
    print(f"\nHiGHS on one primal LP of 500,000 scenarios {took} s; paper.yaml took {ours:.0f} s.")
