"""Read everything, say how it was understood, and run nothing.

Every error in the study, in its files or in a policy shows here, but for a max_cvar that is too
low: only a simulation can tell that.
"""

import argparse
import contextlib
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--configfile", metavar="FILE", type=Path, help="the study (default: config/config.yaml)"
    )
    parser.add_argument(
        "-d",
        "--directory",
        metavar="FOLDER",
        type=Path,
        help="the folder that the study's paths start from",
    )


def execute(arguments: argparse.Namespace) -> None:
    from creditcvar.cli.size import run_size
    from creditcvar.config.load import DEFAULT_FILE, parse_study, read_study_file
    from creditcvar.workflow.stages.plan import Plan

    file = arguments.configfile or Path(arguments.directory or "", DEFAULT_FILE)
    study = parse_study(read_study_file(file), str(file))
    with contextlib.chdir(arguments.directory or "."):
        plan = Plan(study, keep_summary=False)
        sections = {
            "How the files were understood": plan.summary.facts,
            "Policies": [_verdict(policy.name, policy.max_cvar) for policy in study.policies],
            "Size of the run": run_size(plan),
            "Warnings": plan.warnings,
        }
    for title, lines in sections.items():
        if lines:
            print(title, *(f"  {line}" for line in lines), "", sep="\n")
    print(f"{file} is ready to run.")


def _verdict(policy: str, cap: float | None) -> str:
    if cap is None:
        return f"{policy}: its limits can be met."
    return (
        f"{policy}: max_cvar {cap:g} is not tested here, since that takes a simulation. Its other "
        "limits do not conflict."
    )
