"""Aiming importance sampling, once per model and policy."""

from creditcvar.lending.pilot import pilot_proposal
from creditcvar.stages.job import Job
from creditcvar.stages.models import default_model
from creditcvar.stages.solves import lending_of


def pilot(job: Job) -> None:
    job.write(pilot_proposal(default_model(job), lending_of(job)))
