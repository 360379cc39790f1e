"""Running one job, with its log, and its failure put into words."""

import argparse
import errno
import fcntl
import gc
import json
import os
import resource
import signal
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module, util
from pathlib import Path
from typing import Any

from creditcvar.errors import CreditCvarError, DamagedFileError

STARTED = "Started."
FAILED = "Error making"
DISK_FULL = "The disk is full, or a quota is used up. Free some space and run again."


def explanation(error: BaseException) -> str:
    """The cause and the remedy; a traceback only for what is a fault of the program."""
    if isinstance(error, DamagedFileError):
        Path(error.path).unlink(missing_ok=True)
        return f"{error} It has been removed: run again to remake it."
    if isinstance(error, CreditCvarError):
        return str(error)
    cause: BaseException | None = error
    while cause:  # libraries wrap the system's errors in their own
        number = getattr(cause, "errno", None)
        if isinstance(cause, MemoryError):
            return "Out of memory. Run fewer jobs at once (--cores), or fewer scenarios."
        if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return DISK_FULL
        if number in (errno.EACCES, errno.EPERM, errno.EROFS):
            return f"{cause}. Give this account access to it and run again."
        cause = cause.__context__
    return "".join(traceback.format_exception(error))


def _write_log(path: Path, order: dict[str, Any], outcome: str) -> None:
    with suppress(OSError):  # on a full disk the job's own message has to do
        settings = json.dumps(order["settings"], ensure_ascii=False)[:2000]
        heading = f"{order['rule']} digest {order['digest']} {settings}"
        path.write_text(f"{heading}\n{outcome}\n", encoding="utf-8")


def _peak_megabytes() -> float:
    with suppress(OSError):  # on Linux, getrusage would count the peak of the process's parent
        status = Path("/proc/self/status").read_text(encoding="utf-8", errors="replace")
        if "VmHWM:" in status:
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _defer_unused_numpy() -> None:
    """SciPy's `from numpy import *` loads NumPy's test and Fortran tools, a tenth of a second."""
    import numpy as np

    for name in ("f2py", "testing"):
        spec = util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def load_stage(order: dict[str, Any]) -> Callable[[Any], None]:
    # Results must not depend on the number of threads, and idle ones take time to start.
    os.environ.update(dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    gc.disable()  # imports make no garbage, and looking for it is a fifth of their time
    _defer_unused_numpy()
    module = import_module(f"creditcvar.stages.{order['module']}")
    gc.freeze()
    gc.enable()
    stage: Callable[[Any], None] = getattr(module, order["rule"])
    return stage


def run(words: Sequence[str], order_text: str) -> int:
    """Returns the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--lock", required=True, help="a file to hold, which the next run waits for"
    )
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--input", nargs="*", default=[])
    parser.add_argument("--output", nargs="+", required=True)
    arguments = parser.parse_args(words)
    order, began = json.loads(order_text), time.perf_counter()

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C without a traceback from every job
    with suppress(OSError):  # a file system without locks
        fcntl.flock(os.open(arguments.lock, os.O_RDONLY), fcntl.LOCK_SH)
    _write_log(arguments.log, order, STARTED)
    try:
        stage = load_stage(order)
        from creditcvar.stages.job import Job

        stage(Job(order, arguments.input, arguments.output, arguments.threads))
        seconds = time.perf_counter() - began
        outcome, status = f"Done in {seconds:.2f} s, peak {_peak_megabytes():.0f} MB.", 0
    except Exception as error:
        outcome, status = f"{FAILED} {arguments.output[0]}: {explanation(error)}", 1
        print(outcome, file=sys.stderr, flush=True)
    _write_log(arguments.log, order, outcome)
    return status
