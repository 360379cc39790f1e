"""What to ask of a cluster for a job, and which jobs share a submission."""

import math
from collections import Counter
from dataclasses import dataclass

from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import Step, steps_to
from creditcvar.workflow.stages.tables import Aggregate

GROUP = "batch"
_LIBRARIES_MB = 400
_START_SECONDS = 55
"""Imports from a slow shared disk, and a kernel's first compilation."""
_SUBMISSIONS = 40
_LONGEST_MINUTES = 240
"""A common limit of a queue."""


def memory_mb(step: Step, attempt: int = 1) -> int:
    """Doubles with each retry."""
    return math.ceil(_LIBRARIES_MB + step.cost.megabytes) * 2 ** (attempt - 1)


def runtime_minutes(step: Step, attempt: int = 1) -> int:
    """Doubles with each retry. A group's is the sum over its jobs."""
    seconds = _START_SECONDS + step.cost.seconds
    return math.ceil(seconds / 60) * 2 ** (attempt - 1)


@dataclass(frozen=True)
class Batches:
    kinds: tuple[str, ...]
    """Values of `Stage.batched_by`. Such jobs that depend on each other form a chain."""
    chains: int
    """How many chains one submission runs."""


def batches(plan: Plan) -> Batches:
    """A case's jobs run together if that fits a common queue's limit; otherwise a seed's do."""
    steps = steps_to(plan.step(Aggregate))
    for kinds in (("case", "seed"), ("seed",)):
        minutes = _chain_minutes([step for step in steps if step.stage.batched_by in kinds])
        if max(minutes) <= _LONGEST_MINUTES:
            break
    wanted = math.ceil(len(minutes) / _SUBMISSIONS)
    return Batches(kinds, max(1, min(wanted, _LONGEST_MINUTES // max(minutes))))


def _chain_minutes(steps: list[Step]) -> list[int]:
    """The time of each set of connected steps, by union-find."""
    leader = {step: step for step in steps}

    def root(step: Step) -> Step:
        while leader[step] is not step:
            step = leader[step]
        return step

    for step in steps:
        for need in filter(leader.__contains__, step.needs):
            leader[root(need)] = root(step)
    minutes: Counter[Step] = Counter()
    for step in steps:
        minutes[root(step)] += runtime_minutes(step)
    return list(minutes.values())
