"""Drawing and storing scenarios."""

from creditcvar.scenarios.proposal import Proposal
from creditcvar.scenarios.simulator import Simulator
from creditcvar.scenarios.store import write_scenarios
from creditcvar.stages.job import Job
from creditcvar.stages.models import default_model


def simulate(job: Job, proposal: Proposal | None = None) -> None:
    count, seed = job.settings["scenarios"], job.settings["seed"]
    simulator = Simulator(default_model(job), count, seed, proposal=proposal)
    write_scenarios(job.outputs[0], simulator, job.provenance, job.threads)


def simulate_tail(job: Job) -> None:
    simulate(job, job.read(Proposal, "pilot"))
