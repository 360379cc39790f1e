"""What a stage is given: its settings and its files."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from creditcvar.errors import DamagedFileError, InputError
from creditcvar.storage import StoredFile, write_record

T = TypeVar("T")


class Job:
    def __init__(
        self, order: Mapping[str, Any], inputs: Sequence[str], outputs: Sequence[str], threads: int
    ) -> None:
        """`order` is what `planning.step.Step.order` wrote."""
        self.settings: Mapping[str, Any] = order["settings"]
        self.outputs, self.threads = [Path(output) for output in outputs], threads
        self.provenance = {
            key: order[key] for key in ("rule", "digest", "settings", "input_hashes")
        }
        self._inputs = [path for path in inputs if path.endswith(".parquet")]
        self._needs = set(order["needs"])
        self._hashes: Mapping[str, str] = order["hashes"]
        self._rules: dict[str, str] = {}

    def files(self, *rules: str) -> list[Path]:
        """The inputs that these rules made, or all of them."""
        for path in self._inputs:
            if path not in self._rules:
                header = StoredFile(path).header
                # A job of a killed run can outlive it, and write over a newer result.
                if header["digest"] not in self._needs:
                    raise DamagedFileError(Path(path), "was made for other settings than these")
                self._rules[path] = header["rule"]
        return [Path(path) for path, rule in self._rules.items() if not rules or rule in rules]

    def stored(self, *rules: str) -> StoredFile:
        (path,) = self.files(*rules)
        return StoredFile(path)

    def read(self, kind: type[T], *rules: str) -> T:
        return self.stored(*rules).record(kind)

    def write(self, record: Any) -> None:
        for name, planned in self._hashes.items():
            with Path(name).open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() != planned:
                    raise InputError(f"{name} was changed during the run. Run again.")
        write_record(self.outputs[0], record, self.provenance)
