"""One job of the workflow."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from creditcvar.planning.fingerprints import code_digest, digest_of


@dataclass(frozen=True)
class Step:
    rule: str
    module: str
    """The module of `stages` that has a function named as the rule."""
    settings: Mapping[str, Any]
    """Only what this job uses, so that no other change reruns it."""
    outputs: Sequence[str]
    needs: Sequence["Step"] = ()
    hashes: Mapping[str, str] = field(default_factory=dict)
    """Of the users' files that it reads."""
    identity: str | None = None
    """A hash of what it will write, where that is known. It then stands for settings and files."""
    extras: Sequence["Step"] = ()
    """Read like `needs`, but the result is valid without them."""

    @cached_property
    def digest(self) -> str:
        """Changes whenever the result could: with settings, files or code, here or upstream."""
        own = self.identity or [self.settings, self.hashes]
        upstream = [step.digest for step in self.needs]
        return digest_of([self.rule, own, upstream, code_digest(self.module)])

    @property
    def inputs(self) -> list[str]:
        steps = (*self.needs, *self.extras)
        return [path for step in steps for path in step.outputs if path.endswith(".parquet")]

    @cached_property
    def input_hashes(self) -> dict[str, str]:
        upstream = {name: h for step in self.needs for name, h in step.input_hashes.items()}
        return upstream | dict(self.hashes)

    def order(self) -> str:
        """What `stages.job.Job` is made from."""
        names = ("rule", "module", "settings", "digest", "hashes", "input_hashes")
        fields = {name: getattr(self, name) for name in names}
        return json.dumps(fields | {"needs": [step.digest for step in (*self.needs, *self.extras)]})
