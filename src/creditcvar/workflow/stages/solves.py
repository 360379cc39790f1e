"""One optimum per seed, and the importance sampling that is fitted to it."""

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.problem import read_problem, read_scenarios
from creditcvar.workflow.stages.scenarios import simulator


def pilot(job: Job, model: ModelChoice, confidence: float) -> None:
    """Fit importance sampling to one model's and policy's optimum."""
    from creditcvar.analysis.solvers.lp import LinearSolver

    job.write(LinearSolver(read_problem(job, model, confidence)).proposal)


def solve(job: Job, model: ModelChoice, sample: HoldoutSettings, solver: SolverSettings) -> None:
    """Find one seed's optimum. Without `scenarios` or a `pilot`, the solver draws its own."""
    from creditcvar.analysis.optima import solver_for

    problem, scenarios = read_problem(job, model, sample.confidence), None
    if job.has("scenarios"):
        scenarios = read_scenarios(job, problem)
    elif job.has("pilot"):
        scenarios = simulator(job, problem.model, sample.scenarios, *sample.seeds)
    job.write(solver_for(problem, solver).optimum(sample, scenarios))
