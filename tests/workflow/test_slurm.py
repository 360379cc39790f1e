"""profiles/slurm on a real one-node SLURM that listens on loopback only: make test-slurm"""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.workflow import (
    fresh_numbers,
    last_cause,
    numbers,
    python_in,
    run,
    starter,
    terminate_on,
    tiny,
)

pytestmark = pytest.mark.slurm

# The plugin drops SLURM_CONF from a job's environment, so the file must be in its usual place.
CONF = Path("/etc/slurm/slurm.conf")
SETTINGS = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MinJobAge=600
StateSaveLocation={scratch}/state
SlurmdSpoolDir={scratch}/spool
SlurmctldPidFile={scratch}/slurmctld.pid
SlurmdPidFile={scratch}/slurmd.pid
SlurmctldLogFile={scratch}/slurmctld.log
SlurmdLogFile={scratch}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=1 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""
# This SLURM has no accounting database.
PROFILE = [
    *("--workflow-profile", "slurm", "--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "3", "--seconds-between-status-checks", "3"),
]


def ask(command):
    return subprocess.run(command.split(), capture_output=True, text=True, check=False).stdout


def wait_for(command, answer):
    for _ in range(60):
        if ask(command).strip() == answer:
            return True
        time.sleep(0.5)
    return False


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    host, scratch = socket.gethostname().partition(".")[0], tmp_path_factory.mktemp("slurm")
    if os.geteuid() or not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch"])):
        pytest.fail("Run as root, after: apt-get install slurmctld slurmd slurm-client", False)
    if os.path.lexists(CONF) or "SLURM_CONF" in os.environ:
        pytest.fail("This machine has a SLURM configuration, which is left alone.", False)
    if not socket.gethostbyname(host).startswith("127."):
        pytest.fail(f"{host} must resolve to loopback, as this SLURM has no authentication.", False)

    with ExitStack() as undo:
        with CONF.open("x") as file:
            undo.callback(CONF.unlink)
            file.write(SETTINGS.format(host=host, scratch=scratch))
        undo.callback(shutil.rmtree, scratch)
        for name in ("slurmctld", "slurmd"):
            daemon = subprocess.Popen([name, "-D"], stderr=subprocess.DEVNULL)
            undo.callback(daemon.wait)
            undo.callback(daemon.terminate)
        assert wait_for("sinfo --noheader --format %T", "idle")
        undo.callback(wait_for, "squeue --noheader", "")
        undo.callback(ask, "scancel --partition main")
        yield


@pytest.fixture
def folder(tmp_path, installed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", installed["PYTHONPATH"])
    return starter(tmp_path / "与信 study")


def test_a_study_gives_the_local_numbers(folder, tmp_path):
    study = tiny(sampling="importance", grid={"factors": [0, 1], "seeds": [1, 2]})
    done = run(folder, study, *PROFILE, python=python_in(tmp_path / "環境 one"))
    assert "report.html\n" in done.stdout
    assert ask("squeue --noheader --states all --format %T").split() == ["COMPLETED"] * 3
    assert numbers(folder) == fresh_numbers(folder, study, tmp_path / "fresh")


def test_a_refused_job_says_why(folder):
    wrong = ["--default-resources", "slurm_partition=nowhere"]
    done = run(folder, tiny(), "tables", *PROFILE, *wrong, check=False)
    assert done.returncode == 1
    assert "invalid partition" in done.stdout.lower()


def test_a_held_job_says_why_it_waits_and_sigterm_cancels_it(folder):
    held = ["--latency-wait", "5", "--default-resources", "slurm_extra='--hold'"]
    line, status = terminate_on("Waiting for cluster", folder, tiny(), "tables", *PROFILE, *held)
    assert "JobHeld" in line
    assert status == 1
    assert wait_for("squeue --noheader", "")


def test_a_failed_job_says_why(folder):
    run(folder, tiny(), "tables")
    (scenarios,) = (folder / "results" / "work" / "scenarios").rglob("*.parquet")
    content = bytearray(scenarios.read_bytes())
    content[500] ^= 4
    scenarios.write_bytes(content)
    done = run(folder, tiny(confidence=0.9), "tables", *PROFILE, "--retries", "0", check=False)
    assert "Traceback" not in done.stdout
    assert "seed1.parquet is damaged or cut short" in last_cause(done)
