"""Running the workflow as a user does, and reading what it made."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml

COMMAND = [sys.executable, "-P", "-m", "creditcvar"]
_LABELS = dict.fromkeys(["policy", "sector", "rating", "obligor"], str)


def write_study(folder, study):
    path = Path(folder, "config", "config.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(study, allow_unicode=True, sort_keys=False), encoding="utf-8")


def run(folder, study, *args, check=True, env=None, **options):
    """`creditcvar run ARGS` on one core, with `study` (unless None) as config/config.yaml.

    Both streams are in `stdout`, as a terminal shows them. `env` adds to the environment.
    """
    if study is not None:
        write_study(folder, study)
    done = subprocess.run(
        [*COMMAND, "run", *map(str, args), "--cores", "1"],
        cwd=folder,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def table(folder, name):
    path = Path(folder, "results", "tables", f"{name}.csv")
    return pd.read_csv(path, dtype=_LABELS, float_precision="round_trip")


def jobs(done):
    """How many jobs of each rule a run, or a dry run, had to do. Targets are left out."""
    listing = done.stdout.partition("Job stats:")[2].partition("\ntotal")[0]
    counts = {rule: int(n) for rule, n in re.findall(r"^(\w+) +(\d+)$", listing, re.MULTILINE)}
    targets = ("default", "all", "factors", "tables", "figures", "frontier", "algorithm_study")
    return Counter({rule: count for rule, count in counts.items() if rule not in targets})


def numbers(folder):
    """Every table, digit for digit, but for the time that solves took."""
    names = sorted(path.stem for path in Path(folder, "results", "tables").glob("*.csv"))
    assert names, f"{folder} has no tables"
    return {n: table(folder, n).drop(columns="seconds", errors="ignore").to_csv() for n in names}
