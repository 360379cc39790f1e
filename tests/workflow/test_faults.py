"""After each fault: one message with the remedy, finished work kept, and the same numbers."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from creditcvar.io.stored import records as storage
from tests.support.workflow import (
    COMMAND,
    fresh_numbers,
    jobs,
    numbers,
    run,
    tiny,
    write_study,
)

SOLVE = "results/work/solves/m1_g0.3/budget/n1000_seed1.parquet"
SCENARIOS = "results/work/scenarios/m1_g0.3/n1000_seed1.parquet"
STUDY = tiny(confidence=0.9)

# Stops a solve between writing its draft and putting that in place.
STALL = """
import os, sys, time

def stall(event, arguments):
    if event == "os.rename" and "/solves/" in os.fspath(arguments[1]):
        os.symlink(str(os.getpid()), "stalled")
        time.sleep(600)

if any(word.startswith("creditcvar.workflow.stages") for word in sys.orig_argv):
    sys.addaudithook(stall)
"""


def start(folder, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    return subprocess.Popen([*COMMAND, "run", "tables", "-c1"], cwd=folder, **pipes, **options)


@contextmanager
def stalled(folder):
    """A run that is in the middle of a job, and that job's process id."""
    write_study(folder, STUDY)
    (folder.parent / "sitecustomize.py").write_text(STALL)
    path = f"{folder.parent}{os.pathsep}{os.environ['PYTHONPATH']}"
    with start(folder, env=os.environ | {"PYTHONPATH": path}, start_new_session=True) as process:
        try:
            while not (folder / "stalled").is_symlink():
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.05)
            yield process, int(str((folder / "stalled").readlink()))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def assert_ends_with(output, words):
    assert "Traceback" not in output
    assert words in "\n".join(output.partition("The run stopped")[0].splitlines()[-1:]), output


def test_a_second_run_is_refused_and_a_killed_job_is_named(finished):
    with stalled(finished) as (first, job):
        second = run(finished, None, check=False)
        assert second.returncode == 1
        assert_ends_with(second.stdout, "Another run is working in")
        assert (finished / "results" / "tables" / "loadings.csv").exists()
        os.kill(job, signal.SIGKILL)
        assert_ends_with(first.communicate()[0], f"{SOLVE}: the job was interrupted, or killed")
        assert first.returncode == 1


def test_after_a_killed_run_the_next_waits_for_its_job_and_recovers(finished, tmp_path):
    with stalled(finished) as (first, job):
        first.kill()
        first.wait()
        assert not (finished / SOLVE).exists()
        with start(finished) as second:
            waited = any("Waiting for the jobs" in line for line in second.stdout)
            os.kill(job, signal.SIGKILL)
            done = subprocess.CompletedProcess([], None, second.stdout.read())
    assert waited
    assert second.returncode == 0, done.stdout
    assert set(jobs(done)) == {"solve", "assess_today", "recommend", "model_risk", "aggregate"}
    assert not list(finished.rglob(".draft-*"))
    assert numbers(finished) == fresh_numbers(finished, STUDY, tmp_path / "fresh")


def test_a_full_disk(finished, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    study = tiny(grid={"scenarios": [20_000]})
    failed = run(finished, study, "tables", check=False, preexec_fn=limit)
    assert failed.returncode == 1
    assert_ends_with(failed.stdout, "n20000_seed1.parquet: The disk is full")
    assert not [*finished.rglob(".draft-*"), *finished.rglob("n20000_seed*.parquet")]
    assert "load_obligors" not in jobs(run(finished, None, "tables"))
    assert numbers(finished) == fresh_numbers(finished, study, tmp_path / "fresh")


def test_a_truncated_and_a_corrupt_file(finished, tmp_path):
    os.truncate(finished / SOLVE, 500)
    content = bytearray((finished / SCENARIOS).read_bytes())
    content[500] ^= 4
    times = (finished / SCENARIOS).stat()
    (finished / SCENARIOS).write_bytes(content)
    os.utime(finished / SCENARIOS, ns=(times.st_atime_ns, times.st_mtime_ns))

    failed = run(finished, STUDY, "tables", check=False)
    assert f"made again if needed: {SOLVE}" in failed.stdout
    assert_ends_with(failed.stdout, f"{SCENARIOS} is damaged or cut short. It has been removed")
    assert len({x for x in failed.stdout.splitlines() if x.startswith("Error making")}) == 1
    again = jobs(run(finished, None, "tables"))
    assert set(again) == {
        "simulate",
        "solve",
        "assess_today",
        "recommend",
        "model_risk",
        "aggregate",
    }
    assert numbers(finished) == fresh_numbers(finished, STUDY, tmp_path / "fresh")


def test_a_newer_format_is_refused_and_nothing_is_touched(finished):
    with pytest.MonkeyPatch.context() as newer:
        newer.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        storage.write_record(finished / SOLVE, {}, {})
    files = {path: path.read_bytes() for path in finished.glob("results/**/*.*") if path.is_file()}
    done = run(finished, STUDY, check=False)
    assert done.returncode == 1
    assert_ends_with(done.stdout, f"{SOLVE} has format version")
    assert all(path.read_bytes() == content for path, content in files.items())


def test_a_report_and_a_table_that_are_cut_short_are_made_again(finished):
    cut = [finished / "results" / name for name in ("report.html", "tables/loadings.csv")]
    whole = [path.read_bytes() for path in cut]
    for path in cut:
        os.truncate(path, path.stat().st_size - 1)
    done = run(finished, None)
    assert "made again if needed: results/report.html and 1 more" in done.stdout
    assert "aggregate" not in jobs(done)
    assert [path.read_bytes() for path in cut] == whole


def test_a_disk_that_fills_at_snakemakes_own_lock(finished):
    script = (
        "import errno, sys\nfrom unittest.mock import Mock\n"
        "from snakemake.persistence import PersistenceBase\nfrom creditcvar.cli.main import main\n"
        "PersistenceBase.lock = Mock(side_effect=OSError(errno.ENOSPC, 'No space'))\n"
        "sys.exit(main(['run']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=finished, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: The disk is full")
    assert "Traceback" not in done.stderr
