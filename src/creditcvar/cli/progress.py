"""A run's progress in place of Snakemake's log: a bar on a terminal, and else a line per stage.

It follows the events of Snakemake's logger. Other warnings and errors than a job's pass as they
are, and Snakemake's own log file is not touched.
"""

import logging
import re
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import timedelta
from statistics import fmean
from typing import Any

from creditcvar.core.labels import counted

_LOGGER = "snakemake.logging"
_CHATTER = (
    *("Using workflow specific profile", "Using shell", "Assuming unrestricted", "Building DAG"),
    *("Provided ", "Rules claiming", "Conda environments", "Complete log", "Elapsed time"),
)
"""What Snakemake says around every run. Its other remarks outside a run are a command's answer."""
_JOB_FAILED = re.compile(
    "CalledProcessError|Shutting down|Exiting because a job|At least one job did not complete"
    "|Removing output files of failed job|shadow directories of failed jobs"
)
"""What Snakemake says of a job that failed. The run's summary gives the job's own cause."""


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Jobs:
    """A run's jobs by rule: how many there are, which are running, and how long the others took."""

    def __init__(self, planned: Mapping[str, int]) -> None:
        self.planned, self.began = Counter(planned), time.monotonic()
        self.running: dict[int, tuple[str, float]] = {}
        self.took: dict[str, list[float]] = defaultdict(list)

    @property
    def done(self) -> int:
        """The number of jobs that have finished."""
        return sum(map(len, self.took.values()))

    def start(self, job: int, rule: str) -> None:
        """Note that a job has started."""
        self.running[job] = rule, time.monotonic()

    def finish(self, job: int) -> None:
        """Note that a job has finished."""
        if job in self.running:
            rule, began = self.running.pop(job)
            self.took[rule].append(time.monotonic() - began)

    def seconds_left(self) -> float | None:
        """Estimate the time left, if each job takes as long as those of its rule, or of any."""
        if not (spent := sum(map(sum, self.took.values()))):
            return None
        usual, left = spent / self.done, 0.0
        for rule, count in self.planned.items():
            took = self.took.get(rule, [])
            left += max(count - len(took), 0) * (fmean(took) if took else usual)
        return (time.monotonic() - self.began) * left / spent


class _Lines:
    """A line for each stage, as its first job starts."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._named = jobs, set[str]()

    def show(self, starting: str | None) -> None:
        if starting and starting not in self._named:
            self._named.add(starting)
            jobs, total = self._jobs, self._jobs.planned.total()
            when = f"{_clock(time.monotonic() - jobs.began)} {jobs.done / total:4.0%}"
            size = counted(jobs.planned[starting], "job")
            print(f"{when}  {starting}: {size}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class _Bar:
    """One line that is redrawn, and is gone when the run ends."""

    def __init__(self, jobs: Jobs, console: Any) -> None:
        from rich import progress

        columns = (
            progress.BarColumn(bar_width=24),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
        )
        self._jobs = jobs
        self._bar = progress.Progress(
            *columns, console=console, transient=True, refresh_per_second=4
        )
        self._task = self._bar.add_task("", total=jobs.planned.total())
        self._bar.start()
        console.show_cursor()  # or a run that is killed would leave the terminal without one

    def show(self, starting: str | None) -> None:
        jobs, left = self._jobs, self._jobs.seconds_left()
        stages = ", ".join(dict.fromkeys(rule for rule, _ in jobs.running.values()))
        text = stages if left is None else f"about {_clock(left)} left  {stages}"
        self._bar.update(self._task, completed=jobs.done, description=text, refresh=bool(starting))

    def close(self) -> None:
        self._bar.stop()


class Progress(logging.Filter):
    """Shows the progress of the run in this process, and keeps Snakemake's remarks on it quiet."""

    def __init__(self) -> None:
        super().__init__()
        self._jobs: Jobs | None = None
        self._view: _Lines | _Bar | None = None
        logging.getLogger(_LOGGER).addFilter(self)

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._view is not None:
            self._view.close()

    def filter(self, record: logging.LogRecord) -> bool:
        """Follow one of Snakemake's records, and let it go on to the handlers."""
        for handler in logging.getLogger(_LOGGER).handlers:  # Snakemake makes them as it starts
            if not isinstance(handler, logging.FileHandler):
                handler.addFilter(self._is_shown)
        fields, jobs, view = vars(record), self._jobs, self._view
        event = str(fields.get("event"))
        if event == "run_info" and jobs is None:
            self._open({rule: n for rule, n in fields["stats"].items() if rule != "total"})
        elif jobs is None or view is None:
            pass
        elif event == "job_info":
            jobs.start(fields["jobid"], fields["rule_name"])
            view.show(fields["rule_name"] if fields["output"] else None)  # a target does nothing
        elif event == "job_finished":
            jobs.finish(fields["job_id"])
            view.show(None)
        elif record.levelno >= logging.ERROR or fields.get("done", 0) == fields.get("total"):
            view.close()
        return True

    def _open(self, planned: Mapping[str, int]) -> None:
        self._jobs = jobs = Jobs(planned)
        self._view = _Lines(jobs)
        if sys.stderr.isatty():
            from rich.console import Console

            if (console := Console(stderr=True)).is_interactive:
                self._view = _Bar(jobs, console)

    def _is_shown(self, record: logging.LogRecord) -> bool:
        if (text := str(record.msg)).startswith(_CHATTER):
            return False
        if self._jobs is None or text.startswith("Trying to restart"):
            return True
        return record.levelno >= logging.WARNING and not _JOB_FAILED.search(text)
