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
from creditcvar.workflow.planning import queue_systems
from creditcvar.workflow.planning.engine import beside_jobscripts, job_markers
from creditcvar.workflow.planning.layout import RESULTS
from creditcvar.workflow.planning.run_summary import first_of, say

LOGS = Path(RESULTS, "logs", "cluster")
_TICKET = ".ticket"
_QUEUES_OUTPUT = ".out"


def submit(jobscript: Path) -> str:
    """Submit one of Snakemake's job scripts, and return the job's id in the queue."""
    ticket = jobscript.with_name(jobscript.name + _TICKET)
    ticket.unlink(missing_ok=True)  # an earlier attempt's
    text = jobscript.read_text(encoding="utf-8")
    job = json.loads(text.partition("# properties = ")[2].partition("\n")[0])
    LOGS.mkdir(parents=True, exist_ok=True)
    log = LOGS.absolute() / f"{jobscript.stem}.log"
    script = (
        f"#!/bin/sh\nexec /bin/sh {shlex.quote(str(jobscript))} >{shlex.quote(str(log))} 2>&1\n"
    )

    system = queue_systems.find_system()
    output = LOGS / f"{jobscript.stem}{_QUEUES_OUTPUT}"
    command = queue_systems.submit_command(system, job["threads"], job["resources"], output)
    queued = queue_systems.submit_script(command, script)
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
        """Ask the queue once: fail the jobs that it has lost, and say why others wait."""
        name = self._slurm_name()
        self._say_waits(queue_systems.slurm_waits(name) if name else self._fail_lost_jobs())

    def _fail_lost_jobs(self) -> dict[str, str]:
        """Fail each job that is twice seen ended without a marker. Return why others wait."""
        ended, waits = set(), {}
        for ticket in beside_jobscripts(f"[!.]*{_TICKET}"):
            with suppress(OSError):
                system, job, name = json.loads(ticket.read_text(encoding="utf-8"))
                finished, failed = job_markers(ticket, name)
                if not ticket.with_suffix("").exists():  # Snakemake has dealt with the job
                    continue
                status = queue_systems.job_status(system, job)
                if finished.exists() or failed.exists():
                    continue
                if not status.ended:
                    waits[job] = status.reason
                elif job not in self._ended:
                    ended.add(job)
                else:
                    ticket.unlink()
                    queue_systems.cancel(system, job)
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
            names = first_of(jobs)
            say(f"Waiting for cluster job {names}: {reason.rstrip('.')}. Ctrl-C cancels the run.")


def why_killed() -> list[str]:
    """List what the queue said as it killed this run's jobs."""
    outputs = sorted(LOGS.glob(f"*{_QUEUES_OUTPUT}"))
    texts = (path.read_text(encoding="utf-8", errors="replace") for path in outputs)
    reasons = (reason for text in texts for reason in queue_systems.kill_reasons(text))
    return list(dict.fromkeys(reasons))


def watch(python: str, latency: float, slurm_name: Callable[[], str | None]) -> None:
    """Monitor the queue until this process ends. A marker may take `latency` seconds to show."""
    os.environ["CREDITCVAR_PYTHON"] = python  # for the profile's commands
    for output in LOGS.glob(f"*{_QUEUES_OUTPUT}"):  # an earlier run's
        output.unlink()

    def keep_looking() -> None:
        monitor = QueueMonitor(slurm_name)
        while True:
            time.sleep(max(latency, 1))
            monitor.look()

    threading.Thread(target=keep_looking, daemon=True).start()


def main(action: str, *arguments: str) -> int:
    """Submit or cancel for the cluster profile, and return the exit status."""
    try:
        if action == "submit":
            print(submit(Path(arguments[0])))
        else:
            queue_systems.cancel(queue_systems.find_system(), *arguments)
    except (CreditCvarError, OSError) as error:
        print(error)  # Snakemake reports standard output
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
