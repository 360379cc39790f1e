"""Keeping the working folder sound: one run at a time, and nothing stale or damaged left in view."""

import fcntl
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from creditcvar.atomic import DRAFT_PREFIX, replacing
from creditcvar.errors import CreditCvarError
from creditcvar.planning.layout import RESULTS, STATE, WORK, published_files

_LEDGER = Path(WORK, "published.json")
_held: dict[Path, IO[str]] = {}


def claim_folder() -> None:
    """Hold the folder until this process ends, and clear up after a run that was killed."""
    path = Path(STATE, "run.lock").absolute()
    if path in _held:  # a parent workflow may import this one twice
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    _held[path] = path.open("a")
    try:
        fcntl.flock(_held[path], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CreditCvarError(
            f"Another run is working in {Path.cwd()}. Wait for it to end, or use another folder."
        ) from None
    except OSError:  # a file system without locks: Snakemake's own still keep runs apart
        return
    # The system frees that lock when its holder dies, so Snakemake's on our files are stale.
    for lock in Path(".snakemake/locks").glob("*.lock"):
        if f"{WORK}/" in lock.read_text(encoding="utf-8", errors="replace"):
            lock.unlink()


def remove_cut_files() -> list[Path]:
    """Remove stored files that lack their end, and return them; and drafts that were never finished."""
    cut = []
    for path in Path(RESULTS).rglob("*"):
        if path.name.startswith(DRAFT_PREFIX):
            path.unlink(missing_ok=True)
        elif path.suffix == ".parquet" and path.is_relative_to(WORK) and not _is_whole(path):
            path.unlink()
            cut.append(path)
    return cut


def _is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        return file.read() == b"PAR1"


def records_marker() -> str:
    """A file as old as Snakemake's records, for the first jobs to depend on.

    Without its records Snakemake cannot see that a setting changed; with this, all is made again.
    """
    path = Path(STATE, "records")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(os.urandom(8).hex(), encoding="utf-8")
    return str(path)


def published_digests() -> dict[str, str]:
    """For each rule that publishes, the digest under which its files now in the folder were made."""
    with suppress(OSError, ValueError):
        return dict(json.loads(_LEDGER.read_text(encoding="utf-8")))
    return {}


def remove_outdated(digests: Mapping[str, str]) -> None:
    """Remove what was published for other settings, so that a failed or partial run never shows it."""
    before = published_digests()
    for rule, digest in digests.items():
        if before.get(rule, digest) != digest:
            for path in published_files(rule):
                Path(path).unlink(missing_ok=True)
    with replacing(_LEDGER) as draft:
        draft.write_text(json.dumps(digests, indent=1), encoding="utf-8")
