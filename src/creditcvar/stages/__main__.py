"""Runs one job of the workflow. The rules call this; users do not."""

import argparse
import errno
import gc
import json
import os
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from creditcvar.errors import CreditCvarError, DamagedFileError

_KEPT = "Finished work is kept."


def explanation(error: Exception) -> str:
    """The cause and the remedy; a traceback only for what is a fault of the program."""
    if isinstance(error, DamagedFileError):
        Path(error.path).unlink(missing_ok=True)
        return f"{error} It has been removed: run again to remake it. {_KEPT}"
    if isinstance(error, CreditCvarError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. Run fewer jobs at once (--cores), or fewer scenarios. {_KEPT}"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full ({error.strerror}). Free some space and run again. {_KEPT}"
    if isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EROFS:
        return f"{error}. Give this account access to it and run again. {_KEPT}"
    return "".join(traceback.format_exception(error))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("order", type=json.loads)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--input", nargs="*", default=[])
    parser.add_argument("--output", nargs="+", required=True)
    arguments = parser.parse_args()
    order, began = arguments.order, time.perf_counter()

    # Results must not depend on the number of threads, and idle ones take time to start.
    os.environ.update(dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    try:
        gc.disable()  # imports make no garbage, and looking for it is a fifth of their time
        from creditcvar.stages.job import Job

        stage = getattr(import_module(f"creditcvar.stages.{order['module']}"), order["rule"])
        gc.freeze()
        gc.enable()
        stage(Job(order, arguments.input, arguments.output, arguments.threads))
        outcome, status = f"Done in {time.perf_counter() - began:.2f} s.", 0
    except Exception as error:
        outcome, status = f"Error making {arguments.output[0]}: {explanation(error)}", 1
        print(f"\n{outcome}\n", file=sys.stderr, flush=True)
    with suppress(OSError):  # a full disk has been reported already
        settings = json.dumps(order["settings"], ensure_ascii=False)[:2000]
        arguments.log.write_text(f"{order['rule']} {settings}\n{outcome}\n", encoding="utf-8")
    return status


if __name__ == "__main__":
    code = main()
    sys.stdout.flush()
    os._exit(code)  # every file is closed, and unloading the libraries takes as long as a solve
