"""A study, what is known of its files, and its steps. Nothing is read until it is asked for."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from creditcvar.bundle import HOLDS_EXAMPLE_DATA, ROOT, STARTER
from creditcvar.config.sources import BookInputs
from creditcvar.config.study import LP_METHODS, Study
from creditcvar.core.errors import CreditCvarError, InputError
from creditcvar.io.paths import existing_file, index_files, is_builtin
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.stages import preflight
from creditcvar.workflow.stages.digests import code_digest, digest_of, file_hash
from creditcvar.workflow.stages.stage import STATE, Stage, Step, Wildcards

_HASHES = ("book_hashes", "deal_hashes", "factor_hashes")


def policy_slug(name: str) -> str:
    """A policy's name as it can stand in a path."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40]
    return name if plain == name else f"{plain or 'policy'}-{digest_of(name)[:8]}"


@cache
def _wildcards_of(stage: type[Stage]) -> list[str]:
    return re.findall(r"{(\w+)}", stage.files[0])


def _hashes(files: Iterable[str], more: Iterable[Path] = ()) -> dict[str, str]:
    named = [existing_file(file) for file in files if not is_builtin(file)]
    return {str(path): file_hash(path) for path in (*named, *more)}


class Plan:
    """A study's steps, and what has been learnt from its files."""

    def __init__(self, study: Study, *, keep_summary: bool = True) -> None:
        self.study, self._keep_summary = study, keep_summary
        self.with_frontier = self.with_robust = False
        """Whether the report shows the frontier, and the robust allocation. They are to be set
        before its step is asked for."""
        self._steps: dict[tuple[type[Stage], Wildcards], Step] = {}
        self._refusal: CreditCvarError | None = None

    def step(self, stage: type[Stage], at: Wildcards | None = None) -> Step:
        """The step of a stage at a point. It is made once, since later steps ask for its digest."""
        at = Wildcards(**{name: getattr(at, name) for name in _wildcards_of(stage)})
        if (stage, at) not in self._steps:
            step = self._steps[stage, at] = stage.declare(self, at)
            names = at._replace(policy=policy_slug(at.policy))._asdict()
            step.outputs = [f.format(**names) for f in stage.outputs(self.study)]
        return self._steps[stage, at]

    def steps(self, stages: Sequence[type[Stage]], at: Wildcards | None = None) -> list[Step]:
        """The steps of several stages at one point."""
        return [self.step(stage, at) for stage in stages]

    def snapshot(self) -> dict[str, Any]:
        """What has been learnt from the files so far."""
        known = {n: vars(self)[n] for n in _HASHES if n in vars(self)}
        return known | ({"summary": self.summary.model_dump()} if "summary" in vars(self) else {})

    def adopt(self, snapshot: Mapping[str, Any]) -> None:
        """Take another process's snapshot, and so read no file."""
        vars(self).update(snapshot)
        if "summary" in snapshot:
            self.summary = preflight.InputSummary(**snapshot["summary"])

    @cached_property
    def book_hashes(self) -> dict[str, str]:
        """The content hashes of the book's and the ratings' files."""
        return _hashes(self.study.book_inputs.files())

    @cached_property
    def deal_hashes(self) -> dict[str, str]:
        """The content hash of the deals' file, if there is one."""
        return _hashes(filter(None, [self.study.deals.file]))

    @cached_property
    def factor_hashes(self) -> dict[str, str]:
        """The content hashes of the files that the loadings come from."""
        source = self.study.factors
        return _hashes(source.files(), index_files(source.indices) if source.has_history else ())

    @cached_property
    def hashes(self) -> dict[str, str]:
        """The content hashes of every file that the study's results rest on."""
        factors = self.factor_hashes if self.study.most_factors else {}
        return self.book_hashes | self.deal_hashes | factors

    @cached_property
    def synthetic_history(self) -> bool:
        """Whether the index history is builtin:sample, or still the file that `init` wrote."""
        builtin = self.study.factors.indices in ("builtin:sample", ("builtin:sample",))
        starter = file_hash(STARTER / "indices.csv") in self.factor_hashes.values()
        return self.study.factors.has_history and (builtin or starter)

    @property
    def synthetic(self) -> bool:
        """Whether the study's results rest on a synthetic index history."""
        return self.study.most_factors > 0 and self.synthetic_history

    @property
    def book_inputs(self) -> BookInputs:
        """How the jobs read the book, with a margin of 0 if it has none."""
        return self.study.book_inputs.model_copy(update={"margin": self.summary.margin})

    def require_optimisable(self) -> None:
        """Raise InputError if the book's risk can be measured, but not optimised."""
        if self.summary.lacks_margins:
            raise InputError(
                f"{self.summary.lacks_margins} `creditcvar run risk` needs no margins."
            )
        if self.summary.obstacle:
            raise InputError(self.summary.obstacle)

    def require_deals(self) -> None:
        """Raise InputError if the study has no deals."""
        if self.study.deals.file is None:
            raise InputError("There are no deals to price. Set deals.file to a tape of them.")

    @property
    def solves_by_lp(self) -> bool:
        """Whether the solves need stored scenarios."""
        summary = self.summary
        return self.study.solver.method_for(summary.level, summary.positions) in LP_METHODS

    @cached_property
    def warnings(self) -> list[str]:
        """What the inputs give cause to warn of."""
        return [*self.summary.warnings, *self.example_warnings]

    @property
    def example_warnings(self) -> list[str]:
        """Which of the study's files are still synthetic examples."""
        examples = (ROOT / "config" / "examples").glob("*_synthetic_*.csv")
        made_up = {file_hash(path) for path in (*STARTER.glob("*.csv"), *examples)}
        names = [name for name, content in self.hashes.items() if content in made_up]
        return [f"{name} {HOLDS_EXAMPLE_DATA}" for name in names]

    @cached_property
    def summary(self) -> preflight.InputSummary:
        """What the inputs hold, kept until they or the code change. Raises what the jobs would."""
        if self._refusal:
            raise self._refusal
        key = [self.study.model_dump(mode="json"), self.hashes, code_digest(preflight.__name__)]
        path = Path(STATE, "inputs", f"{digest_of(key)}.json")
        with suppress(OSError, ValueError):
            return preflight.InputSummary(**json.loads(path.read_bytes()))
        try:
            found = preflight.check_inputs(self.study, self.book_hashes)
        except CreditCvarError as error:
            self._refusal = error
            raise
        if self._keep_summary and all(file_hash(Path(n)) == h for n, h in self.hashes.items()):
            with suppress(OSError), replacing(path) as draft:
                draft.write_text(json.dumps(found.model_dump()), encoding="utf-8")
        return found
