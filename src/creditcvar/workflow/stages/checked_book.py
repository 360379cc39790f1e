"""Handing the book from a local run's checks to its jobs, so that few of them read the tape.

It is pickled into a file that has no name and lies in memory, which only the run's own processes
hold. A job that wants the book read in any other way than the checks did reads it itself.
"""

import os
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from mmap import PROT_READ, mmap
from typing import Any

from creditcvar.workflow.stages.digests import digest_of

_file: int | None = None


def share(descriptor: int) -> None:
    """Use this open file for the book. Without one, no book is kept."""
    global _file
    _file = descriptor


def key_of(inputs: Any, columns: Sequence[str], hashes: Mapping[str, str]) -> bytes:
    """Identify a book by the `BookInputs` and further columns it is read with, and by its files."""
    return digest_of([inputs.model_dump(mode="json"), list(columns), hashes]).encode()


def keep(book: Any, key: bytes) -> None:
    """Keep a book in the place of any other."""
    if _file is None:
        return
    with suppress(OSError), open(_file, "wb", closefd=False) as file:
        file.seek(0)
        file.write(bytes(len(key)))
        pickle.dump(book, file, pickle.HIGHEST_PROTOCOL)
        file.seek(0)
        file.write(key)  # last, so that a book cut short is never taken


def kept(key: bytes) -> Any:
    """Return the book that was kept under this key, or None."""
    if _file is None or os.pread(_file, len(key), 0) != key:
        return None
    with mmap(_file, 0, prot=PROT_READ) as content:
        content.seek(len(key))
        return pickle.load(content)
