"""Content hashes of settings, of users' files, and of the code that a stage runs."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from creditcvar.errors import InputError

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^ *from creditcvar\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_LARGEST_HASHED = 1 << 32
"""Past any input's limit; the reader says so, and sooner than the file could be hashed."""


def digest_of(value: Any) -> str:
    """Equal for equal settings, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_hash(path: Path) -> str:
    try:
        if path.stat().st_size > _LARGEST_HASHED:
            return "too large"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


@cache
def code_digest(stage: str) -> str:
    """Of a stage's module, all of the package that it imports, and the data beside those."""
    pending, files = [_PACKAGE / "stages" / f"{stage}.py"], set()
    while pending:
        if (path := pending.pop()) not in files:
            files.add(path)
            pending += _imported_by(path)
    folders = {path.parent for path in files} - {_PACKAGE, _PACKAGE / "reporting"}
    if _PACKAGE / "inputs" / "paths.py" in files:
        folders.add(_PACKAGE / "data")
    for folder in folders:
        files.update(p for p in folder.rglob("*.*") if p.is_file() and p.suffix not in _NOT_DATA)
    return digest_of({path.relative_to(_PACKAGE).as_posix(): _cached_hash(path) for path in files})


_NOT_DATA = (".py", ".pyc", ".md")
_cached_hash = cache(file_hash)


@cache
def _imported_by(path: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split("."))
        candidates += [base.with_suffix(".py"), *(base / f"{n}.py" for n in re.findall(r"\w+", names))]
    return [candidate for candidate in candidates if candidate.is_file()]
