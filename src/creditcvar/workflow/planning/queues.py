"""Submitting to PBS, SGE and LSF, as profiles/cluster does: `submit JOBSCRIPT` or `cancel ID ...`.

A job tells Snakemake how it ended by leaving a marker file. One that is killed leaves none, so
`watch` leaves it for any job that has gone from the queue. It also says why jobs wait.
"""

import json
import os
import shlex
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from creditcvar.core.errors import CreditCvarError
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.planning.engine import beside_jobscripts, job_markers
from creditcvar.workflow.planning.queue_systems import (
    cancel,
    find_system,
    job_status,
    kill_reasons,
    slurm_waits,
    submit_command,
    submit_script,
)
from creditcvar.workflow.planning.run_summary import say
from creditcvar.workflow.stages.stage import RESULTS

LOGS = Path(RESULTS, "logs", "cluster")
_TICKET = ".ticket"
_QUEUES_OUTPUT = ".out"


def submit(jobscript: Path) -> str:
    """Returns the job's id in the queue."""
    ticket = jobscript.with_name(jobscript.name + _TICKET)
    ticket.unlink(missing_ok=True)  # an earlier attempt's
    text = jobscript.read_text(encoding="utf-8")
    job = json.loads(text.partition("# properties = ")[2].partition("\n")[0])
    LOGS.mkdir(parents=True, exist_ok=True)
    log = LOGS.absolute() / f"{jobscript.stem}.log"
    script = (
        f"#!/bin/sh\nexec /bin/sh {shlex.quote(str(jobscript))} >{shlex.quote(str(log))} 2>&1\n"
    )

    system = find_system()
    output = LOGS / f"{jobscript.stem}{_QUEUES_OUTPUT}"
    queued = submit_script(submit_command(system, job["threads"], job["resources"], output), script)
    with replacing(ticket) as draft:
        draft.write_text(json.dumps([system, queued, str(job["jobid"])]), encoding="utf-8")
    return queued


class QueueMonitor:
    """Looks at the queue, and remembers what it saw and said."""

    def __init__(self, slurm_name: Callable[[], str | None] = lambda: None) -> None:
        self._slurm_name = slurm_name
        self._ended: set[str] = set()
        self._said: set[tuple[str, str]] = set()

    def look(self) -> None:
        name = self._slurm_name()
        self._say_waits(slurm_waits(name) if name else self._fail_lost_jobs())

    def _fail_lost_jobs(self) -> dict[str, str]:
        """A job fails when it is twice seen ended without a marker. Returns why others wait."""
        ended, waits = set(), {}
        for ticket in beside_jobscripts(f"[!.]*{_TICKET}"):
            with suppress(OSError):
                system, job, name = json.loads(ticket.read_text(encoding="utf-8"))
                finished, failed = job_markers(ticket, name)
                if not ticket.with_suffix("").exists():  # Snakemake has dealt with the job
                    continue
                status = job_status(system, job)
                if finished.exists() or failed.exists():
                    continue
                if not status.ended:
                    waits[job] = status.reason
                elif job not in self._ended:
                    ended.add(job)
                else:
                    ticket.unlink()
                    cancel(system, job)
                    cause = f"Cluster job {job} was cancelled, or could not start."
                    say(f"{cause} {status.reason}".strip())
                    failed.touch()
        self._ended = ended
        return waits

    def _say_waits(self, waits: Mapping[str, str]) -> None:
        news = defaultdict(list)
        for job, reason in sorted(waits.items()):
            if reason and (job, reason) not in self._said:
                self._said.add((job, reason))
                news[reason].append(job)
        for reason, jobs in news.items():
            names = jobs[0] + f" and {len(jobs) - 1} more" * (len(jobs) > 1)
            say(f"Waiting for cluster job {names}: {reason.rstrip('.')}. Ctrl-C cancels the run.")


def why_killed() -> list[str]:
    """What the queue said as it killed this run's jobs."""
    outputs = sorted(LOGS.glob(f"*{_QUEUES_OUTPUT}"))
    texts = (path.read_text(encoding="utf-8", errors="replace") for path in outputs)
    return list(dict.fromkeys(reason for text in texts for reason in kill_reasons(text)))


def watch(python: str, latency: float, slurm_name: Callable[[], str | None]) -> None:
    """Until this process ends. `latency` is how long a marker may take to show on this machine."""
    os.environ["CREDITCVAR_PYTHON"] = python  # for the profile's commands
    for output in LOGS.glob(f"*{_QUEUES_OUTPUT}"):  # an earlier run's
        output.unlink()

    def keep_looking() -> None:
        patrol = QueueMonitor(slurm_name)
        while True:
            time.sleep(max(latency, 1))
            patrol.look()

    threading.Thread(target=keep_looking, daemon=True).start()


def main(action: str, *arguments: str) -> int:
    try:
        if action == "submit":
            print(submit(Path(arguments[0])))
        else:
            cancel(find_system(), *arguments)
    except (CreditCvarError, OSError) as error:
        print(error)  # Snakemake reports standard output
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
