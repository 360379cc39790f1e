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
"""A job may take this long over imports from a slow shared disk, and a first compilation."""
_SUBMISSIONS = 40
_LONGEST_MINUTES = 240
"""Queues commonly limit a job to this many minutes."""


def memory_mb(step: Step, attempt: int = 1) -> int:
    """Return the megabytes to ask for a job. They double with each retry."""
    return math.ceil(_LIBRARIES_MB + step.cost.megabytes) * 2 ** (attempt - 1)


def runtime_minutes(step: Step, attempt: int = 1) -> int:
    """Return the minutes to ask for a job. They double with each retry, and add up in a group."""
    seconds = _START_SECONDS + step.cost.seconds
    return math.ceil(seconds / 60) * 2 ** (attempt - 1)


@dataclass(frozen=True)
class Batches:
    """Which jobs share a cluster submission."""

    kinds: tuple[str, ...]
    """Jobs with these values of `Stage.batched_by` form a chain if they depend on each other."""
    chains: int
    """One submission runs this many chains."""


def batches(plan: Plan) -> Batches:
    """Group a case's jobs if that fits a common queue's limit, and otherwise a seed's."""
    steps = steps_to(plan.step(Aggregate))
    for kinds in (("case", "seed"), ("seed",)):
        minutes = _chain_minutes([step for step in steps if step.stage.batched_by in kinds])
        if max(minutes) <= _LONGEST_MINUTES:
            break
    wanted = math.ceil(len(minutes) / _SUBMISSIONS)
    return Batches(kinds, max(1, min(wanted, _LONGEST_MINUTES // max(minutes))))


def _chain_minutes(steps: list[Step]) -> list[int]:
    """Return the minutes of each set of connected steps, found by union-find."""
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
