"""What the results folder holds, and which of it is out of date.

The files say what they were made for, so nothing rests on dates or on Snakemake's records.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from creditcvar.atomic import is_sealed, read_footer, replacing
from creditcvar.errors import DamagedFileError
from creditcvar.planning.layout import PUBLISHERS, WORK, published_files
from creditcvar.planning.step import Step

_LEDGER = Path(WORK, "published.json")
"""Tables, figures and documents cannot carry their digest, so it is kept here by rule."""
_DIGEST = re.compile(rb'"digest": "(\w+)"')
_FORMAT = re.compile(rb'"format_version": (\d+)')
_FIRST_FORMAT = 1


class Inventory:
    def __init__(self) -> None:
        """Refuses a folder that holds a file of a newer format, before anything is touched."""
        found = (path for path in Path(WORK).rglob("[!.]*.parquet") if path.is_file())
        self._stored = {str(path): _digest_in(path) for path in found}
        self._published: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            self._published = dict(json.loads(_LEDGER.read_text(encoding="utf-8")))

    @property
    def damaged(self) -> list[str]:
        return [path for path, digest in self._stored.items() if digest is None]

    def is_outdated(self, step: Step) -> bool:
        return self._differs(step.rule, list(step.outputs), step.digest)

    def _differs(self, rule: str, paths: list[str], digest: str) -> bool:
        if rule in PUBLISHERS and self._published.get(rule) != digest:
            return True
        return any(self._stored.get(path, digest) != digest for path in paths)

    def withdraw(self, digests: Mapping[str, str]) -> None:
        """Remove what was published for other settings, lest a failed or partial run show it."""
        for rule, digest in digests.items():
            if self._differs(rule, paths := published_files(rule), digest):
                for path in paths:
                    Path(path).unlink(missing_ok=True)
        if digests != self._published:
            with replacing(_LEDGER) as draft:
                draft.write_text(json.dumps(digests, indent=1), encoding="utf-8")


def _digest_in(path: Path) -> str | None:
    """Found in the raw footer, as loading Arrow would take longer than reading thousands."""
    with path.open("rb") as file:
        footer = read_footer(file)
    version, digest = _FORMAT.search(footer), _DIGEST.search(footer)
    if version and int(version[1]) > _FIRST_FORMAT:
        from creditcvar.storage import StoredFile

        with suppress(DamagedFileError):
            StoredFile(path)  # refuses what is newer than it can read
    return digest[1].decode() if digest and is_sealed(footer) else None
