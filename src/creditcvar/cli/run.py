"""Run the study in the current folder.

The study is config/config.yaml, or the file given with --configfile. Only what has changed is run
again. Every argument goes to Snakemake; `snakemake --help` lists them all.

targets:
  all               the report, with every table and figure (the default)
  risk              today's book alone, in results/risk.html; needs no policy and no margins
  factors           the factor analysis alone; needs no book
  tables, figures   those alone
  deals             what each proposed loan should earn; needs no optimisation
  frontier          expected net margin against CVaR; `all frontier` puts it in the report
  robust            one allocation for all of the grid's models, and the report with it
  algorithm_study   the paper's Figures 2 to 4

useful arguments:
  --configfile FILE           another study
  --directory FOLDER          work in that folder
  --cores N                   use N cores rather than all
  --dry-run                   list the jobs, and run nothing
  --verbose                   Snakemake's own output, in place of the progress bar
  --workflow-profile slurm    submit to SLURM; or `cluster`, for PBS, SGE and LSF
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from creditcvar import bundle
from creditcvar.core.errors import InputError

_TARGETS = (
    "all",
    "risk",
    "factors",
    "tables",
    "figures",
    "frontier",
    "robust",
    "deals",
    "algorithm_study",
)
_DRY = {"--dry-run", "--dryrun", "-n", "-np"}
_TALKATIVE = {*_DRY, "--verbose", "--printshellcmds", "-p"}
_OWN_LOG = {*_TALKATIVE, "--quiet", "-q", "--logger"}
"""With any of these, Snakemake's log is shown as they ask."""
_MAYBE_NO_LOCAL_SOLVES = {*_DRY, "factors", "--workflow-profile", "--profile", "--executor", "-e"}
_PLUGINS = {
    "slurm": "snakemake_executor_plugin_slurm",
    "cluster": "snakemake_executor_plugin_cluster_generic",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Set the usage line. The arguments themselves are Snakemake's to parse."""
    parser.usage = "creditcvar run [TARGET ...] [SNAKEMAKE ARGUMENTS]"


def snakemake_arguments(words: Sequence[str]) -> list[str]:
    """Turn the words after `creditcvar run` into Snakemake's command line."""
    from creditcvar.config.load import read_study_file

    parser = argparse.ArgumentParser(prog="creditcvar run", add_help=False, allow_abbrev=False)
    parser.add_argument("--workflow-profile", default="default")
    parser.add_argument("--configfile", "--configfiles", nargs="+", default=[])
    ours, theirs = parser.parse_known_args(words)

    # Snakemake would take a target that follows --configfile for a second study file.
    targets = [word for word in ours.configfile if word in _TARGETS and not Path(word).is_file()]
    files = [word for word in ours.configfile if word not in targets]
    for file in files:
        read_study_file(file)  # Snakemake's own reader fails with a traceback

    study = ["--configfile", *files] if files else []
    profile = _profile(ours.workflow_profile)
    workflow = ["--snakefile", bundle.snakefile(), "--workflow-profile", profile]
    quiet = [] if _TALKATIVE & set(words) else ["--quiet", "rules", "host"]
    return [*quiet, *study, *workflow, *targets, *theirs]


def _profile(given: str) -> str:
    """Find a profile's folder by name: under profiles/ here, or else among those shipped."""
    name = given.removeprefix("profiles/").rstrip("/")
    if name in _PLUGINS and not find_spec(_PLUGINS[name]):
        raise InputError(
            f"The {name} profile needs Snakemake's plugin for it. Install that with: "
            f"pip install {_PLUGINS[name].replace('_', '-')}"
        )
    for folder in (Path("profiles", name), bundle.ROOT / "profiles" / name):
        if folder.is_dir():
            return str(folder.absolute())
    if given != "none" and not Path(given).exists():  # Snakemake would run without it
        raise InputError(f"There is no profile {given}. Use slurm, cluster, or a profile's folder.")
    return given


def _is_writable(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


def _provide_caches(words: Sequence[str]) -> None:
    """Move caches into the study's folder where the home folder cannot be written.

    Otherwise Snakemake fails, and each job rebuilds the kernel and the font list.
    """
    parser = argparse.ArgumentParser(prog="creditcvar run", add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", default=".")
    ours = Path(parser.parse_known_args(words)[0].directory, ".snakemake", "cache").absolute()
    home = Path(os.path.expanduser("~")).absolute()  # noqa: PTH111 (Path.home can raise)
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        os.environ["XDG_CACHE_HOME"] = str(ours)
    if not _is_writable(Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")):
        os.environ.setdefault("MPLCONFIGDIR", str(ours / "matplotlib"))


def hand_over(words: Sequence[str]) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    gc.disable()  # imports make no garbage, and looking for it is a fifth of their time
    _provide_caches(words)
    if not any(word.partition("=")[0] in _MAYBE_NO_LOCAL_SOLVES for word in words):
        from creditcvar.workflow.planning.warming import warm_up

        warm_up()  # on another core, while this one loads Snakemake
    sys.argv = ["snakemake", *snakemake_arguments(words)]
    from snakemake.cli import main

    from creditcvar.cli.progress import Progress
    from creditcvar.workflow.planning.driver import Driver

    is_own_log = any(word.partition("=")[0] in _OWN_LOG for word in words)
    progress, Driver.shows_figures = None if is_own_log else Progress(), True
    gc.freeze()
    gc.set_threshold(50_000)  # the checks of the inputs have many more imports to come
    gc.enable()
    try:
        sys.exit(main())
    except SystemExit as end:
        if not end.code:
            Driver.finish()
        raise
    finally:
        if progress is not None:
            progress.close()
        gc.freeze()  # or the exit would look through every library for garbage
