"""The frontier of the headline case."""

from creditcvar.lending.allocate import Solver
from creditcvar.lending.frontier import trace_frontier
from creditcvar.reporting.tables.frontier import frontier_tables
from creditcvar.stages.holdouts import holdout_of
from creditcvar.stages.job import Job
from creditcvar.stages.models import default_model
from creditcvar.stages.published import write_tables
from creditcvar.stages.solves import lending_of


def solve_frontier(job: Job) -> None:
    lending, settings = lending_of(job), job.settings
    solver = Solver(**settings["solver"])
    traced = trace_frontier(
        default_model(job), lending, holdout_of(job), solver, settings["points"]
    )
    write_tables(job, frontier_tables(settings["case"], lending.positions, traced))
