"""What a stage declares, and the step that it is at one point of the grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import ConfigDict

from creditcvar.config.study import Study
from creditcvar.core.case import Case
from creditcvar.core.keys import Section
from creditcvar.workflow.stages.digests import code_digest, digest_of
from creditcvar.workflow.stages.job import Job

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
        """The point of a case."""
        return cls(**case.model_dump())

    @property
    def case(self) -> Case:
        """The case of this point."""
        return Case(**{name: getattr(self, name) for name in Case.model_fields})


class Cost(NamedTuple):
    """A job's memory beyond what the libraries take, and its time on a slow core."""

    megabytes: float
    seconds: float


SMALL = Cost(200, 30)


class Internal(Section):
    """Settings that no user writes. Reading their docstrings for a schema would slow the start."""

    model_config = ConfigDict(use_attribute_docstrings=False)


class Stage(Internal):
    """A kind of job. Its fields are its settings: only those it uses, so that no others rerun it.

    `run` imports the numeric code itself, since every cluster job imports all stages to plan.
    """

    files: ClassVar[Sequence[str]]
    """All that it may write, with Snakemake's wildcards."""
    batched_by: ClassVar[Literal["seed", "case"] | None] = None
    """With which others its jobs may share a submission to a cluster."""

    @classmethod
    def rule(cls) -> str:
        """The name of the Snakemake rule that runs the stage."""
        return re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()

    @classmethod
    def outputs(cls, study: Study) -> list[str]:
        """Those of `files` that it writes for this study."""
        return list(cls.files)

    @classmethod
    def sizes_file(cls) -> str | None:
        """Where its job notes the sizes of its outputs, if any of them has no checksum."""
        return None

    @classmethod
    def declare(cls, plan: Any, at: Wildcards) -> "Step":
        """Make the step at a point of the grid, from the `Plan` that asks for it."""
        raise NotImplementedError

    def run(self, job: Job) -> None:
        """Read the job's inputs, and write its outputs."""
        raise NotImplementedError


@dataclass(eq=False)
class Step:
    """One job of the workflow. `Plan` fills in `outputs`."""

    stage: Stage
    needs: Sequence["Step"] = ()
    cost: Cost = SMALL
    hashes: Mapping[str, str] = field(default_factory=dict)
    """The content hashes of the users' files that it reads."""
    identity: str | None = None
    """A hash of what it will write, where that is known. It then stands for settings and files."""
    extras: Sequence["Step"] = ()
    """Steps whose outputs it also reads, but without which its result is still valid."""
    outputs: Sequence[str] = ()

    @property
    def rule(self) -> str:
        """The name of its Snakemake rule."""
        return self.stage.rule()

    @cached_property
    def digest(self) -> str:
        """A hash that changes whenever the result could: with settings, files or code."""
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
        """The content hashes of the users' files that it or any step before it reads."""
        upstream = {name: h for step in self.needs for name, h in step.input_hashes.items()}
        return upstream | dict(self.hashes)

    def spec(self) -> dict[str, Any]:
        """All that its job is told."""
        return {
            "module": type(self.stage).__module__,
            "stage": type(self.stage).__name__,
            "sizes_file": self.stage.sizes_file(),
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
