"""What a rule says of its jobs beside their files, and the step that one of those jobs is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

from creditcvar.core.case import Case
from creditcvar.io.stored.atomic import FORMAT_VERSION
from creditcvar.workflow.planning.layout import WORK
from creditcvar.workflow.stages.digests import code_digest, digest_of, module_hash
from creditcvar.workflow.stages.job import refuse


class Point(NamedTuple):
    """A point of the grid. A job is given only those that its files' names hold."""

    scenarios: int = 0
    factors: int = 0
    gamma: float = 0.0
    policy: str = ""
    seed: int | None = None

    @property
    def case(self) -> Case:
        """The case of this point."""
        return Case(**{name: getattr(self, name) for name in Case.model_fields})


class Cost(NamedTuple):
    """A job's memory beyond what the libraries take, and its time on a slow core."""

    megabytes: float
    seconds: float


@dataclass(eq=False)
class Step:
    """One job of the workflow."""

    rule: str
    stage: Callable[..., None]
    at: Point
    settings: Mapping[str, Any]
    """The stage's arguments, as JSON has them: only those it uses, so that no others rerun it."""
    inputs: Mapping[str, Mapping[str, "Step"]]
    """By the input's name, the stored files that it reads and the step that makes each."""
    outputs: Sequence[str]
    needs: Sequence["Step"]
    """The steps on whose digests its own rests."""
    hashes: Mapping[str, str]
    """The content hashes of the users' files that it reads."""
    identity: str | None
    """A hash of what it will write, if known. It stands for settings, files and imported code."""
    cost: Cost

    @cached_property
    def digest(self) -> str:
        """A hash that changes whenever the result could: with settings, files or code."""
        module = self.stage.__module__
        own: list[Any] = [self.identity, FORMAT_VERSION, module_hash(module)]
        if self.identity is None:
            own = [self.settings, self.hashes, code_digest(module)]
        return digest_of([self.stage.__name__, self.outputs, own, [s.digest for s in self.needs]])

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        """The content hashes of the users' files that it or any step before it reads."""
        upstream = {name: h for step in self.needs for name, h in step.input_hashes.items()}
        return upstream | dict(self.hashes)

    def spec(self) -> dict[str, Any]:
        """Return all that its job is told."""
        inputs = self.inputs.items()
        return {
            "module": self.stage.__module__,
            "rule": self.stage.__name__,
            "inputs": {name: {p: s.digest for p, s in files.items()} for name, files in inputs},
            "receipt": receipt_of(self.outputs),
            **{n: getattr(self, n) for n in ("settings", "digest", "outputs")},
            **{n: getattr(self, n) for n in ("hashes", "input_hashes")},
        }


def refusal(output: str, message: str) -> dict[str, Any]:
    """Return the spec of a job that fails with a message, in place of making a file."""
    return {
        "module": refuse.__module__,
        "rule": refuse.__name__,
        "settings": {"message": message},
        "digest": digest_of([output, message]),
        "outputs": [output],
        "input_hashes": {},
    }


def receipt_of(outputs: Sequence[str]) -> str | None:
    """Name the file with the digest and sizes of outputs for people, which cannot carry them."""
    if outputs[0].startswith(WORK):
        return None
    return f"{WORK}/receipts/{PurePath(outputs[0]).name}.json"


def steps_to(*last: Step) -> list[Step]:
    """List these steps and all whose files they read, in an order that they can run in."""
    found: dict[Step, None] = {}

    def visit(step: Step) -> None:
        if step not in found:
            for files in step.inputs.values():
                for need in files.values():
                    visit(need)
            found[step] = None

    for step in last:
        visit(step)
    return list(found)
