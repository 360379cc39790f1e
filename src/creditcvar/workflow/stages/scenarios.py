"""Drawing and storing plain scenarios."""

from typing import TYPE_CHECKING

from creditcvar.core.case import ModelChoice
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.obligors import model_steps, read_model
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.simulation.proposal import Proposal


class Simulate(Stage):
    """Draw and store one seed's plain scenarios."""

    files = (f"{WORK}/scenarios/{MODEL}/n{{scenarios}}_seed{{seed}}.parquet",)
    batched_by = "seed"
    model: ModelChoice
    scenarios: int
    seed: int

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        model = plan.study.model_choice(at.factors, at.gamma).without_recoveries()
        stage = cls(model=model, scenarios=at.scenarios, seed=at.seed)
        return Step(stage, model_steps(plan, at.factors), costs.simulating(plan, at.scenarios))

    def run(self, job: Job, proposal: "Proposal | None" = None) -> None:
        from creditcvar.io.stored.scenarios import write_scenarios
        from creditcvar.simulation.simulator import Simulator

        drawn = Simulator(read_model(job, self.model), self.scenarios, self.seed, proposal=proposal)
        write_scenarios(job.outputs[0], drawn, job.provenance, job.threads, drawn.model.states)
