"""Runs one job of the workflow, given the arguments of `runner.run`. The rules call this."""

import os
import sys

from creditcvar.workflow.stages import warm

if __name__ == "__main__":
    words = sys.argv[1:]
    if words[0] == warm.SERVE:
        warm.serve(int(words[1]))
    if words[0] == warm.USE:
        address, cores, *words = words[1:]
        warm.delegate(address, [cores, *words])

    from creditcvar.workflow.stages.runner import run

    status = run(*words)
    os._exit(status)  # every file is closed, and unloading the libraries takes as long as a solve
