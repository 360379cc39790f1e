"""The commands of PBS, Torque, SGE and LSF, and the one of SLURM's that its plugin leaves out."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from creditcvar.core.errors import CreditCvarError, InputError

SYSTEMS = ("pbs", "torque", "sge", "lsf")
_UNKNOWN_JOB = re.compile(r"Unknown Job Id|Job has finished|do not exist|is not found", re.I)
_KILLED = re.compile(r"PBS: job killed.*|TERM_[A-Z_]+: .*")
_QUEUED = "the queue gives no reason"


class Status(NamedTuple):
    """What the queue says of a job."""

    ended: bool = False
    reason: str = ""
    """This says why the job ended, if known, or why it waits. It is empty while the job runs."""


def _call(words: list[str], script: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(words, input=script, capture_output=True, text=True, check=False)


def find_system() -> str:
    """Name the queue system, from CREDITCVAR_QUEUE or from the commands on the PATH."""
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
    version = _call(["qstat", "--version"])  # PBS says "pbs_version = 23.06"
    is_torque = re.match(r"\s*version:", version.stdout + version.stderr, re.I)
    return "torque" if is_torque else "pbs"


def submit_command(
    system: str, threads: int, resources: Mapping[str, Any], output: Path
) -> list[str]:
    """Build the command that submits a script from standard input, with the environment.

    All systems but SGE write why they killed the job to `output`, a path from the working folder.
    """
    memory, minutes = int(resources["mem_mb"]), int(resources["runtime"])
    clock = f"{minutes // 60:02}:{minutes % 60:02}:00"
    out = shlex.quote(os.devnull if system == "sge" else str(output))
    qsub = f"qsub -N creditcvar -V -S /bin/sh -o {out}"
    slots = f"-pe smp {threads}" if threads > 1 else ""
    commands = {
        "pbs": f"{qsub} -j oe -l select=1:ncpus={threads}:mem={memory}mb -l walltime={clock}",
        "torque": f"{qsub} -j oe -l nodes=1:ppn={threads},mem={memory}mb,walltime={clock}",
        # Not h_vmem, which counts address space: Arrow reserves far more than it uses.
        "sge": f"{qsub} -j y -terse -l mem_free={memory}M,h_rt={clock} {slots}",
        "lsf": f"bsub -J creditcvar -o {out} -n {threads} -W {minutes} -M {memory}MB "
        f"-R 'span[hosts=1] rusage[mem={memory}MB]'",
    }
    options = os.environ.get("CREDITCVAR_SUBMIT_OPTIONS", "").replace("{mem_mb}", str(memory))
    return shlex.split(f"{commands[system]} {options}")


def submit_script(command: list[str], script: str) -> str:
    """Submit the script with the command, and return the job's id in the queue."""
    done = _call(command, script)
    found = re.search(r"(?:^|^Job <)(\d[\w.@-]*)(?:>|\s*$)", done.stdout, re.MULTILINE)
    if done.returncode or not found:
        raise CreditCvarError(
            f"{command[0]} refused the job: {(done.stderr or done.stdout).strip()}. Give the "
            "queue, account or other options that your site needs in CREDITCVAR_SUBMIT_OPTIONS."
        )
    return found[1]


def cancel(system: str, *ids: str) -> None:
    """Remove the jobs with these ids from the queue."""
    _call(["bkill" if system == "lsf" else "qdel", *ids])


def job_status(system: str, job: str) -> Status:
    """Ask the queue whether a job has ended, or why it waits."""
    query = {"sge": "qstat -j", "lsf": "bjobs -noheader -o stat"}.get(system, "qstat -f")
    done = _call([*query.split(), job])
    if _UNKNOWN_JOB.search(done.stdout + done.stderr):
        return Status(ended=True)
    if done.returncode:
        return Status(reason=f"{query} does not answer: {_one_line(done.stderr or done.stdout)}")
    if system == "sge":
        return _sge_status(job, done.stdout)
    return _lsf_status(job, done.stdout) if system == "lsf" else _pbs_status(done.stdout)


def _one_line(text: str) -> str:
    return " ".join(text.split())[:300]


def _pbs_status(answer: str) -> Status:
    unwrapped = answer.replace("\n\t", "")
    fields = dict(re.findall(r"^ *(\w+) = (.*)", unwrapped, re.MULTILINE))
    state, comment = fields.get("job_state"), fields.get("comment", "")
    if state in ("C", "F", "X"):
        return Status(ended=True)
    if state == "H" and "too many failed attempts" in comment:  # only an administrator can lift it
        return Status(ended=True, reason=comment)
    if state == "H":
        return Status(reason=f"it is on hold (type {fields.get('Hold_Types')}). {comment}".strip())
    # "Can Never Run" is only reported: sites also say it while nodes or file systems are coming up.
    return Status() if state in ("R", "E") else Status(reason=comment or _QUEUED)


def _sge_status(job: str, answer: str) -> Status:
    if error := re.search(r"^error reason[\s\d]*:(.*)", answer, re.MULTILINE):  # state Eqw
        return Status(ended=True, reason=_one_line(error[1]))
    if re.search(r"^usage", answer, re.MULTILINE):
        return Status()
    # Not `qsub -w e`, which ignores load values and so refuses every request for mem_free.
    report = _call(["qalter", "-w", "p", job]).stdout.strip().splitlines()
    causes = [line.removeprefix(f"Job {job} ") for line in report[:1] + report[1:][-1:]]
    return Status(reason=_one_line("; ".join(causes)) or _QUEUED)


def _lsf_status(job: str, answer: str) -> Status:
    state = answer.strip()
    if state in ("DONE", "EXIT", "ZOMBI"):
        return Status(ended=True)
    if state == "RUN":
        return Status()
    reason = _call(["bjobs", "-noheader", "-o", "pend_reason", job]).stdout
    return Status(reason=_one_line(f"{state} {reason}"))


def kill_reasons(output: str) -> list[str]:
    """Find the queue's reasons for killing a job, in what it wrote to the job's output."""
    return _KILLED.findall(output)


def slurm_waits(name: str) -> dict[str, str]:
    """Map the id of each pending SLURM job of this name to why it waits."""
    done = _call(["squeue", "--noheader", "--states=PENDING", f"--name={name}", "--format=%i %r"])
    if done.returncode:
        return {name: f"squeue does not answer: {_one_line(done.stderr)}"}
    return dict(re.findall(r"^(\S+) (.+)", done.stdout, re.MULTILINE))
