"""The paper's study of its own algorithm."""

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, ModelChoice
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.obligors import LoadObligors, read_model
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.positions import LoadPositions
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.scenarios import Simulate
from creditcvar.workflow.stages.solves import ProblemSettings, problem_steps, read_scenarios
from creditcvar.workflow.stages.stage import WORK, Cost, Stage, Step, Wildcards


class TimeSolves(Stage):
    """Time every LP method on one set of scenarios."""

    files = (WORK + "/timings/{policy}/n{scenarios}.parquet",)
    case: Case
    problem: ProblemSettings
    shares: tuple[float, ...]
    cap: float
    backend: str

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, timing, headline = plan.study, plan.study.algorithm_study, plan.study.headline()
        SolverSettings(method="full").method_for(study.book.level, plan.summary.positions)
        at = at._replace(factors=headline["factors"], gamma=headline["gamma"])
        stage = cls(
            case=at.case,
            problem=ProblemSettings.of(plan, at),
            shares=timing.initial_shares,
            cap=timing.time_cap,
            backend=study.solver.backend,
        )
        scenarios = plan.step(Simulate, at._replace(seed=study.grid.seeds[0]))
        whole = costs.solving_lp(plan, at.scenarios, SolverSettings(method="full"))
        cost = Cost(whole.megabytes, stage.cap * (2 * len(stage.shares) + 2))
        return Step(stage, [scenarios, *problem_steps(plan, at)], cost)

    def run(self, job: Job) -> None:
        from creditcvar.paper.algorithm_study import time_methods

        problem = self.problem.read(job)
        scenarios = read_scenarios(job, problem)
        job.write(time_methods(problem, scenarios, self.shares, self.backend, self.cap))


class AlgorithmTables(TableWriter):
    """Build the tables behind the paper's Figures 2 to 4."""

    files = table_files(table_names("algorithm"))
    model: ModelChoice
    seeds: tuple[int, ...]
    confidence: float

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study = plan.study
        timed = [
            plan.step(TimeSolves, Wildcards(scenarios=scenarios, policy=policy.name))
            for scenarios in study.algorithm_study.scenarios
            for policy in study.policies
        ]
        model, seeds = study.model_choice(0, 0.0), study.grid.seeds
        stage = cls(synthetic=plan.synthetic, model=model, seeds=seeds, confidence=study.confidence)
        return Step(stage, [*plan.steps([LoadObligors, LoadPositions]), *timed])

    def run(self, job: Job) -> None:
        from creditcvar.paper.algorithm_study import tail_counts
        from creditcvar.portfolio.positions import Positions
        from creditcvar.results.outcomes import AlgorithmFindings, Timings

        model, positions = read_model(job, self.model), job.read(Positions, LoadPositions)
        counts = [tail_counts(model, seed, positions, self.confidence) for seed in self.seeds]
        timed = job.read_all(Timings, TimeSolves)
        by_case = [(settings.case.model_dump(), found) for settings, found in timed]
        self.write(job, AlgorithmFindings(counts, by_case, timed[0][0].cap))
