"""Read everything, say how it was understood, and run nothing.

Every error in the study, in its files or in a policy shows here, but for a max_cvar that is too
low: only a simulation can tell that.
"""

import argparse
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from creditcvar.core.labels import counted

if TYPE_CHECKING:
    from creditcvar.workflow.stages.plan import Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that name a study."""
    add = parser.add_argument
    add("--configfile", metavar="FILE", type=Path, help="the study (default: config/config.yaml)")
    add(
        "-d",
        "--directory",
        metavar="FOLDER",
        type=Path,
        help="the folder that the study's paths start from",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Plan the study, and print what was read, the size of the run and any warnings."""
    from creditcvar.config.load import DEFAULT_FILE, parse_study, read_study_file
    from creditcvar.workflow.stages.plan import Plan

    file = arguments.configfile or Path(arguments.directory or "", DEFAULT_FILE)
    study = parse_study(read_study_file(file), str(file))
    with contextlib.chdir(arguments.directory or "."):
        plan = Plan(study, keep_summary=False)
        sections = {
            "How the files were understood": plan.summary.facts,
            "Policies": [_verdict(policy.name, policy.max_cvar) for policy in study.policies],
            "Size of the run": _run_size(plan),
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


def _run_size(plan: "Plan") -> list[str]:
    from creditcvar.workflow.planning.resources import memory_mb
    from creditcvar.workflow.planning.targets import all_steps
    from creditcvar.workflow.stages.scenarios import Simulate
    from creditcvar.workflow.stages.solves import Solve

    study, grid, summary, steps = plan.study, plan.study.grid, plan.summary, all_steps(plan)
    simulations, solves = (
        sum(isinstance(s.stage, kind) for s in steps) for kind in (Simulate, Solve)
    )
    sizes = " and ".join(f"{size:,}" for size in grid.scenarios)
    memory = max(memory_mb(step) for step in steps)
    events = "defaults or rating migrations" if study.ratings.transitions else "defaults"
    return [
        f"{counted(summary.positions, 'position')} to decide, by {study.book.level}; "
        f"{summary.expected_events:,.1f} {events} in an average year.",
        f"{counted(len(grid.models()), 'model')}, {counted(len(grid.seeds), 'seed')}, "
        f"{sizes} scenarios, {study.sampling} sampling; solved by the "
        f"{study.solver.method_for(summary.level, summary.positions)} method.",
        f"{counted(simulations, 'simulation')} and {counted(solves, 'solve')}, in {len(steps):,} "
        f"jobs. The largest may need {memory / 1000:.1f} GB of memory.",
    ]
