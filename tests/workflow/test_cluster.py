"""The cluster profiles, on stand-ins. That for PBS runs each job on this machine."""

import os
import re
import shutil

import pytest

from creditcvar.bundle import ROOT
from tests.support.parent import EXPORT, as_module, with_warehouse
from tests.support.workflow import (
    fresh_numbers,
    last_cause,
    numbers,
    python_in,
    run,
    terminate_on,
    tiny,
)

PROFILE = ["--workflow-profile=cluster", "--seconds-between-status-checks=1", "--latency-wait=1"]
QSUB = """
echo "$*" >>submissions
{before}
cat >script.$$
sh script.$$ >/dev/null 2>&1 &
echo $$.local
"""
QSTAT = """
case $2 in 1.lost) echo "qstat: Unknown Job Id $2" >&2; exit 153;; esac
echo "    job_state = R"
"""


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Installs the commands, with shell code to run before each submission."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")

    def install(before=""):
        for name, code in {"qsub": QSUB.format(before=before), "qstat": QSTAT, "qdel": ""}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{code}")
            (tmp_path / name).chmod(0o755)

    return install


def test_a_lost_job_is_retried_with_more_and_edits_mid_run_change_nothing(
    finished, queue, tmp_path
):
    study = tiny(sampling="importance", grid={"seeds": [1, 2]})
    expected = fresh_numbers(finished, study, tmp_path / "fresh")
    queue("""if [ -d data ]; then
        rm -r data; echo 'confidence: 0.5' >config/config.yaml; echo 1.lost; exit
    fi""")
    done = run(finished, study, "tables", *PROFILE, python=python_in(tmp_path / "環境 two"))
    assert "Cluster job 1.lost was cancelled" in done.stdout
    assert numbers(finished) == expected

    asked = re.findall(
        r"ncpus=1:mem=(\d+)mb -l walltime=00:(\d+)", (finished / "submissions").read_text()
    )
    lost, retry, _model_risk = ([int(number) for number in request] for request in asked)
    assert retry == [2 * number for number in lost]
    assert lost[0] < 1000


def test_cluster_jobs_learn_of_a_tape_that_was_made_during_the_run(queue, tmp_path):
    queue()
    folder = with_warehouse(tmp_path / "bank")
    options = [f"--workflow-profile={ROOT / 'profiles' / 'cluster'}", *PROFILE[1:]]
    done = as_module(folder, tiny(), rules=f"localrules: export, count\n{EXPORT}", options=options)
    assert done.returncode == 0, done.stderr
    assert numbers(folder) == fresh_numbers(folder, tiny(), tmp_path / "fresh")


def test_a_failed_jobs_cause_ends_the_output_and_its_submissions_work_is_kept(finished, queue):
    shutil.rmtree(finished / "results" / "work" / "scenarios")
    queue("echo >results/work/policies/budget.parquet")
    done = run(finished, tiny(confidence=0.9), "tables", *PROFILE, "--retries", "0", check=False)
    assert done.returncode == 1
    assert "Traceback" not in done.stdout
    assert "budget.parquet is damaged or cut short" in last_cause(done), done.stdout
    assert list((finished / "results" / "work" / "scenarios").rglob("*.parquet"))


def test_the_queues_reason_for_a_kill_ends_the_output(finished, queue):
    queue("""while [ "$1" != -o ]; do shift; done
    echo '=>> PBS: job killed: mem 9kb exceeded limit 8kb' >"$2"; echo 1.lost; exit""")
    done = run(finished, tiny(confidence=0.9), "tables", *PROFILE, "--retries", "0", check=False)
    assert last_cause(done).endswith("PBS: job killed: mem 9kb exceeded limit 8kb"), done.stdout


def test_a_job_that_cannot_start_is_named_and_sigterm_cancels_it(finished, queue, tmp_path):
    queue("echo 2.stuck; exit")
    (tmp_path / "qstat").write_text("#!/bin/sh\necho 'job_state = Q\ncomment = Can Never Run'")
    (tmp_path / "qdel").write_text("#!/bin/sh\necho $* >cancelled")
    line, status = terminate_on("Waiting for", finished, tiny(confidence=0.9), "tables", *PROFILE)
    assert "job 2.stuck: Can Never Run" in line
    assert status == 1
    assert "2.stuck" in (finished / "cancelled").read_text()


@pytest.mark.parametrize(
    ("resource", "cause"),
    [("slurm_extra='--qos=burst'", "Write qos=VALUE"), ("slurm_account=other", "other")],
)
def test_a_submission_that_slurms_plugin_rejects_ends_the_run(
    finished, queue, tmp_path, resource, cause
):
    answers = {"sacctmgr": "risk", "sshare": "risk", "sinfo": "short*", "sbatch": "slurm 23.11.0"}
    for name in (*answers, "sacct", "scancel", "scontrol", "squeue", "srun"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{answers.get(name, '')}'")
        (tmp_path / name).chmod(0o755)
    slurm = ["--workflow-profile=slurm", "--slurm-init-seconds-before-status-checks=1"]
    options = [*slurm, "--seconds-between-status-checks=1", "--default-resources", resource]
    done = run(finished, tiny(confidence=0.9), "tables", *options, check=False, timeout=120)
    assert done.returncode == 1
    assert cause in last_cause(done), done.stdout
    assert "Traceback" not in done.stdout


def test_a_refused_submission_says_why(finished, queue):
    queue("echo 'qsub: Unknown queue' >&2; exit 170")
    done = run(finished, tiny(confidence=0.9), "tables", *PROFILE, check=False)
    assert done.returncode == 1
    assert done.stdout.count("Trying to restart") == 2
    assert re.search("Unknown queue.*CREDITCVAR_SUBMIT_OPTIONS", last_cause(done))
