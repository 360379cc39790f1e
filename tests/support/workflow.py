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
from unittest import mock

import pandas as pd
import yaml
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, OutputSettings, Quietness, ResourceSettings
from threadpoolctl import threadpool_limits

import creditcvar
from creditcvar import bundle
from creditcvar.config.load import merged
from creditcvar.workflow.planning.inventory import Inventory
from creditcvar.workflow.planning.step import steps_to
from creditcvar.workflow.stages.job import Job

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


def workflow_of(study):
    """Snakemake's workflow, with the Snakefile read for this study in the current folder."""
    with SnakemakeApi(OutputSettings(quiet={Quietness.ALL})) as api:
        config = ConfigSettings(config=json.loads(json.dumps(study, default=str)))
        snakefile = Path(bundle.snakefile())
        with mock.patch("creditcvar.workflow.planning.driver.DEFAULT_FILE", Path("no study")):
            return api.workflow(ResourceSettings(cores=1), config, snakefile=snakefile)._workflow


def driver_of(study):
    return workflow_of(study).globals["driver"]


def steps_of(graph, *rules):
    """The steps of these rules without wildcards, and all before them."""
    return steps_to(*(graph.step(rule, {}) for rule in rules))


def run_step(step):
    Job(json.loads(json.dumps(step.spec()))).run(step.stage)


def make_tables(folder, study):
    """The `tables` target in this process, many times faster. Returns the jobs, as `jobs` does."""
    with chdir(folder), threadpool_limits(1):
        graph = (driver := driver_of(study)).graph
        steps = steps_of(
            graph, "aggregate", *["factor_tables"] * bool(graph.plan.study.most_factors)
        )
        inventory = Inventory(graph)
        outdated = set(inventory.outdated())
        inventory.withdraw(driver.can_publish)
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
