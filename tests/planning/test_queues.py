"""The commands for each queueing system, against stand-ins that answer as it does."""

import json
import os
from pathlib import Path

import pytest

from creditcvar.core.errors import CreditCvarError
from creditcvar.workflow.planning import queue_systems, queues

SUBMITTED = {
    "pbs": ("qsub", "71.head", "71.head", "select=1:ncpus=1:mem=900mb -l walltime=01:30:00"),
    "torque": ("qsub", "71.head", "71.head", "nodes=1:ppn=1,mem=900mb,walltime=01:30:00"),
    "sge": ("qsub", "71", "71", "-terse -l mem_free=900M,h_rt=01:30:00"),
    "lsf": ("bsub", "Job <71> is submitted to queue <short>.", "71", "-n 1 -W 90 -M 900MB"),
}


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def write(name, answer="", status=0):
        path = tmp_path / name
        path.write_text(f"#!/bin/sh\necho \"$*\" >{name}.called\necho '{answer}'\nexit {status}\n")
        path.chmod(0o755)

    return write


@pytest.fixture
def jobscript(program):
    path = Path(".snakemake/tmp.a/job.sh").absolute()
    path.parent.mkdir(parents=True)
    job = {"jobid": 3, "threads": 1, "resources": {"mem_mb": 900, "runtime": 90}}
    path.write_text(f"#!/bin/sh\n# properties = {json.dumps(job)}\ntrue\n")
    return path


@pytest.mark.parametrize("system", queue_systems.SYSTEMS)
def test_submit_and_cancel(system, program, jobscript, monkeypatch):
    submit, answer, job, request = SUBMITTED[system]
    cancel = "bkill" if system == "lsf" else "qdel"
    program(submit, answer)
    program(cancel)
    monkeypatch.setenv("CREDITCVAR_QUEUE", system)
    monkeypatch.setenv("CREDITCVAR_SUBMIT_OPTIONS", "-q short -l vf={mem_mb}M")
    assert queues.submit(jobscript) == job
    called = Path(f"{submit}.called").read_text()
    assert request in called
    assert called.endswith("-q short -l vf=900M\n")
    assert queues.main("cancel", job, "72") == 0
    assert Path(f"{cancel}.called").read_text() == f"{job} 72\n"


def test_a_refusal_is_passed_on(program, jobscript, monkeypatch):
    program("qsub", "qsub: Unknown queue", 170)
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")
    with pytest.raises(CreditCvarError, match=r"Unknown queue.*CREDITCVAR_SUBMIT_OPTIONS"):
        queues.submit(jobscript)


NEVER = "    job_state = Q\n    comment = Can Never Run: Insufficient amount of res\n\tource: mem"
HELD = "    job_state = H\n    Hold_Types = s\n    comment = "


@pytest.mark.parametrize(
    ("system", "answer", "code", "ended", "reason"),
    [
        ("pbs", "    job_state = Q", 0, False, "the queue gives no reason"),
        ("pbs", NEVER, 0, False, "Can Never Run: Insufficient amount of resource: mem"),
        ("pbs", HELD + "by root", 0, False, "it is on hold (type s). by root"),
        ("pbs", HELD + "too many failed attempts", 0, True, "too many failed attempts"),
        ("pbs", "no server", 2, False, "qstat -f does not answer: no server"),
        ("pbs", "qstat: 71.head Job has finished, use -x or -H", 35, True, ""),
        ("pbs", "qstat: Unknown Job Id 71.head", 153, True, ""),
        ("torque", "    job_state = R\n    comment = Job started", 0, False, ""),
        ("torque", "    job_state = C", 0, True, ""),
        ("sge", "job_number: 71", 0, False, "no h_rt; verification: no suitable queues"),
        ("sge", "job_number: 71\nusage    1: cpu=00:00:01", 0, False, ""),
        ("sge", "error reason    1: cannot chdir", 0, True, "cannot chdir"),
        ("sge", "Following jobs do not exist:", 1, True, ""),
        ("lsf", "RUN", 0, False, ""),
        ("lsf", "EXIT", 0, True, ""),
        ("lsf", "Job <71> is not found", 255, True, ""),
    ],
)
def test_status(program, system, answer, code, ended, reason):
    program("bjobs" if system == "lsf" else "qstat", answer, code)
    program("qalter", "Job 71 no h_rt\nJob 71 no slots\nverification: no suitable queues")
    assert queue_systems.job_status(system, "71") == (ended, reason)


@pytest.mark.parametrize(
    ("version", "system"), [("Version: 6.1.2\nCommit: 661e", "torque"), ("pbs_version = 19", "pbs")]
)
def test_torque_is_told_from_pbs_by_a_users_command(program, monkeypatch, version, system):
    monkeypatch.delenv("SGE_ROOT", raising=False)
    program("qsub")
    program("qstat", version)
    assert queue_systems.find_system() == system


def test_a_wait_is_explained_once_for_each_reason(program, jobscript, monkeypatch, capsys):
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")
    program("qsub", "71.head")
    queues.submit(jobscript)
    monitor = queues.QueueMonitor()
    for answer in NEVER, NEVER, HELD, "    job_state = R":
        program("qstat", answer)
        monitor.look()
    never, held = capsys.readouterr().err.splitlines()
    assert never.startswith("Waiting for cluster job 71.head: Can Never Run")
    assert "on hold" in held


def test_slurms_waits_are_grouped_by_reason(program, capsys):
    program("squeue", "7 Priority\n8 Priority\n9 PartitionTimeLimit")
    queues.QueueMonitor(lambda: "run").look()
    said = capsys.readouterr().err
    assert "job 7 and 1 more: Priority." in said
    assert "job 9: PartitionTimeLimit." in said


@pytest.mark.parametrize("marker_is_late", [False, True])
def test_a_lost_job_fails_at_second_sight(program, jobscript, monkeypatch, marker_is_late):
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")
    program("qsub", "71.head")
    program("qstat", "qstat: Unknown Job Id 71.head", 153)
    program("qdel")
    queues.submit(jobscript)
    monitor = queues.QueueMonitor()
    monitor.look()
    assert not jobscript.with_name("3.jobfailed").exists()
    if marker_is_late:
        jobscript.with_name("3.jobfinished").touch()
    monitor.look()
    assert jobscript.with_name("3.jobfailed").exists() is not marker_is_late
