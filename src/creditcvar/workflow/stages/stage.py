"""What a stage declares, and the step that it is at one point of the grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from creditcvar.config.study import Study
from creditcvar.core.case import Case
from creditcvar.core.keys import Section
from creditcvar.workflow.stages.digests import code_digest, digest_of

if TYPE_CHECKING:
    from creditcvar.workflow.stages.job import Job
    from creditcvar.workflow.stages.plan import Plan

RESULTS = "results"
WORK = f"{RESULTS}/work"
STATE = ".snakemake/creditcvar"
MODEL = "m{factors}_g{gamma}"
CASE = MODEL + "/{policy}/n{scenarios}"


class Wildcards(NamedTuple):
    """A point of the grid. A stage is given only those that its files' names hold."""

    scenarios: int = 0
    factors: int = 0
    gamma: float = 0.0
    policy: str = ""
    seed: int = 0

    @classmethod
    def of(cls, case: Case) -> "Wildcards":
        return cls(**case.model_dump())

    @property
    def case(self) -> Case:
        return Case(**{name: getattr(self, name) for name in Case.model_fields})


class Cost(NamedTuple):
    megabytes: float
    """Beyond what the libraries take."""
    seconds: float
    """On a slow core."""


SMALL = Cost(200, 30)


class Stage(Section):
    """The fields are its settings: only what it uses, so that no other change reruns it.

    `run` imports the numeric code itself, since every cluster job imports all stages to plan.
    """

    files: ClassVar[Sequence[str]]
    """All that it may write, with Snakemake's wildcards."""
    batched_by: ClassVar[Literal["seed", "case"] | None] = None
    """With which others its jobs may share a submission to a cluster."""

    @classmethod
    def rule(cls) -> str:
        return re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        return list(cls.files)

    @classmethod
    def declare(cls, plan: "Plan", at: Wildcards) -> "Step":
        raise NotImplementedError

    def run(self, job: "Job") -> None:
        raise NotImplementedError


@dataclass(eq=False)
class Step:
    """One job of the workflow. `Plan` fills in `outputs`."""

    stage: Stage
    needs: Sequence["Step"] = ()
    cost: Cost = SMALL
    hashes: Mapping[str, str] = field(default_factory=dict)
    """Of the users' files that it reads."""
    identity: str | None = None
    """A hash of what it will write, where that is known. It then stands for settings and files."""
    extras: Sequence["Step"] = ()
    """Read like `needs`, but the result is valid without them."""
    outputs: Sequence[str] = ()

    @property
    def rule(self) -> str:
        return self.stage.rule()

    @cached_property
    def digest(self) -> str:
        """Changes whenever the result could: with settings, files or code, here or upstream."""
        own = self.identity or [self.stage.model_dump(mode="json"), self.hashes]
        upstream = [step.digest for step in self.needs]
        return digest_of([self.rule, own, upstream, code_digest(type(self.stage).__module__)])

    @property
    def inputs(self) -> dict[str, "Step"]:
        """The stored files that it reads, and the step that makes each."""
        steps = (*self.needs, *self.extras)
        return {path: s for s in steps for path in s.outputs if path.endswith(".parquet")}

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        upstream = {name: h for step in self.needs for name, h in step.input_hashes.items()}
        return upstream | dict(self.hashes)

    def spec(self) -> dict[str, Any]:
        """All that its job is told."""
        return {
            "module": type(self.stage).__module__,
            "stage": type(self.stage).__name__,
            "settings": self.stage.model_dump(mode="json"),
            "inputs": {path: (step.rule, step.digest) for path, step in self.inputs.items()},
            **{
                n: getattr(self, n) for n in ("rule", "digest", "outputs", "hashes", "input_hashes")
            },
        }


def steps_to(*last: Step) -> list[Step]:
    """These steps and all before them, in an order they can run in."""
    found: dict[Step, None] = {}

    def visit(step: Step) -> None:
        if step not in found:
            for need in step.needs:
                visit(need)
            found[step] = None

    for step in last:
        visit(step)
    return list(found)
