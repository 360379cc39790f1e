"""What a job refuses, what it asks of a cluster, and which jobs share a submission."""

import subprocess
import sys
from pathlib import Path

import pytest

from creditcvar.config.load import parse_study
from creditcvar.core.errors import DamagedFileError, InputError
from creditcvar.workflow.planning.resources import batches, memory_mb, runtime_minutes
from creditcvar.workflow.stages.measures import Recommend
from creditcvar.workflow.stages.obligors import LoadObligors
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.report import ReportPage
from creditcvar.workflow.stages.solves import Solve
from creditcvar.workflow.stages.stage import Wildcards
from tests.support.workflow import edit, make_tables, run_step, starter, tiny

AT = Wildcards(scenarios=1000, factors=1, gamma=0.3, policy="budget", seed=1)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path))


def plan_of(**changes):
    return Plan(parse_study(tiny(**changes)))


def test_a_file_edited_after_planning_is_refused():
    step = plan_of().step(LoadObligors)
    edit(Path("data/ratings.csv"), "BB,0.01,", "BB,0.02,")
    with pytest.raises(InputError, match=r"ratings\.csv was changed during the run"):
        run_step(step)
    assert not Path(step.outputs[0]).exists()


def test_an_input_made_for_other_settings_is_refused():
    make_tables(".", tiny())
    step = plan_of(confidence=0.9).step(Recommend, AT)
    with pytest.raises(DamagedFileError, match="made for other settings"):
        run_step(step)


def test_resources_grow_with_size_and_with_each_attempt():
    plan = plan_of(grid={"scenarios": [1000, 20_000_000]})
    small, large = (plan.step(Solve, AT._replace(scenarios=n)) for n in (1000, 20_000_000))
    for estimate in (memory_mb, runtime_minutes):
        assert estimate(small, 1) < estimate(large, 1)
        assert estimate(large, 3) == 4 * estimate(large, 1)


def test_batches_keep_submissions_few_and_short():
    assert batches(plan_of()).chains == 1
    wide = batches(plan_of(grid={"gamma": [n / 250 for n in range(1, 201)]}))
    assert "case" in wide.kinds
    assert 200 / wide.chains <= 40
    deep = batches(plan_of(grid={"seeds": list(range(1000))}))
    assert "case" not in deep.kinds
    assert 1000 / deep.chains <= 40


def test_a_cluster_job_plans_without_input_files_or_numeric_libraries():
    plan = plan_of()
    digest = plan.step(ReportPage).digest
    Path("data").rename("gone")
    script = f"""
import sys
from creditcvar.workflow.stages.plan import Plan
from creditcvar.config.load import parse_study
from creditcvar.workflow.stages.report import ReportPage
plan = Plan(parse_study({tiny()!r}))
plan.adopt({plan.snapshot()!r})
print(plan.step(ReportPage).digest, *sys.modules.keys() & {{"numpy", "pyarrow", "pandas"}})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [digest]
