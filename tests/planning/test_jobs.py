"""What a job refuses, what it asks of a cluster, and which jobs share a submission."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from creditcvar.cli.main import main
from creditcvar.config.load import read_study_file
from creditcvar.core.errors import DamagedFileError, InputError
from creditcvar.io.stored.records import StoredFile, content_hash
from creditcvar.model.stress import AppliedStresses
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.entities import Entities
from creditcvar.portfolio.positions import Positions
from creditcvar.workflow.planning.resources import memory_mb, runtime_minutes
from tests.support.workflow import driver_of, edit, make_tables, run_step, starter, steps_of, tiny

CASE = "m1_g0.3/budget/n{}"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path))


def step_of(name, **changes):
    return driver_of(tiny(**changes)).graph.making(f"results/work/{name}.parquet")


def batches(**changes):
    return driver_of(tiny(**changes)).batches()


def test_a_file_edited_after_planning_is_refused():
    step = step_of("obligors")
    edit(Path("data/ratings.csv"), "BB,0.01,", "BB,0.02,")
    with pytest.raises(InputError, match=r"ratings\.csv was changed during the run"):
        run_step(step)
    assert not Path(step.outputs[0]).exists()


def test_an_input_made_for_other_settings_is_refused():
    make_tables(".", tiny())
    step = step_of(f"recommendations/{CASE.format(1000)}", confidence=0.9)
    with pytest.raises(DamagedFileError, match="made for other settings"):
        run_step(step)


def test_an_identity_is_the_hash_of_what_its_job_writes(tmp_path):
    """On a book with parents, guarantees and hedges, whose jobs read different columns."""
    assert main(["init", "bank", "--example", "wholesale"]) == 0
    os.chdir("bank")
    study = read_study_file(Path("config/config.yaml"))
    study["policies"][0]["max_share_by"]["type"] = 1
    study["stress"] = [{"name": "bad", "pd_multiplier": 2, "where": {"desk": "traded"}}]
    kinds = {
        "load_obligors": Entities,
        "load_positions": Positions,
        "apply_policy": Constraints,
        "apply_stresses": AppliedStresses,
    }
    for step in steps_of(driver_of(study).graph, "aggregate"):
        if step.identity:
            run_step(step)
        if kind := kinds.pop(step.rule, None):
            assert content_hash(StoredFile(step.outputs[0]).record(kind)) == step.identity, kind
    assert not kinds


def test_resources_grow_with_size_and_with_each_attempt():
    small, large = (step_of(f"solves/{CASE.format(n)}_seed1").cost for n in (1000, 20_000_000))
    for estimate in (memory_mb, runtime_minutes):
        assert estimate(small, 1) < estimate(large, 1)
        assert estimate(large, 3) == 4 * estimate(large, 1)


def test_batches_keep_submissions_few_and_short():
    assert batches().chains == 1
    wide = batches(grid={"gamma": [n / 250 for n in range(1, 201)]})
    assert wide.has_cases
    assert 200 / wide.chains <= 40
    deep = batches(grid={"seeds": list(range(1000))})
    assert not deep.has_cases
    assert 1000 / deep.chains <= 40


def test_a_cluster_job_plans_without_input_files_or_numeric_libraries():
    graph = driver_of(tiny()).graph
    digest = graph.step("report_page", {}).digest
    Path("data").rename("gone")
    script = f"""
import sys
from pathlib import Path
import pkgutil
listed = pkgutil.iter_modules  # Snakemake would load SLURM's plugin, which imports pandas
pkgutil.iter_modules = lambda *given: (m for m in listed(*given) if "slurm" not in m.name)
from snakemake.api import ConfigSettings, ResourceSettings, SnakemakeApi
import creditcvar
with SnakemakeApi() as api:
    given = ResourceSettings(cores=1), ConfigSettings(config={tiny()!r})
    loaded = api.workflow(*given, snakefile=Path(creditcvar.snakefile()))._workflow
driver = loaded.globals["driver"]
driver.plan.adopt({graph.plan.snapshot()!r})
print(driver.graph.step("report_page", {{}}).digest)
print(*sys.modules.keys() & {{"numpy", "pyarrow", "pandas"}})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [digest]
