"""A stage's files, while it runs."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from creditcvar.core.errors import DamagedFileError, InputError
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.stages import checked_book
from creditcvar.workflow.stages.digests import file_hash

if TYPE_CHECKING:
    from creditcvar.io.stored.records import StoredFile


class _Maker(Protocol):
    """A stage, as far as a job needs to know it."""

    @classmethod
    def rule(cls) -> str: ...


T = TypeVar("T")
S = TypeVar("S", bound=_Maker)


class Job:
    """The inputs and outputs of one running job, as `Step.spec` describes them."""

    def __init__(self, spec: Mapping[str, Any], threads: int = 1) -> None:
        self._spec, self.threads = spec, threads
        self.outputs = [Path(output) for output in spec["outputs"]]
        self.provenance = {key: spec[key] for key in ("rule", "digest", "settings", "input_hashes")}

    def files(self, *stages: type[_Maker]) -> list["StoredFile"]:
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

    def read(self, kind: type[T], *stages: type[_Maker]) -> T:
        """Read the one record that these stages made."""
        (file,) = self.files(*stages)
        return file.record(kind)

    def read_all(self, kind: type[T], stage: type[S]) -> list[tuple[S, T]]:
        """Read each record that a stage made, with the settings that made it."""
        return [(stage(**file.header["settings"]), file.record(kind)) for file in self.files(stage)]

    def checked_book(self, inputs: Any, columns: Sequence[str] = ()) -> Any:
        """Return the book, if the run's checks gave `read_book` these arguments, or else None."""
        return checked_book.kept(checked_book.key_of(inputs, columns, self._spec["hashes"]))

    def check_unchanged(self) -> None:
        """Raise InputError if one of the users' files has changed since the run was planned."""
        for name, planned in self._spec["hashes"].items():
            if file_hash(Path(name)) != planned:
                raise InputError(f"{name} was changed during the run. Run again.")

    def record_sizes(self) -> None:
        """Note how long each output is, if the stage's files cannot show that they are whole."""
        if path := self._spec.get("sizes_file"):
            sizes = {str(output): output.stat().st_size for output in self.outputs}
            with replacing(path) as draft:
                draft.write_text(json.dumps({self._spec["digest"]: sizes}), encoding="utf-8")

    def write(self, record: Any) -> None:
        """Store the job's result."""
        from creditcvar.io.stored.records import write_record

        self.check_unchanged()
        write_record(self.outputs[0], record, self.provenance)
