"""What the results folder holds, and which of it is out of date.

The files say what they were made for, so nothing rests on dates or on Snakemake's records.
"""

import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from creditcvar.core.errors import CreditCvarError, DamagedFileError
from creditcvar.io.stored.atomic import FORMAT_VERSION, is_sealed, read_footer
from creditcvar.workflow.planning.graph import Graph
from creditcvar.workflow.planning.layout import WORK
from creditcvar.workflow.planning.plan import NotYetMadeError
from creditcvar.workflow.planning.step import receipt_of

_DIGEST = re.compile(rb'"digest": "(\w+)"')
_FORMAT = re.compile(rb'"format_version": (\d+)')


class Inventory:
    """The digests of what results/ holds. A file of a newer format is refused at once."""

    def __init__(self, graph: Graph) -> None:
        found = (path for path in Path(WORK).rglob("[!.]*.parquet") if path.is_file())
        self._graph, self._stored = graph, {str(path): _digest_in(path) for path in found}
        self._cut_short: set[str] = set()
        self._postponed: list[str] = []
        single = (rule.outputs({}) for rule in graph.rules.values() if not rule.has_wildcards)
        self._published = {receipt: files for files in single if (receipt := receipt_of(files))}

    @property
    def damaged(self) -> list[str]:
        """The files that are corrupt or cut short, as far as `outdated` has looked."""
        corrupt = {path for path, digest in self._stored.items() if digest is None}
        return sorted(corrupt | self._cut_short)

    def _digest(self, path: str) -> str:
        """Return the digest that a file should have, or none if it cannot be made as things are."""
        with suppress(CreditCvarError, ValueError):  # the `factors` target needs no usable book
            if step := self._graph.making(path):
                return step.digest
        return ""

    def is_current(self, files: Sequence[str]) -> bool:
        """Whether what exists of one rule's tables, figures or documents is whole and valid."""
        if not (there := [path for path in files if Path(path).exists()]):
            return True
        digest = self._digest(files[0])
        with suppress(OSError, ValueError, KeyError, TypeError):
            sizes = json.loads(Path(str(receipt_of(files))).read_bytes())[digest]
            cut = [path for path in there if Path(path).stat().st_size < sizes[path]]
            self._cut_short.update(cut)
            return not cut and all(self._stored.get(path, digest) == digest for path in there)
        return False

    def stale_results(self) -> list[str]:
        """List the tables, figures and documents that exist, but are damaged or another study's."""
        stale = (files for files in self._published.values() if not self.is_current(files))
        return [path for files in stale for path in files if Path(path).exists()]

    def outdated(self) -> list[str]:
        """List the files that are damaged, or were made for other settings, files or code."""
        stored = [path for path, digest in self._stored.items() if digest != self._digest(path)]
        return stored + self.stale_results()

    def withdraw(self, others: Iterable[str]) -> None:
        """Remove what was published for other settings, lest a failed or partial run show it.

        `others` are the files that any study can publish. Those go too that this one does not.
        What rests on a file that has yet to be made is left for `withdraw_postponed`.
        """
        for path in set(others) - self._graph.single.keys():
            Path(path).unlink(missing_ok=True)
        for receipt, files in self._published.items():
            if any(map(os.path.exists, files)) and self._is_awaited(files[0]):
                self._postponed.append(receipt)
            else:
                self._withdraw_if_stale(receipt)

    def withdraw_postponed(self) -> None:
        """Judge the results whose inputs have been made, and have passed their checks, by now."""
        for receipt in [one for one in self._postponed if self._digest(self._published[one][0])]:
            self._postponed.remove(receipt)
            self._withdraw_if_stale(receipt)

    def _is_awaited(self, path: str) -> bool:
        try:
            self._graph.making(path)
        except CreditCvarError as error:
            return isinstance(error, NotYetMadeError)
        return False

    def _withdraw_if_stale(self, receipt: str) -> None:
        files = self._published[receipt]
        if not (any(map(os.path.exists, files)) and self.is_current(files)):
            for path in (receipt, *files):
                Path(path).unlink(missing_ok=True)


def _digest_in(path: Path) -> str | None:
    """Read a file's digest from its raw footer: loading Arrow is slower than reading thousands."""
    with path.open("rb") as file:
        footer = read_footer(file)
    version, digest = _FORMAT.search(footer), _DIGEST.search(footer)
    if version and int(version[1]) > FORMAT_VERSION:
        from creditcvar.io.stored.records import StoredFile

        with suppress(DamagedFileError):
            StoredFile(path)  # refuses what is newer than it can read
    return digest[1].decode() if digest and is_sealed(footer) else None
