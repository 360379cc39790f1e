"""A stage's files, while it runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from creditcvar.core.errors import DamagedFileError, InputError
from creditcvar.workflow.stages.digests import file_hash
from creditcvar.workflow.stages.stage import Stage

if TYPE_CHECKING:
    from creditcvar.io.stored.records import StoredFile

T = TypeVar("T")
S = TypeVar("S", bound=Stage)


class Job:
    def __init__(self, spec: Mapping[str, Any], threads: int = 1) -> None:
        """`spec` is from `Step.spec`."""
        self._spec, self.threads = spec, threads
        self.outputs = [Path(output) for output in spec["outputs"]]
        self.provenance = {key: spec[key] for key in ("rule", "digest", "settings", "input_hashes")}

    def files(self, *stages: type[Stage]) -> list["StoredFile"]:
        """The inputs that these stages made, or all of them."""
        from creditcvar.io.stored.records import StoredFile

        files, rules = [], [stage.rule() for stage in stages]
        for path, (rule, digest) in self._spec["inputs"].items():
            if not rules or rule in rules:
                files.append(StoredFile(path))
                # A job of a killed run can outlive it, and write over a newer result.
                if files[-1].header["digest"] != digest:
                    raise DamagedFileError(Path(path), "was made for other settings than these")
        return files

    def read(self, kind: type[T], *stages: type[Stage]) -> T:
        (file,) = self.files(*stages)
        return file.record(kind)

    def read_all(self, kind: type[T], stage: type[S]) -> list[tuple[S, T]]:
        """Each record with the settings that made it."""
        return [(stage(**file.header["settings"]), file.record(kind)) for file in self.files(stage)]

    def check_unchanged(self) -> None:
        for name, planned in self._spec["hashes"].items():
            if file_hash(Path(name)) != planned:
                raise InputError(f"{name} was changed during the run. Run again.")

    def write(self, record: Any) -> None:
        from creditcvar.io.stored.records import write_record

        self.check_unchanged()
        write_record(self.outputs[0], record, self.provenance)
