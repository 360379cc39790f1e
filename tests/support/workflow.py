"""Running the workflow as a user does, and reading what it made."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from collections import Counter
from contextlib import chdir
from pathlib import Path

import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

import creditcvar
from creditcvar import bundle
from creditcvar.config.load import merged, parse_study
from creditcvar.workflow.planning.inventory import Inventory
from creditcvar.workflow.stages.factor_tables import FactorTables
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import steps_to
from creditcvar.workflow.stages.tables import Aggregate

COMMAND = [sys.executable, "-P", "-m", "creditcvar"]
_LABELS = dict.fromkeys(["policy", "sector", "rating", "obligor", "parent", "facility"], str)
_EXACT = (
    {}
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    else {"float_precision": "round_trip"}
)
TINY = {
    "book": {"file": "data/loans.csv"},
    "ratings": {"file": "data/ratings.csv"},
    "factors": {"indices": "data/indices.csv"},
    "grid": {"factors": [1], "gamma": [0.3], "scenarios": [1000], "seeds": [1]},
    "sampling": "plain",
    "report": {"frontier_points": 2},
}


def tiny(**changes):
    return merged(TINY, changes)


def starter(folder):
    """A folder with the input files that `TINY` names."""
    shutil.copytree(bundle.STARTER, Path(folder, "data"), ignore=shutil.ignore_patterns("*.yaml"))
    return Path(folder)


def edit(path, old, new):
    """Change a file's content, and leave it with an older date than it had."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    os.utime(path, (1e9, 1e9))


def copy_package(folder):
    """The package as installed, for PYTHONPATH. Returns its own folder."""
    package = shutil.copytree(Path(creditcvar.__file__).parent, Path(folder, "creditcvar"))
    for name in ("workflow", "profiles", "envs"):
        shutil.copytree(bundle.ROOT / name, package / "bundled" / name, dirs_exist_ok=True)
    return package


def python_in(folder):
    """This environment's Python, as if the environment were in `folder`."""
    folder.symlink_to(sys.prefix)
    return folder / "bin" / "python"


def run_step(step):
    spec = json.loads(json.dumps(step.spec()))
    type(step.stage)(**spec["settings"]).run(Job(spec))


def make_tables(folder, study):
    """The `tables` target in this process, many times faster. Returns the jobs, as `jobs` does."""
    with chdir(folder), threadpool_limits(1):
        plan = Plan(parse_study(study))
        last = [Aggregate, FactorTables] if plan.study.most_factors else [Aggregate]
        inventory, steps = Inventory(plan), steps_to(*plan.steps(last))
        stages = list({type(step.stage) for step in steps})
        outdated = {path for stage in stages for path in inventory.outdated(stage)}
        inventory.withdraw(stages)
        due = [s for s in steps if s.outputs[0] in outdated or not Path(s.outputs[0]).exists()]
        for step in due:
            run_step(step)
    return Counter(step.rule for step in due)


def fresh_numbers(folder, study, scratch):
    """What a first run on this folder's input files gives."""
    shutil.copytree(Path(folder, "data"), Path(scratch, "data"))
    make_tables(scratch, study)
    return numbers(scratch)


def write_study(folder, study):
    path = Path(folder, "config", "config.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(study, allow_unicode=True, sort_keys=False), encoding="utf-8")


def run(folder, study, *args, check=True, env=None, python=sys.executable, **options):
    """`creditcvar run ARGS` on one core, with `study` (unless None) as config/config.yaml.

    Both streams are in `stdout`, as a terminal shows them. `env` adds to the environment.
    """
    if study is not None:
        write_study(folder, study)
    done = subprocess.run(
        [python, *COMMAND[1:], "run", *map(str, args), "--cores", "1"],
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


def terminate_on(words, folder, study, *args):
    """Run until a line holds `words`, then send SIGTERM. Returns that line and the exit status."""
    write_study(folder, study)
    command = [*COMMAND, "run", *args]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        deadline = threading.Timer(120, process.kill)
        deadline.start()
        line = next((line for line in process.stderr if words in line), "")
        process.terminate()
        process.communicate()
        deadline.cancel()
    return line, process.returncode


def table(folder, name):
    path = Path(folder, "results", "tables", f"{name}.csv")
    return pd.read_csv(path, dtype=_LABELS, **_EXACT)


def jobs(done):
    """How many jobs of each rule a run, or a dry run, had to do. Targets are left out."""
    listing = done.stdout.partition("Job stats:")[2].partition("\ntotal")[0]
    counts = {rule: int(n) for rule, n in re.findall(r"^(\w+) +(\d+)$", listing, re.MULTILINE)}
    started = re.findall(r"^[\d:]+ +\d+%  (\w+): (\d+) jobs?$", done.stdout, re.MULTILINE)
    counts |= {rule: int(n) for rule, n in started}
    targets = (
        "default",
        "all",
        "risk",
        "factors",
        "tables",
        "figures",
        "frontier",
        "robust",
        "deals",
        "algorithm_study",
    )
    return Counter({rule: count for rule, count in counts.items() if rule not in targets})


def numbers(folder):
    """Every table, digit for digit, but for the time that solves took."""
    names = sorted(path.stem for path in Path(folder, "results", "tables").glob("*.csv"))
    assert names, f"{folder} has no tables"
    return {n: table(folder, n).drop(columns="seconds", errors="ignore").to_csv() for n in names}


def last_cause(done):
    return done.stdout.partition("The run stopped")[0].splitlines()[-1]
