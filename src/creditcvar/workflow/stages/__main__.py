"""Runs one job of the workflow, given the arguments of `runner.run`. The rules call this."""

import os
import sys

from creditcvar.workflow.stages.runner import run

if __name__ == "__main__":
    status = run(*sys.argv[1:])
    os._exit(status)  # every file is closed, and unloading the libraries takes as long as a solve
