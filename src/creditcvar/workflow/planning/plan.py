"""A study, and what is known of its files. Nothing is read until it is asked for."""

import json
import os
import platform
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from creditcvar import __version__
from creditcvar.bundle import HOLDS_EXAMPLE_DATA, ROOT, STARTER
from creditcvar.config.sources import BookInputs, DealsSource
from creditcvar.config.study import LP_METHODS, Study
from creditcvar.core.errors import CreditCvarError, InputError
from creditcvar.io.paths import existing_file, index_files, is_builtin
from creditcvar.io.stored.atomic import FORMAT_VERSION, replacing
from creditcvar.workflow.planning import preflight
from creditcvar.workflow.planning.layout import STATE
from creditcvar.workflow.stages.digests import (
    LIBRARIES,
    code_digest,
    digest_of,
    file_hash,
    library_version,
)

_LEARNT = ("book_hashes", "deal_hashes", "factor_hashes", "factor_identities", "_checked")
_FACTORS_WHEN_UNUSED = 2
"""The `factors` target fits this many for a study whose grid has none."""


class NotYetMadeError(CreditCvarError):
    """One of the study's files is the output of a job that has yet to run."""


def policy_slug(name: str) -> str:
    """A policy's name as it can stand in a path."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40]
    return name if plain == name else f"{plain or 'policy'}-{digest_of(name)[:8]}"


def _paths(names: Iterable[str | None]) -> list[str]:
    own = (name for name in names if name and not is_builtin(name))
    paths = (Path(os.path.expanduser(name)) for name in own)  # noqa: PTH111 (Path's can raise)
    return list(dict.fromkeys(map(str, paths)))


class Plan:
    """A study, and what has been learnt from its files."""

    def __init__(self, study: Study, *, keep_summary: bool = True) -> None:
        self.study, self._keep_summary = study, keep_summary
        self.is_awaited: Callable[[str], bool] = lambda path: False
        """Tells whether a parent workflow has yet to make or remake a file in this run."""
        self._refusals: dict[str, CreditCvarError] = {}
        source = study.factors
        indices = [source.indices] if isinstance(source.indices, str) else [*source.indices]
        if source.has_history:
            with suppress(InputError):  # a parent workflow may make a file within a folder
                indices = [*indices, *map(str, index_files(source.indices))]
        self.named = {
            "book": _paths(study.book_inputs.files()),
            "deal": _paths([study.deals.file]),
            "factor": _paths([*source.files(), *(indices if source.has_history else ())]),
        }
        """The files and folders that the study names, by their kind."""

    def snapshot(self) -> dict[str, Any]:
        """Return what has been learnt from the files so far."""
        return {name: vars(self)[name] for name in _LEARNT if name in vars(self)}

    def adopt(self, snapshot: Mapping[str, Any]) -> None:
        """Take another process's snapshot, and so read no file."""
        vars(self).update(snapshot)

    def _hashes(self, kind: str, files: Callable[[], Iterable[str | Path]]) -> dict[str, str]:
        for path in filter(self.is_awaited, self.named[kind]):
            raise NotYetMadeError(f"{path} has yet to be made. Run the rule that makes it.")
        found = (existing_file(file) for file in files() if not is_builtin(file))
        return {str(path): file_hash(path) for path in found}

    @cached_property
    def book_hashes(self) -> dict[str, str]:
        """The content hashes of the book's and the ratings' files."""
        return self._hashes("book", self.study.book_inputs.files)

    @cached_property
    def deal_hashes(self) -> dict[str, str]:
        """The content hash of the deals' file, if there is one."""
        return self._hashes("deal", lambda: filter(None, [self.study.deals.file]))

    @cached_property
    def factor_hashes(self) -> dict[str, str]:
        """The content hashes of the files that the loadings come from."""
        source = self.study.factors
        return self._hashes(
            "factor",
            lambda: [*source.files(), *(index_files(source.indices) if source.has_history else ())],
        )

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

    def policy_identity(self, name: str) -> str:
        """Hash a policy's constraints. Raises InputError if the book cannot be optimised."""
        if self.summary.lacks_margins:
            raise InputError(
                f"{self.summary.lacks_margins} `creditcvar run risk` needs no margins."
            )
        if self.summary.obstacle:
            raise InputError(self.summary.obstacle)
        return self.summary.policy_identities[name]

    @property
    def deals(self) -> DealsSource:
        """The study's deals. Raises InputError if it has none."""
        if self.study.deals.file is None:
            raise InputError("There are no deals to price. Set deals.file to a tape of them.")
        return self.study.deals

    @property
    def factors(self) -> int:
        """The number of factors to fit."""
        return self.study.most_factors or _FACTORS_WHEN_UNUSED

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
    def record(self) -> dict[str, Any]:
        """The manifest, but for the warnings and flags that the results add to it."""
        # Beside given loadings, the default index history would look as if it had been used.
        unused = {} if self.study.factors.has_history else {"factors": {"indices"}}
        versions = {name: library_version(name) for name in ("snakemake", *LIBRARIES)}
        return {
            "creditcvar": __version__,
            "study": self.study.model_dump(mode="json", exclude=unused),
            "inputs": self.hashes,
            "seeds": self.study.grid.seeds,
            "versions": {"python": platform.python_version(), **versions},
            "synthetic": self.synthetic,
            "scale": self.summary.scale,
            "facts": self.summary.facts,
            "warnings": self.warnings,
            "flags": self.summary.flags,
            "format_version": FORMAT_VERSION,
        }

    @cached_property
    def summary(self) -> preflight.InputSummary:
        """What the inputs hold. Raises what the jobs would."""
        return preflight.InputSummary(**self._checked)

    @cached_property
    def _checked(self) -> dict[str, Any]:
        return self._remembered(
            self.study.model_dump(mode="json"),
            self.hashes,
            lambda: preflight.check_inputs(self.study, self.book_hashes).model_dump(),
        )

    @cached_property
    def factor_identities(self) -> dict[str, str]:
        """The content hashes of the `history` and the `loadings`. They need no book."""
        return self._remembered(
            [self.study.factors.model_dump(mode="json"), self.factors],
            self.factor_hashes,
            lambda: preflight.identify_factors(self.study.factors, self.factors),
        )

    def _remembered(
        self, settings: Any, hashes: Mapping[str, str], read: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """Return what `read` finds, which is kept until the settings, files or code change."""
        key = digest_of([settings, hashes, code_digest(preflight.__name__)])
        if key in self._refusals:
            raise self._refusals[key]
        path = Path(STATE, "inputs", f"{key}.json")
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(path.read_bytes()))
        try:
            found = read()
        except CreditCvarError as error:
            self._refusals[key] = error
            raise
        if self._keep_summary and all(file_hash(Path(n)) == h for n, h in hashes.items()):
            with suppress(OSError), replacing(path) as draft:
                draft.write_text(json.dumps(found), encoding="utf-8")
        return found
