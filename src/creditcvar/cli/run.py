"""Run the study in the current folder.

The study is config/config.yaml, or the file given with --configfile. Only what has changed is run
again. Every argument goes to Snakemake; `snakemake --help` lists them all.

targets:
  all               the report, with every table and figure (the default)
  factors           the factor analysis alone; needs no book
  tables, figures   those alone
  frontier          expected net margin against CVaR; `all frontier` puts it in the report
  algorithm_study   the paper's Figures 2 to 4

useful arguments:
  --configfile FILE           another study
  --directory FOLDER          work in that folder
  --cores N                   use N cores rather than all
  --dry-run                   list the jobs, and run nothing
  --workflow-profile slurm    submit to SLURM; or `cluster`, for PBS, SGE and LSF
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from creditcvar import bundle

_TARGETS = ("all", "factors", "tables", "figures", "frontier", "algorithm_study")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "creditcvar run [TARGET ...] [SNAKEMAKE ARGUMENTS]"


def snakemake_arguments(words: Sequence[str]) -> list[str]:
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

    profile = ours.workflow_profile
    shipped = bundle.ROOT / "profiles" / Path(profile).name
    named = profile in (shipped.name, f"profiles/{shipped.name}") and shipped.is_dir()
    if named and not Path("profiles", shipped.name).is_dir():
        profile = str(shipped)
    study = ["--configfile", *files] if files else []
    return [*study, "--snakefile", bundle.snakefile(), "--workflow-profile", profile, *targets, *theirs]


def hand_over(words: Sequence[str]) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *snakemake_arguments(words)])
