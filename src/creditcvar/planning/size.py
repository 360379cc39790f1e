"""The size of a run, in words."""

from creditcvar.labels import counted
from creditcvar.planning.layout import DOCUMENTS
from creditcvar.planning.plan import Plan
from creditcvar.planning.resources import memory_mb
from creditcvar.planning.step import Step


def all_steps(plan: Plan) -> list[Step]:
    """Those of the default target."""
    last = ["draw_figures", *DOCUMENTS] + ["draw_loadings"] * (plan.study.most_factors > 0)
    steps: dict[str, Step] = {}
    pending = [plan.step(rule, {}) for rule in last]
    while pending:
        if (step := pending.pop()).digest not in steps:
            steps[step.digest] = step
            pending += step.needs
    return list(steps.values())


def run_size(plan: Plan) -> list[str]:
    study, grid, survey = plan.study, plan.study.grid, plan.sources.survey
    steps = all_steps(plan)
    simulations = sum(step.rule.startswith("simulate") for step in steps)
    solves = sum(step.rule == "solve" for step in steps)
    sizes = " and ".join(f"{size:,}" for size in grid.scenarios)
    memory = max(memory_mb(plan, step, attempt=1) for step in steps)
    return [
        f"{counted(survey.positions, 'position')} to decide, by {study.book.level}; "
        f"{survey.expected_defaults:,.1f} defaults in an average year.",
        f"{counted(len(grid.models()), 'model')}, {counted(len(grid.seeds), 'seed')}, "
        f"{sizes} scenarios, {study.sampling} sampling.",
        f"{counted(simulations, 'simulation')} and {counted(solves, 'solve')}, in {len(steps):,} "
        f"jobs. The largest may need {memory / 1000:.1f} GB of memory.",
    ]
