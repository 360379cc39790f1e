"""Submitting to PBS, SGE and LSF, as profiles/cluster does: `submit JOBSCRIPT` or `cancel ID ...`.

A job tells Snakemake how it ended by leaving a marker file. One that is killed leaves none, so
`watch` leaves it for any job that has gone from the queue.
"""

import json
import os
import shlex
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from creditcvar.atomic import replacing
from creditcvar.errors import CreditCvarError
from creditcvar.planning.engine import beside_jobscripts, job_markers
from creditcvar.queue_systems import cancel, find_system, has_ended, submit_script
from creditcvar.stages.stage import RESULTS

LOGS = Path(RESULTS, "logs", "cluster")
_TICKET = ".ticket"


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
    queued = submit_script(system, script, job["threads"], job["resources"])
    with replacing(ticket) as draft:
        draft.write_text(json.dumps([system, queued, str(job["jobid"])]), encoding="utf-8")
    return queued


def fail_lost_jobs(ended_before: set[str]) -> set[str]:
    """Returns the jobs that have ended without a marker. Those seen so before are failed."""
    ended = set()
    for ticket in beside_jobscripts(f"[!.]*{_TICKET}"):
        with suppress(OSError):
            system, job, name = json.loads(ticket.read_text(encoding="utf-8"))
            finished, failed = job_markers(ticket, name)
            if not ticket.with_suffix("").exists():  # Snakemake has dealt with the job
                continue
            if has_ended(system, job) and not (finished.exists() or failed.exists()):
                ended.add(job)
                if job in ended_before:
                    ticket.unlink()
                    cancel(system, job)
                    print(f"Cluster job {job} was cancelled, or could not start.", file=sys.stderr)
                    failed.touch()
    return ended


def watch(python: str, latency: float) -> None:
    """Until this process ends. `latency` is how long a marker may take to show on this machine."""
    os.environ["CREDITCVAR_PYTHON"] = python  # for the profile's commands

    def patrol() -> None:
        ended: set[str] = set()
        while True:
            time.sleep(max(latency, 1))
            ended = fail_lost_jobs(ended)

    threading.Thread(target=patrol, daemon=True).start()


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
