"""The run summary: a run's warnings and where its results are, or why it stopped."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from creditcvar.core.errors import CreditCvarError
from creditcvar.workflow.failures import system_fault
from creditcvar.workflow.planning.headline import headline_lines
from creditcvar.workflow.planning.layout import RESULTS
from creditcvar.workflow.planning.plan import Plan
from creditcvar.workflow.stages.runner import FAILED, STARTED

_MOST_CAUSES = 5


def say(line: str) -> None:
    """Print a line on standard error at once, in order with Snakemake's own."""
    print(line, file=sys.stderr, flush=True)


def first_of(names: list[str]) -> str:
    """Give the first name and count the rest, as in "71 and 3 more"."""
    return names[0] + f" and {len(names) - 1} more" * (len(names) > 1)


@contextmanager
def one_message() -> Iterator[None]:
    """End the process on an error that the user can mend. Snakemake would add a traceback."""
    try:
        yield
    except (CreditCvarError, OSError) as error:
        if isinstance(error, CreditCvarError):
            _stop(str(error))
        _stop(system_fault(error) or f"{error}. Free some space, or check access.")


def stop_on_system_fault(error: Exception) -> None:
    """End the process with one message, if Snakemake's own error is for lack of space or access."""
    if message := system_fault(error):
        _stop(message)


def _stop(message: str) -> NoReturn:
    sys.stdout.flush()
    say(f"Error: {message}")
    os._exit(1)  # no job is running, and SystemExit from within the DAG's tasks is noisy


def unfinished_logs() -> dict[Path, str]:
    """Map the log of each job that failed or never ended to what it says below its heading."""
    found = {}
    for log in Path(RESULTS, "logs").rglob("*.log"):
        with suppress(OSError):
            text = log.read_text(encoding="utf-8", errors="replace")
            found[log] = text.partition("\n")[2].strip()
    return {log: outcome for log, outcome in found.items() if outcome.startswith((STARTED, FAILED))}


def report_success(plan: Plan, with_figures: bool) -> None:
    """Print the run's main figures if asked, its warnings and flags, and where its report is."""
    with suppress(OSError, ValueError, KeyError):  # a table may have been edited since
        for line in headline_lines(plan.study) if with_figures else ():
            say(line)
    warnings: list[str] = []
    flags: list[dict[str, str]] = []
    with suppress(CreditCvarError):
        warnings = plan.warnings
    with suppress(OSError, ValueError):
        manifest = json.loads(Path(RESULTS, "manifest.json").read_bytes())
        warnings, flags = manifest["warnings"], manifest.get("flags", [])
    for warning in warnings:
        say(f"Warning: {warning}")
    for flag in flags:
        say(f"Before you act: {flag['title']}. {flag['remedy']}")
    pages = (Path(RESULTS, name).absolute() for name in ("risk.html", "report.html"))
    found = [f"The report is {page}" for page in pages if page.exists()]
    say("\n".join(found) or f"The results are in {Path(RESULTS).absolute()}")


def report_failure(from_cluster: list[str], kill_reasons: list[str]) -> None:
    """Repeat why jobs failed: their own messages may be far up the terminal, or elsewhere."""
    causes = [
        outcome
        if outcome.startswith(FAILED)
        else f"{FAILED}{outcome.removeprefix(STARTED)}: the job was interrupted, or killed as "
        "happens when memory or time runs out. If killed, run fewer jobs at once, or give the rule "
        "more with --set-resources."
        for outcome in unfinished_logs().values()
    ]
    for cause in causes[:_MOST_CAUSES] or from_cluster[-1:]:
        say(cause)
    for reason in kill_reasons[:_MOST_CAUSES]:
        say(f"Error from the cluster: {reason}")
    say("The run stopped. Finished work is kept for the next one.")
