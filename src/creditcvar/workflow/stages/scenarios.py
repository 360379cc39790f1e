"""Making a job's credit model, and storing its scenarios."""

from typing import TYPE_CHECKING

from creditcvar.core.case import ModelChoice
from creditcvar.workflow.stages.job import Job

if TYPE_CHECKING:
    from creditcvar.model.credit import CreditModel
    from creditcvar.simulation.simulator import Simulator


def read_model(job: Job, choice: ModelChoice) -> "CreditModel":
    """Make a credit model from the job's `obligors` and `loadings`."""
    from creditcvar.model.credit import credit_model
    from creditcvar.model.market import Loadings
    from creditcvar.portfolio.entities import Entities

    loadings = job.read(Loadings, "loadings") if choice.factors else None
    return credit_model(job.read(Entities, "obligors"), loadings, choice)


def simulator(job: Job, model: "CreditModel", scenarios: int, seed: int) -> "Simulator":
    """Return one seed's scenarios, importance-sampled if the job has a `pilot`."""
    from creditcvar.simulation.proposal import Proposal
    from creditcvar.simulation.simulator import Simulator

    return Simulator(model, scenarios, seed, proposal=job.read_any(Proposal, "pilot"))


def simulate(job: Job, model: ModelChoice, scenarios: int, seed: int) -> None:
    """Draw and store one seed's scenarios."""
    from creditcvar.io.stored.scenarios import write_scenarios

    drawn = simulator(job, read_model(job, model), scenarios, seed)
    write_scenarios(job.outputs[0], drawn, job.provenance, job.threads, drawn.model.states)
