"""Snakemake's options that would mislead or hang here, each refused with its reason."""

from functools import partial
from typing import NoReturn

from creditcvar.core.errors import InputError
from creditcvar.workflow.planning.engine import Engine
from creditcvar.workflow.planning.run_summary import one_message

_BY_CONTENT = "a result is judged by what it was made from, never by dates or Snakemake's records"
_REASONS = {
    "--default-storage-provider": "results are checked and replaced in the working folder, so "
    "stored copies would go stale. Run on a local or shared disk, and copy results/ afterwards",
    "--touch": f"{_BY_CONTENT}. Run without it: only what has changed is made again",
    "--list-changes": f"{_BY_CONTENT}. Use --dry-run to see what would be made again",
    "--immediate-submit": "the run itself starts the local jobs and retries the others. Leave it "
    "out, and keep the command running",
    "--containerize": "jobs run in the environment that holds creditcvar. Install it in your image "
    "with pip",
}
_ACTIONS = {"list_changes": "--list-changes", "containerize": "--containerize"}
_SLURM_RESOURCES = {
    "--qos": "qos",
    "--account": "slurm_account",
    "-A": "slurm_account",
    "--partition": "slurm_partition",
    "-p": "slurm_partition",
    "--time": "runtime",
    "-t": "runtime",
    "--mem": "mem_mb",
    "--constraint": "constraint",
    "-C": "constraint",
    "--clusters": "clusters",
    "--gres": "gres",
}


def _refuse(option: str) -> NoReturn:
    raise InputError(f"{option} cannot be used with creditcvar: {_REASONS[option]}.")


def check_at_start(engine: Engine) -> None:
    """Refuse remote storage now, and --list-changes or --containerize when Snakemake acts on it."""
    if engine.uses_storage:
        _refuse("--default-storage-provider")
    for action, option in _ACTIONS.items():
        engine.before(action, one_message()(partial(_refuse, option)))


def check_execution(engine: Engine) -> None:
    """Refuse options on how jobs are run, which are known only once the DAG is built."""
    if engine.touches:
        _refuse("--touch")
    if engine.submits_at_once:
        _refuse("--immediate-submit")
    if option := engine.refused_slurm_extra():
        resource = _SLURM_RESOURCES.get(option)
        remedy = f"Write {resource}=VALUE among the resources" if resource else "Leave it out"
        raise InputError(f"slurm_extra holds {option}, which SLURM's plugin sets itself. {remedy}.")
