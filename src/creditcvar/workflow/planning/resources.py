"""What to ask of a cluster for a job, and which jobs share a submission."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from creditcvar.workflow.planning.step import Cost, Step

GROUP = "batch"
_LIBRARIES_MB = 400
_START_SECONDS = 55
"""A job may take this long over imports from a slow shared disk, and a first compilation."""
_SUBMISSIONS = 40
_LONGEST_MINUTES = 240
"""Queues commonly limit a job to this many minutes."""


def memory_mb(cost: Cost, attempt: int = 1) -> int:
    """Return the megabytes to ask for a job. They double with each retry."""
    return math.ceil(_LIBRARIES_MB + cost.megabytes) * 2 ** (attempt - 1)


def runtime_minutes(cost: Cost, attempt: int = 1) -> int:
    """Return the minutes to ask for a job. They double with each retry, and add up in a group."""
    seconds = _START_SECONDS + cost.seconds
    return math.ceil(seconds / 60) * 2 ** (attempt - 1)


@dataclass(frozen=True)
class Batches:
    """Which jobs share a cluster submission."""

    has_cases: bool
    """Whether a chain of jobs that depend on each other is a whole case's, and not one seed's."""
    chains: int
    """One submission runs this many chains."""


def batches(steps: Sequence[Step], of_seeds: Sequence[Step]) -> Batches:
    """Chain all of these `steps` if that fits a common queue's limit, and otherwise a seed's."""
    minutes = _chain_minutes(steps)
    if not (has_cases := max(minutes) <= _LONGEST_MINUTES):
        minutes = _chain_minutes(of_seeds)
    wanted = math.ceil(len(minutes) / _SUBMISSIONS)
    return Batches(has_cases, max(1, min(wanted, _LONGEST_MINUTES // max(minutes))))


def _chain_minutes(steps: Sequence[Step]) -> list[int]:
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
        minutes[root(step)] += runtime_minutes(step.cost)
    return list(minutes.values())
