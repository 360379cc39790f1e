"""One optimum per seed, and the importance sampling that is aimed at it."""

from typing import TYPE_CHECKING, Any

from creditcvar.config.base import Section
from creditcvar.config.case import HoldoutSettings, ModelChoice
from creditcvar.config.study import SolverSettings
from creditcvar.stages import costs
from creditcvar.stages.job import Job
from creditcvar.stages.obligors import model_steps, read_model
from creditcvar.stages.plan import Plan
from creditcvar.stages.positions import ApplyPolicy, LoadPositions
from creditcvar.stages.scenarios import Simulate
from creditcvar.stages.stage import CASE, MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.lending.problem import AllocationProblem
    from creditcvar.scenarios.block import BlockSource

_PILOT_SCENARIOS, _PILOT_SOLVES = 50_000, 3


class ProblemSettings(Section):
    model: ModelChoice
    confidence: float

    @classmethod
    def of(cls, plan: Plan, at: Wildcards) -> "ProblemSettings":
        model = plan.study.model_choice(at.factors, at.gamma)
        return cls(model=model, confidence=plan.study.confidence)

    def read(self, job: Job) -> "AllocationProblem":
        from creditcvar.lending.constraints import Constraints
        from creditcvar.lending.positions import Positions
        from creditcvar.lending.problem import AllocationProblem

        decided = job.read(Positions, LoadPositions), job.read(Constraints, ApplyPolicy)
        return AllocationProblem(read_model(job, self.model), *decided, self.confidence)


def problem_steps(plan: Plan, at: Wildcards) -> list[Step]:
    """What `ProblemSettings.read` reads."""
    return model_steps(plan, at.factors) + plan.steps([LoadPositions, ApplyPolicy], at)


class Pilot(Stage):
    files = (f"{WORK}/pilots/{MODEL}/{{policy}}.parquet",)
    batched_by = "case"
    problem: ProblemSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        cost = costs.solving_lp(plan, _PILOT_SCENARIOS, SolverSettings(), _PILOT_SOLVES)
        return Step(cls(problem=ProblemSettings.of(plan, at)), problem_steps(plan, at), cost)

    def run(self, job: Job) -> None:
        from creditcvar.lending.pilot import pilot_proposal

        job.write(pilot_proposal(self.problem.read(job)))


class SimulateTail(Simulate):
    files = (f"{WORK}/scenarios/{CASE}_seed{{seed}}.parquet",)

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        plain = super().declare(plan, at)
        return Step(plain.stage, [*plain.needs, plan.step(Pilot, at)], plain.cost)

    def run(self, job: Job, proposal: Any = None) -> None:
        from creditcvar.scenarios.proposal import Proposal

        super().run(job, job.read(Proposal, Pilot))


def read_scenarios(job: Job, problem: "AllocationProblem") -> "BlockSource":
    from creditcvar.scenarios.proposal import Proposal
    from creditcvar.scenarios.store import StoredScenarios, WithEconomies

    stored = StoredScenarios(*job.files(Simulate, SimulateTail))
    if not problem.model.lgd_cycle:
        return stored
    return WithEconomies(stored, problem.model, *(f.record(Proposal) for f in job.files(Pilot)))


class Solve(Stage):
    files = (f"{WORK}/solves/{CASE}_seed{{seed}}.parquet",)
    batched_by = "seed"
    problem: ProblemSettings
    solver: SolverSettings
    sample: HoldoutSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, needs = plan.study, problem_steps(plan, at)
        if plan.solves_by_lp:
            needs.append(plan.step(Simulate if study.sampling == "plain" else SimulateTail, at))
            if study.model.lgd_cycle != "none" and study.sampling != "plain":
                needs.append(plan.step(Pilot, at))
        sample = study.one_seed(at.scenarios, at.seed)
        stage = cls(problem=ProblemSettings.of(plan, at), solver=study.solver, sample=sample)
        return Step(stage, needs, costs.solving(plan, at.scenarios))

    def run(self, job: Job) -> None:
        from creditcvar.lending.allocate import solve_seed
        from creditcvar.lending.methods import solve_conditionally

        problem, (seed,) = self.problem.read(job), self.sample.seeds
        if job.files(Simulate, SimulateTail):
            job.write(solve_seed(problem, read_scenarios(job, problem), seed, self.solver))
        else:
            job.write(solve_conditionally(problem, self.sample, self.solver))
