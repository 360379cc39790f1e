"""A stage's files and settings, while it runs."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from creditcvar.core.errors import DamagedFileError, InputError
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.stages import checked_book
from creditcvar.workflow.stages.digests import file_hash

if TYPE_CHECKING:
    from creditcvar.io.stored.records import StoredFile

T = TypeVar("T")


@cache
def settings_of(stage: Callable[..., None]) -> type[BaseModel]:
    """Return the model of a stage's arguments after its job, which takes them to JSON and back."""
    hints = get_type_hints(stage).items()
    fields: dict[str, Any] = {
        name: (kind, ...) for name, kind in hints if name not in ("job", "return")
    }
    return create_model(stage.__name__, __config__=ConfigDict(extra="forbid"), **fields)


class Job:
    """The files of one running job, as `Step.spec` describes them.

    Inputs go by the names that the rule gives them. One that the rule lacks has no files.
    """

    def __init__(self, spec: Mapping[str, Any], threads: int = 1) -> None:
        self._spec, self.threads = spec, threads
        self.outputs = [Path(output) for output in spec["outputs"]]
        self.provenance = {key: spec[key] for key in ("rule", "digest", "settings", "input_hashes")}

    def run(self, stage: Callable[..., None]) -> None:
        """Call the stage with its settings, each as the type that the stage declares."""
        stage(self, **dict(settings_of(stage)(**self._spec["settings"])))
        if path := self._spec.get("receipt"):
            sizes = {str(output): output.stat().st_size for output in self.outputs}
            with replacing(path) as draft:
                draft.write_text(json.dumps({self._spec["digest"]: sizes}), encoding="utf-8")

    def has(self, name: str) -> bool:
        """Whether the job has an input of this name."""
        return bool(self._spec["inputs"].get(name))

    def files(self, name: str | None = None) -> list["StoredFile"]:
        """Open the stored files of one input, or of all."""
        from creditcvar.io.stored.records import StoredFile

        files, inputs = [], self._spec["inputs"]
        for group in inputs.values() if name is None else [inputs.get(name, {})]:
            for path, digest in group.items():
                files.append(StoredFile(path))
                # A job of a killed run can outlive it, and write over a newer result.
                if files[-1].header["digest"] != digest:
                    raise DamagedFileError(Path(path), "was made for other settings than these")
        return files

    def read(self, kind: type[T], name: str) -> T:
        """Read an input that is one record."""
        (file,) = self.files(name)
        return file.record(kind)

    def read_any(self, kind: type[T], name: str) -> T | None:
        """Read an input that is one record, if the job has it."""
        return self.read(kind, name) if self.has(name) else None

    def read_all(self, kind: type[T], name: str) -> list[tuple[dict[str, Any], T]]:
        """Read each record of an input, with the settings of the job that made it."""
        return [(file.header["settings"], file.record(kind)) for file in self.files(name)]

    def checked_book(self, inputs: Any, columns: Sequence[str] = ()) -> Any:
        """Return the book, if the run's checks gave `read_book` these arguments, or else None."""
        return checked_book.kept(checked_book.key_of(inputs, columns, self._spec["hashes"]))

    def check_unchanged(self) -> None:
        """Raise InputError if one of the users' files has changed since the run was planned."""
        for name, planned in self._spec["hashes"].items():
            if file_hash(Path(name)) != planned:
                raise InputError(f"{name} was changed during the run. Run again.")

    def write(self, record: Any) -> None:
        """Store the job's result."""
        from creditcvar.io.stored.records import write_record

        self.check_unchanged()
        write_record(self.outputs[0], record, self.provenance)


def refuse(job: Job, message: str) -> None:
    """Fail with what is wrong with an input that was made during the run."""
    raise InputError(message)
