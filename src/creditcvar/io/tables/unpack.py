"""Decompresses a file, and tells from its bytes what kind of table it holds."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.io.size_limits import check_bytes

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
"""The standard library raises these errors on a truncated, corrupt or encrypted archive."""

_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh9", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
}
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
"""Matches a compound document, or the bare records that old versions of Excel write."""
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}


def damaged(name: str, kind: str) -> InputError:
    """Make the error for a file that starts as `kind` and cannot be read to its end."""
    return InputError(
        f"{name} cannot be read as {kind}: it is cut short, damaged or protected by a password. "
        "Download or save it again."
    )


def unpack(path: Path, name: str) -> tuple[bytes, str, str | None]:
    """Return a file's content, kind (text, parquet, xlsx, xlsb, xls or ods) and compression."""
    try:
        check_bytes(name, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be opened: {error.strerror}. Check its access.") from None
    compression = None
    for kind, (magic, opener) in _STREAMS.items():
        if data.startswith(magic):
            data, compression = _inflate(data, name, kind, opener), kind
            break
    if data.startswith(b"PK\x03\x04"):
        data, kind = _open_zip(data, name)
        if kind != "zip":
            return data, kind, compression
        compression = kind
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        return data, "parquet", compression
    return data, "xls" if _XLS.match(data) else "text", compression


def _inflate(data: bytes, name: str, kind: str, opener: Callable[..., Any]) -> bytes:
    try:
        # The size that an archive declares cannot be trusted, so a first pass keeps nothing.
        with opener(io.BytesIO(data)) as stream:
            while stream.read(2**22):
                check_bytes(name, stream.tell())
        with opener(io.BytesIO(data)) as stream:
            return bytes(stream.read())
    except DAMAGE:
        raise damaged(name, kind) from None


def _open_zip(data: bytes, name: str) -> tuple[bytes, str]:
    """Return a zipped workbook as it is, or the one file of a plain archive, with its kind."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(name, sum(member.file_size for member in archive.infolist()))
            members = archive.namelist()
            for part, kind in _WORKBOOK_PARTS.items():
                if part in members:
                    return data, kind
            members = [m for m in members if not m.endswith("/") and not m.startswith("__MACOSX")]
            if len(members) != 1 or members[0].lower().endswith((".xlsx", ".ods")):
                raise InputError(
                    f"{name} is an archive of {listing(members, 4) or 'nothing'}. "
                    "Unpack it and name the table itself."
                )
            with archive.open(members[0]) as stream:
                return stream.read(archive.getinfo(members[0]).file_size), "zip"
    except DAMAGE:
        raise damaged(name, "a workbook or zip archive") from None
