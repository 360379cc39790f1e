"""What `planning/engine.py` relies on in Snakemake, beyond its documented interface.

A patch of something that Snakemake has renamed, or no longer calls, would do nothing in silence.
tests/workflow shows each one's effect on a run.
"""

import dataclasses
import inspect

import pytest
from snakemake import api, dag, jobs, workflow
from snakemake.scheduling import job_scheduler
from snakemake.settings import types
from snakemake_executor_plugin_slurm import Executor as Slurm
from snakemake_interface_executor_plugins.executors.base import AbstractExecutor
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from creditcvar.workflow.planning.engine import Engine
from tests.support.workflow import tiny, workflow_of

Workflow, Scheduler = workflow.Workflow, job_scheduler.JobScheduler
USES = {
    "around_dag": (Workflow.execute, "self._build_dag()"),
    "around_dag, for a report": (Workflow.create_report, "self._build_dag()"),
    "before a report": (api.DAGApi.create_report, ".create_report("),
    "before --list-changes": (api.DAGApi.list_changes, "_workflow.list_changes("),
    "before --containerize": (api.DAGApi.containerize, "_workflow.containerize("),
    "on_error": (api.DAGApi.execute_workflow, "workflow.execute("),
    "force": (dag.DAG.update_needrun, "self.forcefiles.isdisjoint(job.output)"),
    "reconsider": (dag.DAG.update_needrun, "f.is_ancient"),
    "span_components": (dag.DAG, "group_settings.group_components"),
    "prepare_local_run": (Scheduler.__init__, "scheduling_settings.max_jobs_per_timespan"),
    "a cluster's messages": (AbstractExecutor, "job.log_error("),
    "a failed submission's rule": (Slurm, "job.rule"),
    "SIGTERM": (Scheduler.__init__, "signal.signal(signal.SIGTERM, self.exit_gracefully)"),
    "escape_python": (RemoteExecutor.get_python_executable, "sys.executable"),
    "commands asked for again": (Scheduler.schedule, "job.reset_params_and_resources()"),
    "slurm_name": (Slurm, "self.run_uuid ="),
}


@pytest.mark.parametrize("patch", USES)
def test_snakemake_still_uses_what_is_patched(patch):
    user, words = USES[patch]
    assert words in inspect.getsource(user)


def test_what_is_replaced_is_still_there():
    for kind in (jobs.Job, jobs.GroupJob):
        assert "msg" in inspect.signature(kind.log_error).parameters
    assert not hasattr(jobs.GroupJob, "rule"), "a group has a rule now, so drop that patch"
    for settings, name in (
        (types.GroupSettings, "group_components"),
        (types.SchedulingSettings, "max_jobs_per_timespan"),
    ):
        assert name in {field.name for field in dataclasses.fields(settings)}


def test_a_rule_can_be_asked_about_any_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rules = {rule.name: rule for rule in Engine(workflow_of(tiny(grid={"seeds": [4, 7]}))).rules}
    path = "results/work/recommendations/m0_g0.5/house/n9.parquet"
    wildcards = rules["recommend"].wildcards_of(path)
    assert wildcards == {"factors": "0", "gamma": "0.5", "policy": "house", "scenarios": "9"}
    assert rules["solve"].wildcards_of(path) is None
    assert rules["recommend"].outputs(wildcards) == [path]
    inputs = rules["recommend"].inputs(wildcards)
    assert inputs["loadings"] == [] and inputs["policy"] == ["results/work/policies/house.parquet"]
    assert inputs["solves"] == [
        f"results/work/solves/m0_g0.5/house/n9_seed{seed}.parquet" for seed in (4, 7)
    ]
    assert rules["recommend"].has_group and not rules["aggregate"].has_group
