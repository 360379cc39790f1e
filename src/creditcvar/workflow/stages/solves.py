"""One optimum per seed, and the importance sampling that is fitted to it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.core.keys import Section
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.obligors import model_steps, read_model
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import ApplyPolicy, LoadPositions
from creditcvar.workflow.stages.scenarios import Simulate
from creditcvar.workflow.stages.stage import CASE, MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.analysis.solver import AllocationProblem
    from creditcvar.simulation.block import BlockSource

_PILOT_SCENARIOS, _PILOT_SOLVES = 50_000, 3


class ProblemSettings(Section):
    """The settings of an `AllocationProblem`."""

    model: ModelChoice
    confidence: float

    @classmethod
    def of(cls, plan: Plan, at: Wildcards) -> "ProblemSettings":
        """The settings at a point of the grid."""
        model = plan.study.model_choice(at.factors, at.gamma)
        return cls(model=model, confidence=plan.study.confidence)

    def read(self, job: Job) -> "AllocationProblem":
        """Make the problem from the job's inputs."""
        return self.read_for(job, [self.model])[0]

    def read_for(self, job: Job, models: Iterable[ModelChoice]) -> list["AllocationProblem"]:
        """Make the same problem under each of some models."""
        from creditcvar.analysis.solver import AllocationProblem
        from creditcvar.policy.constraints import Constraints
        from creditcvar.portfolio.positions import Positions

        decided = job.read(Positions, LoadPositions), job.read(Constraints, ApplyPolicy)
        return [
            AllocationProblem(read_model(job, one), *decided, self.confidence) for one in models
        ]


def problem_steps(plan: Plan, at: Wildcards) -> list[Step]:
    """The steps whose outputs `ProblemSettings.read` reads."""
    return model_steps(plan, at.factors) + plan.steps([LoadPositions, ApplyPolicy], at)


class Pilot(Stage):
    """Fit importance sampling to one model's and policy's optimum."""

    files = (f"{WORK}/pilots/{MODEL}/{{policy}}.parquet",)
    batched_by = "case"
    problem: ProblemSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        cost = costs.solving_lp(plan, _PILOT_SCENARIOS, SolverSettings(), _PILOT_SOLVES)
        return Step(cls(problem=ProblemSettings.of(plan, at)), problem_steps(plan, at), cost)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.solvers.lp import LinearSolver

        job.write(LinearSolver(self.problem.read(job)).proposal)


class SimulateTail(Simulate):
    """Draw and store one seed's importance-sampled scenarios."""

    files = (f"{WORK}/scenarios/{CASE}_seed{{seed}}.parquet",)

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        plain = super().declare(plan, at)
        return Step(plain.stage, [*plain.needs, plan.step(Pilot, at)], plain.cost)

    def run(self, job: Job, proposal: Any = None) -> None:
        from creditcvar.simulation.proposal import Proposal

        super().run(job, job.read(Proposal, Pilot))


def read_scenarios(job: Job, problem: "AllocationProblem") -> "BlockSource":
    """Open the job's scenarios, with their factor draws if the LGD needs those."""
    from creditcvar.io.stored.scenarios import StoredScenarios, WithFactorDraws
    from creditcvar.simulation.proposal import Proposal

    stored = StoredScenarios(*job.files(Simulate, SimulateTail))
    if not problem.model.lgd_cycle:
        return stored
    return WithFactorDraws(stored, problem.model, *(f.record(Proposal) for f in job.files(Pilot)))


class Solve(Stage):
    """Find one seed's optimum."""

    files = (f"{WORK}/solves/{CASE}_seed{{seed}}.parquet",)
    batched_by = "seed"
    problem: ProblemSettings
    solver: SolverSettings
    sample: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, needs = plan.study, problem_steps(plan, at)
        if plan.solves_by_lp:
            if study.keep_scenarios:
                needs.append(plan.step(Simulate if study.sampling == "plain" else SimulateTail, at))
            if study.solves_need_pilot:
                needs.append(plan.step(Pilot, at))
        sample = study.one_seed(at.scenarios, at.seed)
        stage = cls(problem=ProblemSettings.of(plan, at), solver=study.solver, sample=sample)
        return Step(stage, needs, costs.solving(plan, at.scenarios))

    def run(self, job: Job) -> None:
        from creditcvar.analysis.optima import solver_for
        from creditcvar.simulation.proposal import Proposal
        from creditcvar.simulation.simulator import Simulator

        problem, scenarios = self.problem.read(job), None
        if job.files(Simulate, SimulateTail):
            scenarios = read_scenarios(job, problem)
        elif job.files(Pilot):
            count, (seed,) = self.sample.scenarios, self.sample.seeds
            scenarios = Simulator(problem.model, count, seed, proposal=job.read(Proposal, Pilot))
        job.write(solver_for(problem, self.solver).optimum(self.sample, scenarios))
