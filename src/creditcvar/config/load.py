"""Reading a study file, and putting what is wrong with it into one message."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from creditcvar.config.study import Study
from creditcvar.core.errors import StudyError, suggest
from creditcvar.core.keys import WrittenAs, too_long
from creditcvar.policy.policy import Policy

DEFAULT_FILE = Path("config/config.yaml")
_LARGEST_FILE = 1 << 20
_MOST_LEVELS = 20
_MOST_VALUES = 100_000
_MISREAD_NUMBER = re.compile(r"[-+]?0[0-9_]+|[0-9]+(:[0-9]+)+")


def read_study_file(path: str | Path) -> dict[str, Any]:
    """The file's keys, refusing what YAML would let through with another meaning."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise StudyError(f"{path} is larger than the limit for a study file, 1 MB.")
        _refuse_excess(content, path)
        _refuse_traps(yaml.compose(content, yaml.SafeLoader), path)
        keys = yaml.safe_load(content)
    except StudyError:
        raise
    except OSError as error:
        raise StudyError(
            f"{path} cannot be opened: {error.strerror}. Check the path, or make a study with "
            "`creditcvar init FOLDER`."
        ) from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise StudyError(
            f"{path}{line}: {error.problem}. Check the indentation (spaces, not tabs) and quotes."
        ) from None
    except yaml.YAMLError:
        raise StudyError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except ValueError as error:  # a date such as 2024-02-30
        raise StudyError(f"{path}: {error}. Check the dates.") from None
    if not isinstance(keys, dict | None):
        raise StudyError(f"{path} must hold keys and values, such as `confidence: 0.99`.")
    return keys or {}


def _refuse_excess(content: bytes, path: str | Path) -> None:
    """Counts what the file would hold with its aliases written out, without building it."""
    values = 0
    anchored: dict[str | None, tuple[int, int]] = {}  # each anchor's values and levels
    enclosing: list[tuple[str | None, int]] = []  # each anchor, and the values before it
    deepest = [0]  # the level reached within each of those
    for event in yaml.parse(content, yaml.SafeLoader):
        place = f"{path}, line {event.start_mark.line + 1}" if event.start_mark else path
        if isinstance(event, yaml.CollectionStartEvent):
            enclosing.append((event.anchor, values))
            deepest.append(len(enclosing))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), reached = enclosing.pop(), deepest.pop()
            anchored[anchor] = values - before, reached - len(enclosing)
            deepest[-1] = max(deepest[-1], reached)
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in enclosing):
                raise StudyError(f"{place}: *{event.anchor} is used within itself. Remove it.")
            size, levels = anchored.get(event.anchor, (1, 0))
            deepest[-1] = max(deepest[-1], len(enclosing) + levels)
            values += size
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if deepest[-1] > _MOST_LEVELS:
            raise StudyError(
                f"{place}: lists and sections are nested past the limit of {_MOST_LEVELS} levels. "
                "Check the brackets and the indentation."
            )
        if values > _MOST_VALUES:
            raise StudyError(
                f"{place}: the study passes the limit of {_MOST_VALUES:,} keys and values, each "
                "alias counted in full. Use fewer aliases, or put long lists in a tape's column."
            )


def _refuse_traps(root: yaml.Node | None, path: str | Path) -> None:
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if node is None or id(node) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, yaml.MappingNode):
            keys = set()
            for key, value in node.value:
                if (name := str(key.value)) in keys:
                    place = f"{path}, line {key.start_mark.line + 1}"
                    raise StudyError(f"{place}: the key {name} is given twice. Keep one.")
                keys.add(name)
                pending.append(value)
        elif isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif node.tag.endswith(":int") and _MISREAD_NUMBER.fullmatch(node.value):
            raise StudyError(
                f"{path}, line {node.start_mark.line + 1}: YAML reads {node.value} as another "
                f'number. Write "{node.value}" in quotes.'
            )


def parse_study(keys: Mapping[str, Any], origin: str = "The study") -> Study:
    """Keys that are left out, and sections left empty, take the package's defaults."""
    try:
        return Study.model_validate(_without_empty_sections(keys, _keys_of(Study)))
    except ValidationError as error:
        problems = list(dict.fromkeys(map(_described, _root_causes(error.errors()))))
        raise StudyError("\n".join(f"{origin}: {problem}" for problem in problems[:10])) from None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` laid over `base`, section by section."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def _keys_of(annotation: Any) -> dict[str, Any]:
    """The keys and types of the section that a key holds, or holds a list of. Empty for others."""
    if isinstance(annotation, WrittenAs):
        annotation = annotation.section
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    if isinstance(annotation, type) and is_dataclass(annotation):
        own = {field.name: field.type for field in fields(annotation)}
        return own | ({"objective": str} if annotation is Policy else {})
    return next(filter(None, map(_keys_of, get_args(annotation))), {})


def _without_empty_sections(keys: Any, section: Mapping[str, Any]) -> Any:
    """Drop each section whose keys are all commented out, which arrives as None."""
    if isinstance(keys, list):
        return [_without_empty_sections(item, section) for item in keys]
    if not isinstance(keys, Mapping):
        return keys
    kept = {}
    for key, value in keys.items():
        if not (inner := _keys_of(section.get(key))):
            kept[key] = value
        elif value is not None:
            kept[key] = _without_empty_sections(value, inner)
    return kept


def _root_causes(problems: Sequence[Any]) -> list[Any]:
    """A list whose only entry is wrong is also reported as too short."""
    parents = {
        problem["loc"][:depth] for problem in problems for depth in range(len(problem["loc"]))
    }
    return [p for p in problems if p["type"] != "too_short" or p["loc"] not in parents]


def _described(problem: Any) -> str:
    section, key, siblings = _keys_of(Study), "", []
    is_unknown = problem["type"] in ("extra_forbidden", "unexpected_keyword_argument")
    for part in problem["loc"]:
        if isinstance(part, int) and problem["type"] != "invalid_key":
            key += f"[{part}]"
        elif not re.search(r"[\[-]", str(part)) or is_unknown:
            key, siblings, section = f"{key}.{part}", list(section), _keys_of(section.get(part))
    key = key.removeprefix(".")
    if is_unknown or problem["type"] == "invalid_key":
        return f"unknown key {key}. {suggest(str(problem['loc'][-1]), siblings)}"
    if problem["type"] == "missing":
        return f"{key} is missing."
    cause = {
        **dict.fromkeys(
            ["model_type", "dataclass_type"], "expected keys and values, indented below it"
        ),
        **dict.fromkeys(["tuple_type", "is_instance_of", "sequence_str"], "expected a list"),
        "too_short": "expected at least one entry",
        **dict.fromkeys(["too_long", "string_too_long"], too_long(problem)),
    }.get(problem["type"], problem["msg"].removeprefix("Value error, ").replace("Input", "it", 1))
    shown = "" if isinstance(problem["input"], Mapping) else f" is {problem['input']!r:.60}"
    return f"{key}{shown}: {cause}." if key else f"{cause}."
