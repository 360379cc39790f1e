"""Resolves a file setting to paths or builtin data, using only the standard library."""

import csv
import os
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from creditcvar.core.errors import InputError

File = str | os.PathLike[str]
Source = Any
"""A file, a pandas DataFrame, or a table with Arrow's stream interface such as a polars frame."""

DATA = Path(__file__).parent.parent / "data"
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".gz", ".bz2", ".xz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"),
)


def paper_rows(name: str) -> list[list[str]]:
    """Read the rows of one of the paper's tables, without its header."""
    with (DATA / f"paper_{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def paper_sector_names() -> dict[str, str]:
    """Read the English name of each of the paper's sectors, G01 to G13."""
    return {row[0]: row[1] for row in paper_rows("sectors")}


def is_frame(source: Source) -> bool:
    """Whether a source is a table in memory."""
    return hasattr(source, "iloc") or hasattr(source, "__arrow_c_stream__")


def source_name(source: Source, subject: str) -> str:
    """Name a source for messages: a file by its path, and a frame by its `subject`."""
    if is_frame(source):
        return f"the {subject} frame"
    if not isinstance(source, str | os.PathLike):
        remedy = "Call its collect() first" if hasattr(source, "collect") else "Make a DataFrame"
        raise InputError(
            f"The {subject} must be a path, a DataFrame or an Arrow table, but is of type "
            f"{type(source).__name__}. {remedy}."
        )
    return str(source)


def is_builtin(file: object) -> bool:
    """Whether a name stands for data shipped in the package."""
    return isinstance(file, str | os.PathLike) and str(file).startswith("builtin:")


def builtin_name(file: object, known: Sequence[str], key: str) -> str | None:
    """Return the builtin name that `file` is, or None for a path. `key` is its study key."""
    if not is_builtin(file):
        return None
    if str(file) not in known:
        raise InputError(f"{key}: there is no {file}. Use {' or '.join(known)}, or name a file.")
    return str(file)


def existing_file(file: File) -> Path:
    """Return the path of an existing file, or raise an error that suggests the nearest name."""
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path.expanduser can raise)
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise InputError(f"{file} is a folder. Name a file in it.")
        if path.exists():
            raise InputError(f"{file} is not an ordinary file. Save its content to a file.")
        names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}. Check the path.") from None
    nearest = get_close_matches(path.name, names, n=1, cutoff=0.7)
    hint = f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."
    where = "" if path.is_absolute() else f" in {Path.cwd()}"
    raise InputError(f"{file}: no such file{where}. {hint}")


def index_files(source: File | Iterable[File], key: str = "factors.indices") -> list[Path]:
    """List the files that a file, a folder or a list of them stands for; none for a builtin.

    A folder stands for the tables directly in it, by name. Hidden files, spreadsheet lock files
    and a README are passed over.
    """
    entries = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not entries:
        raise InputError(f"{key} is an empty list. Name at least one file.")
    if any(map(is_builtin, entries)):
        if len(entries) > 1:
            raise InputError(f"{key}: a builtin history cannot be listed with others.")
        return []
    files: list[Path] = []
    for entry in entries:
        path = Path(os.path.expanduser(entry))  # noqa: PTH111
        files += _tables_in(path, key) if os.path.isdir(path) else [existing_file(entry)]  # noqa: PTH112
    return list({file.resolve(): file for file in files}.values())


def _tables_in(folder: Path, key: str) -> list[Path]:
    try:
        tables = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in TABLE_SUFFIXES
            and not path.name.lower().startswith((".", "~$", "readme"))
            and not path.is_dir()
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be opened: {error.strerror}.") from None
    if not tables:
        raise InputError(
            f"The folder {folder} holds no index file. Put CSV, Excel or Parquet files directly "
            f"in it, or change {key}."
        )
    return tables
