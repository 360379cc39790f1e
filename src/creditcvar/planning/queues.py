"""Submitting to PBS, SGE and LSF, as profiles/cluster does: `submit JOBSCRIPT` or `cancel ID ...`.

A job tells Snakemake how it ended by leaving a marker file. One that is killed leaves none, so
`watch` leaves it for any job that has gone from the queue.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from creditcvar.atomic import replacing
from creditcvar.errors import CreditCvarError, InputError
from creditcvar.planning.engine import beside_jobscripts, job_markers
from creditcvar.stages.stage import RESULTS

SYSTEMS = ("pbs", "torque", "sge", "lsf")
LOGS = Path(RESULTS, "logs", "cluster")
_TICKET = ".ticket"
_UNKNOWN_JOB = re.compile(r"Unknown Job Id|Job has finished|do not exist|is not found", re.I)
_ENDED = {
    "pbs": r"job_state = [FX]",
    "torque": r"job_state = C",
    "sge": r"^error reason",  # state Eqw, in which a job waits for ever
    "lsf": r"^(DONE|EXIT|ZOMBI)",
}


def _call(words: list[str], script: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(words, input=script, capture_output=True, text=True, check=False)


def find_system() -> str:
    if chosen := os.environ.get("CREDITCVAR_QUEUE"):
        if chosen not in SYSTEMS:
            raise InputError(f"CREDITCVAR_QUEUE is {chosen!r}. Use one of {', '.join(SYSTEMS)}.")
        return chosen
    if shutil.which("bsub"):
        return "lsf"
    if not shutil.which("qsub"):
        raise InputError(
            "Neither qsub nor bsub is on the PATH. Run this on the cluster's login node, or use "
            "--workflow-profile slurm for SLURM."
        )
    if "SGE_ROOT" in os.environ:
        return "sge"
    return "torque" if shutil.which("momctl") else "pbs"


def submit_command(system: str, threads: int, resources: Mapping[str, Any]) -> list[str]:
    """Each reads the script from standard input, and passes on the environment."""
    memory, minutes = int(resources["mem_mb"]), int(resources["runtime"])
    clock = f"{minutes // 60:02}:{minutes % 60:02}:00"
    qsub = f"qsub -N creditcvar -V -S /bin/sh -o {os.devnull}"
    slots = f"-pe smp {threads}" if threads > 1 else ""
    commands = {
        "pbs": f"{qsub} -j oe -l select=1:ncpus={threads}:mem={memory}mb -l walltime={clock}",
        "torque": f"{qsub} -j oe -l nodes=1:ppn={threads},mem={memory}mb,walltime={clock}",
        # Not h_vmem, which counts address space: Arrow reserves far more than it uses.
        "sge": f"{qsub} -j y -terse -l mem_free={memory}M,h_rt={clock} {slots}",
        "lsf": f"bsub -J creditcvar -o {os.devnull} -n {threads} -W {minutes} -M {memory}MB "
        f"-R 'span[hosts=1] rusage[mem={memory}MB]'",
    }
    return shlex.split(f"{commands[system]} {os.environ.get('CREDITCVAR_SUBMIT_OPTIONS', '')}")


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
    command = submit_command(system, job["threads"], job["resources"])
    done = _call(command, script)
    found = re.search(r"(?:^|^Job <)(\d[\w.@-]*)(?:>|\s*$)", done.stdout, re.MULTILINE)
    if done.returncode or not found:
        raise CreditCvarError(
            f"{command[0]} refused the job: {(done.stderr or done.stdout).strip()}. Give the "
            "queue, account or other options that your site needs in CREDITCVAR_SUBMIT_OPTIONS."
        )
    with replacing(ticket) as draft:
        draft.write_text(json.dumps([system, found[1], str(job["jobid"])]), encoding="utf-8")
    return found[1]


def cancel(system: str, *ids: str) -> None:
    _call(["bkill" if system == "lsf" else "qdel", *ids])


def has_ended(system: str, job: str) -> bool:
    """False too while the queue does not answer."""
    query = {"sge": "qstat -j", "lsf": "bjobs -noheader -o stat"}.get(system, "qstat -f")
    done = _call([*query.split(), job])
    answer = f"{done.stdout}\n{done.stderr}"
    return bool(_UNKNOWN_JOB.search(answer) or re.search(_ENDED[system], answer, re.MULTILINE))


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
