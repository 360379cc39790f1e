"""Atomic writes, and a checksum on a Parquet footer by which a reader can tell damage."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

FORMAT_VERSION = 3
"""The format version of stored files. `upgrades.py` has what changed in each."""
DRAFT_PREFIX = ".draft-"
UNSEALED = b"footer crc32 00000000"
"""A placeholder in a Parquet footer for its checksum, which Parquet has only for pages."""
_SEAL = UNSEALED[:-8]


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{DRAFT_PREFIX}{os.urandom(4).hex()}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_footer(file: IO[bytes]) -> bytes:
    """Read a Parquet file's footer as raw bytes, or no bytes if the file is cut short."""
    end = file.seek(0, os.SEEK_END) - 8
    file.seek(max(end, 0))
    tail = file.read()
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] != b"PAR1" or length > end:
        return b""
    file.seek(end - length)
    return file.read(length)


def _sealed(footer: bytes) -> bytes:
    before, _, after = footer.rpartition(_SEAL)
    return b"%b%b%08x%b" % (before, _SEAL, zlib.crc32(before + after[8:]), after[8:])


def seal(file: IO[bytes]) -> None:
    """Put the footer's checksum in the place of `UNSEALED`."""
    footer = read_footer(file)
    file.seek(-8 - len(footer), os.SEEK_END)
    file.write(_sealed(footer))


def is_sealed(footer: bytes) -> bool:
    """Whether a Parquet footer matches the checksum that `seal` wrote into it."""
    return footer == _sealed(footer)
