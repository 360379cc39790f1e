"""The manifest as rows that a person can read."""

from collections.abc import Iterator, Mapping
from typing import Any

from creditcvar.bundle import HOLDS_EXAMPLE_DATA
from creditcvar.report.results import Results


def settings(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield each setting that has a value, under its dotted key as the study file spells it."""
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


def synthetic_input(results: Results) -> str:
    """Name the input that is known to be made up, or return an empty string."""
    if results.synthetic:
        return "Synthetic index history"
    shipped = any(text.endswith(HOLDS_EXAMPLE_DATA) for text in results.manifest["warnings"])
    return "Synthetic example files" if shipped else ""


def versions(manifest: Mapping[str, Any]) -> dict[str, str]:
    """Map creditcvar, Python and each library to its version."""
    return {"creditcvar": manifest["creditcvar"], **manifest["versions"]}
