"""A job uses the cores that the run's other jobs leave idle, and no others."""

import os
import signal
import subprocess
import sys

import pytest

from creditcvar.workflow.planning.warming import stand_in

JOB = [sys.executable, "-P", "-m", "creditcvar.workflow.stages"]
# Answers each line with its process id and the threads that it may use.
STAGE = """
import os
from creditcvar.core.threads import thread_count

def asked(job):
    while os.read(0, 1):
        os.write(1, b"%d %d\\n" % (os.getpid(), thread_count()))
"""
SPEC = """{"module": "asked", "settings": {}, "rule": "asked", "digest": "",
"outputs": ["none"], "input_hashes": {}}"""


@pytest.fixture(autouse=True)
def stage(tmp_path, monkeypatch):
    (tmp_path / "asked.py").write_text(STAGE)
    (tmp_path / "spec.json").write_text(SPEC)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("CREDITCVAR_THREADS", raising=False)


def start(command, threads=1):
    words = [*command, "spec.json", "lock", "log", str(threads)]
    return subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


def ask(job):
    job.stdin.write(b"?")
    process, threads = map(int, job.stdout.readline().split())
    return process, threads


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a fork server.")
def test_a_forked_job_takes_the_cores_that_others_leave():
    command = [*stand_in(4), *JOB]
    with start(command) as first:
        assert ask(first)[1] == 4
        with start(command) as second, start(command, threads=3) as third:
            doomed = ask(second)[0]
            assert [ask(job)[1] for job in (third, second, first)] == [3, 2, 2]
            os.kill(doomed, signal.SIGKILL)
            second.wait()
            assert ask(first)[1] == 3
        assert ask(first)[1] == 4


@pytest.mark.parametrize("threads", [1, 3])
def test_any_other_job_keeps_to_its_own_threads(threads):
    with start(JOB, threads) as job:
        assert ask(job)[1] == threads
