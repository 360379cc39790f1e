"""A calm terminal: the job table, progress, and what went wrong. Snakemake's log file keeps all."""

import errno
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from creditcvar.planning.queues import LOGS
from creditcvar.stages.runner import DISK_FULL, FAILED, STARTED

_PROGRESS_SECONDS = 2
_SILENT_EVENTS = ("workflow_started", "resources_info", "job_started", "group_info")
_CHATTER = re.compile(
    r"Using shell|Conda environments: ignored|Group jobs: inactive|Select jobs to|Elapsed time"
    r"|Complete log|Shutting down|Exiting because a job|Removing output files of failed"
    r"|--keep-incomplete mode|Reasons:|Some jobs were triggered|Rules with provenance"
    r"|\d+ jobs have \w+ provenance|Cleaning up SLURM log|Job failed, going on|Ignore corrupted"
    r"|WorkflowError:\s+At least one job|RuleException:\s+CalledProcessError"
)
_SUBMITTED = re.compile(r"(?:with SLURM jobid|with external jobid) '?([^\s']+)")
_NO_SPACE = tuple(map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)))
_KILLED = (
    "the job was killed, as happens when memory or time runs out. Run fewer jobs at once, or give "
    "the rule more with --set-resources."
)


class Terminal(logging.Filter):
    """A filter on Snakemake's stream handler, which prints its own lines for those it drops."""

    def __init__(self, workflow: Any, on_idle: Callable[[], None]) -> None:
        self._workflow, self._on_idle = workflow, on_idle
        self._stream = sys.stderr
        self._last_rule, self._progress_time = "", 0.0
        self._causes: list[str] = []
        self._buried = self._listed = self._interrupted = False

    def take_over(self) -> None:
        if self._workflow.output_settings.verbose:
            return
        logging.raiseExceptions = False  # on a full disk, each line would bring a traceback
        for handler in self._workflow.logger_manager.logger.handlers:
            if handler.name == "DefaultStreamHandler":
                self._stream = handler.stream
                handler.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        fields, text = vars(record), str(record.msg)
        event = getattr(fields.get("event"), "value", None)
        self._interrupted |= text.startswith("Terminating processes on user request")
        if event in _SILENT_EVENTS or _CHATTER.match(text):
            return False
        if self._interrupted and event in ("job_error", "group_error"):
            return False
        if event == "run_info":  # a dry run gives the job table twice
            repeated, self._listed = self._listed, True
            return not repeated
        if event == "job_info":
            if self._workflow.dryrun:
                self._say(f"rule {fields['rule_name']}: {_first(fields['output'])}".strip())
        elif event == "job_finished":
            self._last_rule = text.rpartition("Rule: ")[2].rstrip(")")
        elif event == "progress":
            self._progress(fields["done"], fields["total"])
        elif event == "group_error":
            self._failure(
                fields["job_error_info"], fields.get("executor_message"), fields["aux_logs"]
            )
        elif event == "job_error":
            if not fields["indent"]:  # else it is part of a group's
                self._failure([fields], fields["rule_msg"], fields["log"][1:])
        elif event == "error" and any(words in text for words in _NO_SPACE):
            self._cause(f"Error: {DISK_FULL}")
        elif submitted := _SUBMITTED.search(text):
            self._say(f"Submitted cluster job {submitted[1]}")
        elif text.startswith("Trying to restart"):
            self._say("Trying again, with twice the memory and time.")
        elif text.startswith("Nothing to be done"):
            self._say(text)
            self._on_idle()
        else:
            return True
        return False

    def _say(self, line: str) -> None:
        print(line, file=self._stream, flush=True)
        self._buried = bool(self._causes)

    def _progress(self, done: int, total: int) -> None:
        now = time.monotonic()
        if done == total or now - self._progress_time >= _PROGRESS_SECONDS:
            self._progress_time = now
            latest = "" if done == total else f": {self._last_rule}"
            self._say(f"{done} of {total} steps ({100 * done // total}%) done{latest}")

    def _failure(
        self, jobs: Sequence[Mapping[str, Any]], message: str | None, logs: Sequence[str]
    ) -> None:
        """`message` and `logs` are the cluster's."""
        remote, known = message is not None, False
        for job in jobs:
            outcome = _outcome(job["log"][0]) if job["log"] else ""
            if outcome.startswith(FAILED):
                self._cause(outcome, shown=not remote)  # a local job has printed it
            elif outcome == STARTED:
                self._cause(f"{FAILED} {_first(job['output'])}: {_KILLED}")
            known |= outcome.startswith((FAILED, STARTED))
        said = (message or "").partition("For further error details")[0].partition("sbatch call")[0]
        said = re.sub(r"^Error submitting jobscript.*", "", said)
        if said.strip() and not (known and "'FAILED'" in said):
            self._cause(f"Error from the cluster: {said.strip()}")
        elif remote and not known:
            where = ", ".join(logs) or LOGS
            self._cause(f"Error: a cluster job was cancelled or could not start. See {where}")

    def _cause(self, cause: str, *, shown: bool = False) -> None:
        if cause not in self._causes:
            if not shown:
                self._say(cause)
            self._causes.append(cause)
            self._buried = False

    def sum_up_failure(self) -> None:
        if self._buried:
            self._say(self._causes[-1])
        logs = self._workflow.logger_manager.get_logfile()
        where = f" The full log is {logs[0]}" if logs else ""
        self._say(f"The run stopped. Finished work is kept for the next one.{where}")


def _first(paths: Sequence[str]) -> str:
    return f"{paths[0]}, ..." if len(paths) > 1 else "".join(paths)


def _outcome(log: str) -> str:
    """What a job's log says below its heading."""
    try:
        return Path(log).read_text(encoding="utf-8", errors="replace").partition("\n")[2].strip()
    except OSError:
        return ""
