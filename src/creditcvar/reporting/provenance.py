"""The manifest as rows that a person can read."""

from collections.abc import Iterator, Mapping
from typing import Any


def settings(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, under its dotted key as the study file spells it."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from settings(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list | tuple):
        if any(isinstance(item, Mapping) for item in value):
            for i, item in enumerate(value):
                yield from settings(item, f"{key}[{i}]")
        elif value:
            yield key, ", ".join(map(str, value))
    elif value is not None:
        yield key, str(value).lower() if isinstance(value, bool) else str(value)


def versions(manifest: Mapping[str, Any]) -> dict[str, str]:
    return {"creditcvar": manifest["creditcvar"], **manifest["versions"]}
