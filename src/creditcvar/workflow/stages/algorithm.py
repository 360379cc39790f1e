"""The paper's study of its own algorithm."""

from creditcvar.core.case import Case, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.problem import read_problem, read_scenarios
from creditcvar.workflow.stages.published import write_tables
from creditcvar.workflow.stages.scenarios import read_model


def time_solves(
    job: Job,
    case: Case,
    model: ModelChoice,
    confidence: float,
    shares: tuple[float, ...],
    cap: float,
    backend: str,
) -> None:
    """Time every LP method on one set of scenarios. The header has the `case`."""
    from creditcvar.paper.algorithm_study import time_methods

    problem = read_problem(job, model, confidence)
    job.write(time_methods(problem, read_scenarios(job, problem), shares, backend, cap))


def algorithm_tables(
    job: Job,
    model: ModelChoice,
    seeds: tuple[int, ...],
    confidence: float,
    cap: float,
    synthetic: bool,
) -> None:
    """Build the tables behind the paper's Figures 2 to 4."""
    from creditcvar.paper.algorithm_study import tail_counts
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.outcomes import AlgorithmFindings, Timings

    credit, positions = read_model(job, model), job.read(Positions, "positions")
    counts = [tail_counts(credit, seed, positions, confidence) for seed in seeds]
    timed = [(settings["case"], found) for settings, found in job.read_all(Timings, "timings")]
    write_tables(job, synthetic, AlgorithmFindings(counts, timed, cap))
