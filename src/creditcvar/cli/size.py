"""The size of a run, in words."""

from creditcvar.core.labels import counted
from creditcvar.workflow.planning.resources import memory_mb
from creditcvar.workflow.planning.targets import all_steps
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.scenarios import Simulate
from creditcvar.workflow.stages.solves import Solve


def run_size(plan: Plan) -> list[str]:
    study, grid, summary, steps = plan.study, plan.study.grid, plan.summary, all_steps(plan)
    simulations, solves = (
        sum(isinstance(s.stage, kind) for s in steps) for kind in (Simulate, Solve)
    )
    sizes = " and ".join(f"{size:,}" for size in grid.scenarios)
    memory = max(memory_mb(step) for step in steps)
    events = "defaults or rating moves" if study.ratings.transitions else "defaults"
    return [
        f"{counted(summary.positions, 'position')} to decide, by {study.book.level}; "
        f"{summary.expected_events:,.1f} {events} in an average year.",
        f"{counted(len(grid.models()), 'model')}, {counted(len(grid.seeds), 'seed')}, "
        f"{sizes} scenarios, {study.sampling} sampling; solved by the "
        f"{study.solver.method_for(study.book.level, summary.positions)} method.",
        f"{counted(simulations, 'simulation')} and {counted(solves, 'solve')}, in {len(steps):,} "
        f"jobs. The largest may need {memory / 1000:.1f} GB of memory.",
    ]
