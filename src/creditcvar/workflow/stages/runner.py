"""Running one job, with its log."""

import fcntl
import gc
import json
import os
import resource
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from creditcvar.workflow.failures import explanation
from creditcvar.workflow.stages.digests import imports_of
from creditcvar.workflow.stages.job import Job

STARTED = "Started making"
FAILED = "Error making"


def _write_log(path: Path, spec: dict[str, Any], outcome: str) -> None:
    with suppress(OSError):  # on a full disk the job's own message has to do
        settings = json.dumps(spec["settings"], ensure_ascii=False)[:2000]
        heading = f"{spec['rule']} digest {spec['digest']} {settings}"
        path.write_text(f"{heading}\n{outcome}\n", encoding="utf-8")


def _peak_megabytes() -> float:
    with suppress(OSError):  # on Linux, getrusage would count the peak of the process's parent
        status = Path("/proc/self/status").read_text(encoding="utf-8", errors="replace")
        if "VmHWM:" in status:
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def modules_of(module: str) -> list[str]:
    """List a module and, if it is a stage's, the package's others that it imports as it runs."""
    if not module.startswith(f"{__package__}."):
        return [module]
    return [module, *(name for imported in imports_of(module) for name in modules_of(imported))]


def import_quickly(*modules: str) -> None:
    """Import modules as a job needs them."""
    # Results must not depend on the number of threads, and idle ones take time to start.
    os.environ.update(dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    gc.disable()  # imports make no garbage, and looking for it is a fifth of their time
    try:
        for name in modules:
            import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def run(
    spec_file: str, lock: str, log: str, threads: str, *, free_cores: Callable[[], int] = lambda: 1
) -> int:
    """Run a job, and return its exit status. The next run waits for whoever holds `lock`.

    The job may use the `threads` that Snakemake gave it, or `free_cores()` whenever that is more.
    """
    from creditcvar.core.threads import share_cores

    share_cores(lambda: max(int(threads), free_cores()))
    spec, began = json.loads(Path(spec_file).read_bytes()), time.perf_counter()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C without a traceback from every job
    with suppress(OSError):  # a file system without locks
        fcntl.flock(os.open(lock, os.O_RDONLY), fcntl.LOCK_SH)
    _write_log(Path(log), spec, f"{STARTED} {spec['outputs'][0]}")
    try:
        import_quickly(spec["module"])
        Job(spec, int(threads)).run(getattr(sys.modules[spec["module"]], spec["rule"]))
        seconds = time.perf_counter() - began
        outcome, status = f"Done in {seconds:.2f} s, peak {_peak_megabytes():.0f} MB.", 0
    except Exception as error:
        outcome, status = f"{FAILED} {spec['outputs'][0]}: {explanation(error)}", 1
        print(outcome, file=sys.stderr, flush=True)
    _write_log(Path(log), spec, outcome)
    return status
