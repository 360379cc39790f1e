"""Which jobs share a submission to a cluster."""

import math
from dataclasses import dataclass

from creditcvar.planning.plan import Plan
from creditcvar.planning.resources import runtime_minutes
from creditcvar.planning.step import Step

GROUP = "batch"
_SUBMISSIONS = 40
_LONGEST_MINUTES = 240
_SEED_RULES = ("simulate", "simulate_tail", "solve")
_CASE_RULES = (*_SEED_RULES, "pilot", "recommend", "stress")


@dataclass(frozen=True)
class Batches:
    rules: tuple[str, ...]
    """Their jobs that depend on each other form a chain."""
    chains: int
    """How many chains one submission runs."""


def batches(plan: Plan) -> Batches:
    """A case's jobs run together if that fits a common queue's limit; otherwise a seed's do."""
    last = [step for step in plan.aggregate().needs if step.rule in _CASE_RULES]
    for rules in (_CASE_RULES, _SEED_RULES):
        minutes = _chain_minutes(plan, last, rules)
        if max(minutes) <= _LONGEST_MINUTES:
            break
    wanted = math.ceil(len(minutes) / _SUBMISSIONS)
    return Batches(rules, max(1, min(wanted, _LONGEST_MINUTES // max(minutes))))


def _chain_minutes(plan: Plan, last: list[Step], rules: tuple[str, ...]) -> list[int]:
    steps: dict[str, Step] = {}
    links: dict[str, list[str]] = {}
    pending = list(last)
    while pending:
        if (step := pending.pop()).outputs[0] not in steps:
            steps[name := step.outputs[0]] = step
            pending += step.needs
            for need in step.needs:
                if step.rule in rules and need.rule in rules:
                    links.setdefault(name, []).append(need.outputs[0])
                    links.setdefault(need.outputs[0], []).append(name)

    minutes = []
    while links:
        chain, total = [next(iter(links))], 0
        while chain:
            if (name := chain.pop()) in links:
                chain += links.pop(name)
                total += runtime_minutes(plan, steps[name], attempt=1)
        minutes.append(total)
    return minutes
