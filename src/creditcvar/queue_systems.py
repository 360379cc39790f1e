"""The commands of PBS, Torque, SGE and LSF."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from typing import Any

from creditcvar.errors import CreditCvarError, InputError

SYSTEMS = ("pbs", "torque", "sge", "lsf")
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


def submit_script(system: str, script: str, threads: int, resources: Mapping[str, Any]) -> str:
    """Returns the job's id in the queue."""
    command = submit_command(system, threads, resources)
    done = _call(command, script)
    found = re.search(r"(?:^|^Job <)(\d[\w.@-]*)(?:>|\s*$)", done.stdout, re.MULTILINE)
    if done.returncode or not found:
        raise CreditCvarError(
            f"{command[0]} refused the job: {(done.stderr or done.stdout).strip()}. Give the "
            "queue, account or other options that your site needs in CREDITCVAR_SUBMIT_OPTIONS."
        )
    return found[1]


def cancel(system: str, *ids: str) -> None:
    _call(["bkill" if system == "lsf" else "qdel", *ids])


def has_ended(system: str, job: str) -> bool:
    """False too while the queue does not answer."""
    query = {"sge": "qstat -j", "lsf": "bjobs -noheader -o stat"}.get(system, "qstat -f")
    done = _call([*query.split(), job])
    answer = f"{done.stdout}\n{done.stderr}"
    return bool(_UNKNOWN_JOB.search(answer) or re.search(_ENDED[system], answer, re.MULTILINE))
