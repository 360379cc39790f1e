"""Drawing and storing plain scenarios."""

from typing import TYPE_CHECKING

from creditcvar.config.case import ModelChoice
from creditcvar.stages import costs
from creditcvar.stages.job import Job
from creditcvar.stages.obligors import model_steps, read_model
from creditcvar.stages.plan import Plan
from creditcvar.stages.stage import MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.scenarios.proposal import Proposal


class Simulate(Stage):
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
        from creditcvar.scenarios.simulator import Simulator
        from creditcvar.scenarios.store import write_scenarios

        drawn = Simulator(read_model(job, self.model), self.scenarios, self.seed, proposal=proposal)
        write_scenarios(job.outputs[0], drawn, job.provenance, job.threads, drawn.model.states)
