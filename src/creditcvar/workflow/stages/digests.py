"""Content hashes of settings, of users' files, and of the code that a stage runs."""

import hashlib
import json
import re
from collections import defaultdict
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from creditcvar.core.errors import InputError

LIBRARIES = (
    *("numpy", "scipy", "pandas", "pyarrow", "ortools", "piqp", "numba", "linearmodels"),
    *("python_calamine", "openpyxl", "xlrd", "charset_normalizer"),
    *("matplotlib", "fontTools", "jinja2", "xlsxwriter"),
)
"""Those whose version can change a result, by the names under which they are imported."""

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from creditcvar\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_LIBRARY_IMPORT = re.compile(
    rf"(?:^ *from |^ *import |find_spec\(\")({'|'.join(LIBRARIES)})\b", re.MULTILINE
)
_NOT_DATA = (".py", ".pyc", ".md")
_LARGEST_HASHED = 1 << 32
"""Past any input's limit; the reader says so, and sooner than the file could be hashed."""


def digest_of(value: Any) -> str:
    """Equal for equal settings, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's content."""
    try:
        if path.stat().st_size > _LARGEST_HASHED:
            return "too large"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


@cache
def library_version(name: str) -> str:
    """The installed version of a library."""
    try:
        return version(name)
    except PackageNotFoundError:  # an extra
        return "not installed"


@cache
def _name_and_hash(path: Path) -> tuple[str, str]:
    return path.relative_to(_PACKAGE).as_posix(), file_hash(path)


def _file_of(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


def imports_of(module: str) -> list[str]:
    """The package's modules that it imports anywhere, as within a stage."""
    paths = (path.relative_to(_PACKAGE).with_suffix("") for path in _imported_by(_file_of(module)))
    return [".".join(["creditcvar", *path.parts]) for path in paths]


def stage_modules(module: str) -> set[Path]:
    """A stage's module, and all of the package that it imports."""
    pending, files = [_file_of(module)], set()
    while pending:
        if (path := pending.pop()) not in files:
            files.add(path)
            pending += _imported_by(path)
    return files


def module_hash(module: str) -> str:
    """A hash of one module's own source."""
    return _name_and_hash(_file_of(module))[1]


@cache
def code_digest(module: str) -> str:
    """A hash of a stage's modules, the data beside them, and their libraries' versions."""
    files = stage_modules(module)
    libraries = {name for path in files for name in _libraries_of(path)}
    folders = {path.parent for path in files} - {_PACKAGE, _PACKAGE / "report"}
    if _PACKAGE / "io" / "paths.py" in files:
        folders.add(_PACKAGE / "data")
    for folder in folders:
        files.update(_data_in(folder))
    code = dict(map(_name_and_hash, files))
    return digest_of([code, {name: library_version(name) for name in libraries}])


@cache
def _data_in(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("[!.]*.*") if "__pycache__" not in path.parts)
    return [path for path in found if path.suffix not in _NOT_DATA and path.is_file()]


@cache
def _libraries_of(path: Path) -> list[str]:
    return _LIBRARY_IMPORT.findall(path.read_text(encoding="utf-8"))


@cache
def _imported_by(path: Path) -> list[Path]:
    found, files = [], _files_by_name()
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        found += files.get(f"{module}.py", [])
        for name in re.findall(r"\w+", names):
            # A folder is imported for the tables or solvers that are found in it.
            found += files.get(f"{module}.{name}.py", []) + files.get(f"{module}.{name}", [])
    return found


@cache
def _files_by_name() -> dict[str, list[Path]]:
    """Map dotted names, such as io.paths.py and results.tables, to the package's source files."""
    files = defaultdict(list)
    for path in sorted(_PACKAGE.rglob("*.py")):
        parts = path.parts[len(_PACKAGE.parts) :]
        for name in (parts, parts[:-1]):
            files[".".join(name)].append(path)
    return dict(files)
