"""Keeping runs in one folder apart, and clearing up after one that was killed."""

import fcntl
import sys
from pathlib import Path
from typing import IO

from creditcvar.core.errors import CreditCvarError
from creditcvar.io.stored.atomic import DRAFT_PREFIX
from creditcvar.workflow.planning.engine import remove_locks
from creditcvar.workflow.planning.layout import RESULTS, STATE, WORK

JOBS_LOCK = Path(STATE, "jobs.lock")
"""Every running job holds a shared lock on this file."""
_held: dict[Path, IO[str]] = {}


def claim_folder() -> None:
    """Lock the working folder against other runs until this process ends."""
    path = Path(STATE, "run.lock").absolute()
    if path in _held:  # a parent workflow may import this one twice
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = path.open("a")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise CreditCvarError(
            f"Another run is working in {Path.cwd()}. Wait for it to end, or use another folder."
        ) from None
    except OSError:  # a file system without locks: Snakemake's own still keep runs apart
        lock.close()
        return
    _held[path] = lock
    _wait_for_stray_jobs()

    # The system frees those locks when their holders die, so what is left belongs to no one.
    remove_locks(WORK)
    for draft in Path(RESULTS).rglob(f"{DRAFT_PREFIX}*"):
        draft.unlink(missing_ok=True)


def _wait_for_stray_jobs() -> None:
    """Wait for the jobs of a killed run, which could write over this run's results."""
    with JOBS_LOCK.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print("Waiting for the jobs of an earlier run to end.", file=sys.stderr, flush=True)
            fcntl.flock(lock, fcntl.LOCK_EX)
