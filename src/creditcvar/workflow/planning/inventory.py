"""What the results folder holds, and which of it is out of date.

The files say what they were made for, so nothing rests on dates or on Snakemake's records.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from creditcvar.core.errors import CreditCvarError, DamagedFileError, InputError, suggest
from creditcvar.io.stored.atomic import FORMAT_VERSION, is_sealed, read_footer, replacing
from creditcvar.workflow.stages.plan import Plan, policy_slug
from creditcvar.workflow.stages.published import Publisher
from creditcvar.workflow.stages.stage import WORK, Stage, Step, Wildcards

_LEDGER = Path(WORK, "published.json")
"""Tables, figures and documents cannot carry their digest, so it is kept here by rule."""
_DIGEST = re.compile(rb'"digest": "(\w+)"')
_FORMAT = re.compile(rb'"format_version": (\d+)')


def step_at(plan: Plan, stage: type[Stage], wildcards: Mapping[str, str]) -> Step:
    """Return the stage's step whose files have these wildcards in their names."""
    typed = {name: Wildcards.__annotations__[name](text) for name, text in wildcards.items()}
    if slug := typed.get("policy"):
        names = {policy_slug(policy.name): policy.name for policy in plan.study.policies}
        if slug not in names:
            raise InputError(f"The study has no policy {slug!r}. {suggest(slug, names)}")
        typed["policy"] = names[slug]
    return plan.step(stage, Wildcards(**typed))


class Inventory:
    """The digests of what results/ holds. A file of a newer format is refused at once."""

    def __init__(self, plan: Plan) -> None:
        found = (path for path in Path(WORK).rglob("[!.]*.parquet") if path.is_file())
        self._plan, self._stored = plan, {str(path): _digest_in(path) for path in found}
        self._published: dict[str, str] = {}
        self._cut_short: set[str] = set()
        with suppress(OSError, ValueError, TypeError):
            self._published = dict(json.loads(_LEDGER.read_text(encoding="utf-8")))

    @property
    def damaged(self) -> list[str]:
        """The files that are corrupt or cut short, as far as `outdated` has looked."""
        corrupt = {path for path, digest in self._stored.items() if digest is None}
        return sorted(corrupt | self._cut_short)

    def _digest(self, stage: type[Stage], wildcards: Mapping[str, str]) -> str:
        try:
            return step_at(self._plan, stage, wildcards).digest
        except (CreditCvarError, ValueError):  # the `factors` target runs without a usable book
            return ""

    def outdated(self, stage: type[Stage]) -> Iterator[str]:
        """Yield those of a stage's files that are damaged, or made for other settings or code."""
        if issubclass(stage, Publisher):
            digest = self._digest(stage, {})
            stored = {self._stored.get(path, digest) for path in stage.files}
            self._cut_short.update(cut := _shorter_than_written(stage, digest))
            if cut or {self._published.get(stage.rule()), *stored} != {digest}:
                yield from stage.files
            return
        pattern = re.compile(re.sub(r"{(\w+)}", r"(?P<\1>[^/]+)", stage.files[0]))
        for path, stored_digest in self._stored.items():
            match = pattern.fullmatch(path)
            if match and stored_digest != self._digest(stage, match.groupdict()):
                yield path

    def stale_results(self, stages: list[type[Stage]]) -> list[str]:
        """List the tables, figures and documents that exist, but were made for other settings."""
        publishers = (stage for stage in stages if issubclass(stage, Publisher))
        paths = (path for stage in publishers for path in self.outdated(stage))
        return [path for path in paths if Path(path).exists()]

    def withdraw(self, stages: list[type[Stage]]) -> None:
        """Remove what was published for other settings, lest a failed or partial run show it."""
        for path in self.stale_results(stages):
            Path(path).unlink(missing_ok=True)
        publishers = [stage for stage in stages if issubclass(stage, Publisher)]
        digests = {stage.rule(): self._digest(stage, {}) for stage in publishers}
        if digests != self._published:
            with replacing(_LEDGER) as draft:
                draft.write_text(json.dumps(digests, indent=1), encoding="utf-8")


def _shorter_than_written(stage: type[Publisher], digest: str) -> list[str]:
    """List the stage's files that have lost bytes since its job wrote them under this digest."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        written = dict(json.loads(Path(stage.sizes_file()).read_bytes())[digest])
        there = (path for path in stage.files if path in written and Path(path).exists())
        return [path for path in there if Path(path).stat().st_size < written[path]]
    return []


def _digest_in(path: Path) -> str | None:
    """Read a file's digest from its raw footer: loading Arrow is slower than reading thousands."""
    with path.open("rb") as file:
        footer = read_footer(file)
    version, digest = _FORMAT.search(footer), _DIGEST.search(footer)
    if version and int(version[1]) > FORMAT_VERSION:
        from creditcvar.io.stored.records import StoredFile

        with suppress(DamagedFileError):
            StoredFile(path)  # refuses what is newer than it can read
    return digest[1].decode() if digest and is_sealed(footer) else None
