"""The commands for each queueing system, against stand-ins that answer as it does."""

import json
import os
from pathlib import Path

import pytest

from creditcvar import queue_systems
from creditcvar.errors import CreditCvarError
from creditcvar.planning import queues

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
    monkeypatch.setenv("CREDITCVAR_SUBMIT_OPTIONS", "-q short")
    assert queues.submit(jobscript) == job
    called = Path(f"{submit}.called").read_text()
    assert request in called
    assert called.endswith("-q short\n")
    assert queues.main("cancel", job, "72") == 0
    assert Path(f"{cancel}.called").read_text() == f"{job} 72\n"


def test_a_refusal_is_passed_on(program, jobscript, monkeypatch):
    program("qsub", "qsub: Unknown queue", 170)
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")
    with pytest.raises(CreditCvarError, match=r"Unknown queue.*CREDITCVAR_SUBMIT_OPTIONS"):
        queues.submit(jobscript)


@pytest.mark.parametrize(
    ("system", "answer", "ended"),
    [
        ("pbs", "    job_state = Q", False),
        ("pbs", "qstat: cannot connect to server head", False),
        ("pbs", "qstat: 71.head Job has finished, use -x or -H", True),
        ("pbs", "qstat: Unknown Job Id 71.head", True),
        ("torque", "    job_state = R", False),
        ("torque", "    job_state = C", True),
        ("sge", "job_number: 71", False),
        ("sge", "error reason    1: cannot chdir", True),
        ("sge", "Following jobs do not exist:", True),
        ("lsf", "PEND", False),
        ("lsf", "EXIT", True),
        ("lsf", "Job <71> is not found", True),
    ],
)
def test_status(program, system, answer, ended):
    program("bjobs" if system == "lsf" else "qstat", answer)
    assert queue_systems.has_ended(system, "71") is ended


@pytest.mark.parametrize("marker_is_late", [False, True])
def test_a_lost_job_fails_at_second_sight(program, jobscript, monkeypatch, marker_is_late):
    monkeypatch.setenv("CREDITCVAR_QUEUE", "pbs")
    program("qsub", "71.head")
    program("qstat", "qstat: Unknown Job Id 71.head", 153)
    program("qdel")
    queues.submit(jobscript)
    seen = queues.fail_lost_jobs(set())
    assert not jobscript.with_name("3.jobfailed").exists()
    if marker_is_late:
        jobscript.with_name("3.jobfinished").touch()
    queues.fail_lost_jobs(seen)
    assert jobscript.with_name("3.jobfailed").exists() is not marker_is_late
