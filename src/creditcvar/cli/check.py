"""Read everything, say how it was understood, and run nothing.

Every error in the study, in its files or in a policy shows here, before any simulation.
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
    from creditcvar.config.load import DEFAULT_FILE, parse_study, read_study_file
    from creditcvar.planning.plan import Plan
    from creditcvar.planning.size import run_size

    file = arguments.configfile or Path(arguments.directory or "", DEFAULT_FILE)
    study = parse_study(read_study_file(file), str(file))
    with contextlib.chdir(arguments.directory or "."):
        plan = Plan(study, keep_survey=False)
        sections = {
            "How the files were understood": plan.sources.survey.facts,
            "Policies": [f"{policy.name}: its limits can be met." for policy in study.policies],
            "Size of the run": run_size(plan),
            "Warnings": plan.sources.warnings,
        }
    for title, lines in sections.items():
        if lines:
            print(title, *(f"  {line}" for line in lines), "", sep="\n")
    print(f"{file} is ready to run.")
