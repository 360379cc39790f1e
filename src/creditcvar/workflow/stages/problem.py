"""What the stages that solve and measure make of their inputs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.scenarios import read_model

if TYPE_CHECKING:
    from creditcvar.analysis.solver import AllocationProblem
    from creditcvar.risk.holdout import Holdout
    from creditcvar.simulation.block import BlockSource


def read_problems(
    job: Job, models: Iterable[ModelChoice], confidence: float
) -> list["AllocationProblem"]:
    """Make the problem of the job's `positions` and `policy`, under each of some models."""
    from creditcvar.analysis.solver import AllocationProblem
    from creditcvar.policy.constraints import Constraints
    from creditcvar.portfolio.positions import Positions

    decided = job.read(Positions, "positions"), job.read(Constraints, "policy")
    return [AllocationProblem(read_model(job, model), *decided, confidence) for model in models]


def read_problem(job: Job, model: ModelChoice, confidence: float) -> "AllocationProblem":
    """Make the problem of the job's `positions` and `policy`, under one model."""
    return read_problems(job, [model], confidence)[0]


def read_holdout(job: Job, settings: HoldoutSettings) -> "Holdout":
    """Make the holdout of these settings, on the job's `positions`."""
    from creditcvar.portfolio.positions import Positions
    from creditcvar.risk.holdout import Holdout

    return Holdout(job.read(Positions, "positions"), settings)


def read_scenarios(job: Job, problem: "AllocationProblem") -> "BlockSource":
    """Open the job's `scenarios`, with their factor draws if the LGD needs those."""
    from creditcvar.io.stored.scenarios import StoredScenarios, WithFactorDraws
    from creditcvar.simulation.proposal import Proposal

    stored = StoredScenarios(*job.files("scenarios"))
    if not problem.model.lgd_cycle:
        return stored
    return WithFactorDraws(stored, problem.model, job.read_any(Proposal, "pilot"))
