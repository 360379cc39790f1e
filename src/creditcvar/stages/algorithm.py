"""The tables of the algorithm study."""

from creditcvar.lending.experiments import TAIL_STUDY_SCENARIOS, Timings, tail_counts
from creditcvar.lending.positions import Positions
from creditcvar.reporting.tables.algorithm import tail_position_table, timing_table
from creditcvar.scenarios.simulator import Simulator
from creditcvar.stages.job import Job
from creditcvar.stages.models import default_model
from creditcvar.stages.published import write_tables
from creditcvar.storage import StoredFile


def algorithm_tables(job: Job) -> None:
    model, positions = default_model(job), job.read(Positions, "load_positions")
    counts = [
        tail_counts(
            Simulator(model, TAIL_STUDY_SCENARIOS, seed), positions, job.settings["confidence"]
        )
        for seed in job.settings["seeds"]
    ]
    timed = [
        (file.header["settings"]["case"], file.record(Timings))
        for file in map(StoredFile, job.files("time_solves"))
    ]
    tables = {
        "tail_positions": tail_position_table(counts),
        "algorithm_timings": timing_table(timed, job.settings["time_cap"]),
    }
    write_tables(job, tables)
