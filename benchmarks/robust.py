"""What the robust allocation of the default study achieves, and what it costs beside the solves."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import heading, row
from creditcvar.bundle import ROOT
from creditcvar.io.stored.records import StoredFile
from creditcvar.results.outcomes import ModelRisk


def seconds(results: Path, *rules: str) -> float:
    """The time that these rules' jobs took, by their logs."""
    logs = (log for rule in rules for log in results.glob(f"logs/{rule}.log"))
    return sum(float(re.findall(r"Done in ([\d.]+) s", log.read_text())[-1]) for log in logs)


def main() -> None:
    targets = ["results/tables/robust_risk.csv", "results/work/model_risk/limits/n100000.parquet"]
    command = [sys.executable, "-m", "creditcvar", "run", *targets, "--cores", "1", "--configfile"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [*command, ROOT / "config/config.yaml"], cwd=folder, capture_output=True, check=True
        )
        results = Path(folder, "results")
        robust, solves = seconds(results, "solve_robust"), seconds(results, "pilot/*", "solve/*")
        regret = pd.read_csv(results / "tables/robust_risk.csv")["regret"].max()
        cvar = StoredFile(Path(folder, targets[1])).record(ModelRisk).cvar
    single = (cvar - cvar.diagonal()[:, None]).max(axis=0).min()
    columns = "Worst regret", "The best single model's", "Seconds", "Over the solves"
    heading("The default study's headline policy", *columns)
    row(f"{regret:.3%}", f"{single:.3%}", f"{robust:.1f}", f"{robust / solves:.2f}")
