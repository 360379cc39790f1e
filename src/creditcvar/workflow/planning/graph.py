"""The step that makes each file, as the Snakefile's rules state it.

Snakemake's own graph holds only what the targets need, and results outside it must be judged too.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from creditcvar.core.errors import InputError, suggest
from creditcvar.workflow.planning.engine import Rule
from creditcvar.workflow.planning.plan import Plan, policy_slug
from creditcvar.workflow.planning.step import Cost, Point, Step
from creditcvar.workflow.stages.job import settings_of

_USERS_FILES = {f"{kind}_files": f"{kind}_hashes" for kind in ("book", "deal", "factor")}
"""An input of such a name stands for the files of that attribute of `Plan`."""
_TYPES: dict[str, Any] = {**Point.__annotations__, "seed": int}


@dataclass
class Command:
    """A rule's `params.command`: which stage its jobs run, as `Driver.command` was told.

    Snakemake calls it for the job's shell command. It compares no parameter that takes `output`,
    so a new command reruns nothing.
    """

    words: Callable[[str], str]
    """Gives the shell command that makes a file."""
    stage: Callable[..., None]
    cost: Callable[[Plan, Point], Cost]
    settings: Mapping[str, Any]
    identity: Callable[[Point], str] | None
    optional: Sequence[str]

    def __call__(self, wildcards: Any, output: Sequence[str]) -> str:
        """Return the shell command of the job that has this `output`."""
        return self.words(output[0])


class Graph:
    """The steps of a plan, each made once."""

    def __init__(self, plan: Plan, rules: Iterable[Rule]) -> None:
        self.plan = plan
        self.rules = {rule.name: rule for rule in rules if isinstance(rule.command, Command)}
        self._general = [rule for rule in self.rules.values() if rule.has_wildcards]
        single = (rule for rule in self.rules.values() if not rule.has_wildcards)
        self.single = {path: rule for rule in single for path in rule.outputs({})}
        """The files that have no wildcards, and the rule that makes each."""
        self._steps: dict[tuple[str, ...], Step] = {}

    def making(self, path: str) -> Step | None:
        """Return the step that makes a file, or None if no rule of this workflow does."""
        if path in self.single:
            return self.step(self.single[path].name, {})
        for rule in self._general:
            if (wildcards := rule.wildcards_of(path)) is not None:
                return self.step(rule.name, wildcards)
        return None

    def step(self, rule: str, wildcards: Mapping[str, str]) -> Step:
        """Return a rule's step. Raises a CreditCvarError if the study's files do not allow it."""
        key = (rule, *(f"{name}={value}" for name, value in sorted(wildcards.items())))
        if key not in self._steps:
            self._steps[key] = self._new_step(self.rules[rule], wildcards)
        return self._steps[key]

    def _new_step(self, rule: Rule, wildcards: Mapping[str, str]) -> Step:
        command: Command = rule.command
        at, inputs, hashes = self._point(wildcards), {}, dict[str, str]()
        for name, paths in rule.inputs(wildcards).items():
            if name in _USERS_FILES:
                hashes |= getattr(self.plan, _USERS_FILES[name])
            else:
                inputs[name] = {path: self.maker(path) for path in paths}
        read = (item for files in inputs.values() for item in files.items())
        needs = [step for path, step in read if path not in command.optional]
        needs += filter(None, map(self.making, command.optional))
        settings = {name: v(at) if callable(v) else v for name, v in command.settings.items()}
        return Step(
            rule.name,
            command.stage,
            at,
            settings_of(command.stage)(**settings).model_dump(mode="json"),
            inputs,
            rule.outputs(wildcards),
            list(dict.fromkeys(needs)),
            hashes,
            command.identity(at) if command.identity else None,
            command.cost(self.plan, at),
        )

    def maker(self, path: str) -> Step:
        """Return the step that makes a file, which one of this workflow's rules must."""
        if (step := self.making(path)) is None:
            raise InputError(
                f"No rule of creditcvar makes {path}. Take them all with `use rule *`, and leave "
                "their inputs as they are: the study names its own files."
            )
        return step

    def _point(self, wildcards: Mapping[str, str]) -> Point:
        typed = {name: _TYPES[name](text) for name, text in wildcards.items()}
        if slug := typed.get("policy"):
            names = {policy_slug(policy.name): policy.name for policy in self.plan.study.policies}
            if slug not in names:
                raise InputError(f"The study has no policy {slug!r}. {suggest(slug, names)}")
            typed["policy"] = names[slug]
        return Point(**typed)
