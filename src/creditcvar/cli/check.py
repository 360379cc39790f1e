"""Read everything, say how it was understood, and run nothing.

Every error in the study, in its files or in a policy shows here, but for a max_cvar that is too
low: only a simulation can tell that. Whatever is wrong or missing, the rest is still described.
"""

import argparse
import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted

if TYPE_CHECKING:
    from creditcvar.config.study import Study
    from creditcvar.workflow.planning.plan import Plan

_UNDERSTOOD = "How the files were understood"
_WITHOUT_OPTIMUM = "the targets risk, factors and deals"
_NEEDED_BY = {
    "book": "Every target but factors needs this.",
    "factors": "Every target needs this, unless grid.factors is 0.",
    "deals": "Only the target deals and the report use this: without deals.file, the rest runs.",
}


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
    from creditcvar.workflow.planning.plan import Plan

    file = arguments.configfile or Path(arguments.directory or "", DEFAULT_FILE)
    study = parse_study(read_study_file(file), str(file))
    with contextlib.chdir(arguments.directory or "."):
        plan = Plan(study, keep_summary=False)
        try:
            summary = plan.summary
        except InputError as error:
            raise _after_a_survey(study, error) from None
        sections = {_UNDERSTOOD: summary.facts}
        if not (summary.lacks_margins or summary.obstacle):
            sections["Policies"] = [_verdict(one.name, one.max_cvar) for one in study.policies]
            sections["Size of the run"] = _run_size(plan)
        _show(sections | {"Warnings": plan.warnings})
    if summary.lacks_margins:
        print(
            f"{summary.lacks_margins}\nOnly the optimisation needs margins: the default target, "
            f"tables, figures, frontier and robust. {file} is ready for {_WITHOUT_OPTIMUM}, which "
            "take the margin as 0."
        )
    elif summary.obstacle:
        raise InputError(f"{summary.obstacle} This does not hold up {_WITHOUT_OPTIMUM}.")
    else:
        print(f"{file} is ready to run.")


def _after_a_survey(study: "Study", first: InputError) -> InputError:
    """Print what can be told of each input, and word all that stands in the way."""
    from creditcvar.workflow.planning.preflight import survey

    notes, failures = survey(study)
    _show({_UNDERSTOOD: notes.facts, "Warnings": notes.warnings})
    problems = [f"{error} {_NEEDED_BY[subject]}" for subject, error in failures]
    return InputError("\nAlso: ".join(problems or [f"{first} {_NEEDED_BY['book']}"]))


def _show(sections: Mapping[str, Sequence[str]]) -> None:
    for title, lines in sections.items():
        if lines:
            print(title, *(f"  {line}" for line in lines), "", sep="\n", flush=True)


def _verdict(policy: str, cap: float | None) -> str:
    if cap is None:
        return f"{policy}: its limits can be met."
    return (
        f"{policy}: max_cvar {cap:g} is not tested here, since that takes a simulation. Its other "
        "limits do not conflict."
    )


def _run_size(plan: "Plan") -> list[str]:
    from creditcvar.workflow.planning import costs
    from creditcvar.workflow.planning.resources import memory_mb
    from creditcvar.workflow.planning.step import Point

    study, grid, summary = plan.study, plan.study.grid, plan.summary
    points = [Point(**case.model_dump()) for case in study.cases()]
    largest = [costs.reading_book, costs.solve, costs.recommendation, costs.reporting]
    largest += [costs.deals] if study.deals.file else []
    memory = max(memory_mb(cost(plan, at)) for at in points for cost in largest)
    sizes = " and ".join(f"{size:,}" for size in grid.scenarios)
    events = "defaults or rating migrations" if study.ratings.transitions else "defaults"
    return [
        f"{counted(summary.positions, 'position')} to decide, by {study.book.level}; "
        f"{summary.expected_events:,.1f} {events} in an average year.",
        f"{counted(len(grid.models()), 'model')}, {counted(len(grid.seeds), 'seed')}, "
        f"{sizes} scenarios, {study.sampling} sampling; solved by the "
        f"{study.solver.method_for(summary.level, summary.positions)} method.",
        f"{counted(len(points) * len(grid.seeds), 'solve')}. The largest job may need "
        f"{memory / 1000:.1f} GB of memory.",
    ]
