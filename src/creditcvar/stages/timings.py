"""The timed solves of the algorithm study."""

from creditcvar.lending.experiments import time_methods
from creditcvar.scenarios.store import StoredScenarios
from creditcvar.stages.job import Job
from creditcvar.stages.solves import lending_of


def time_solves(job: Job) -> None:
    scenarios = StoredScenarios(job.stored("simulate"))
    job.write(time_methods(lending_of(job), scenarios, **job.settings["timing"]))
