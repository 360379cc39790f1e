"""`load_study`: a study file's inputs and settings, for use in Python."""

import contextlib
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, SupportsIndex, overload

from creditcvar.analysis import api
from creditcvar.analysis.arguments import policy_of, study_of, warn_of
from creditcvar.analysis.result import Result
from creditcvar.config.load import DEFAULT_FILE, parse_study, read_study_file
from creditcvar.config.study import Study
from creditcvar.core.display import as_html
from creditcvar.core.errors import InputError, NoMarginError, suggest
from creditcvar.core.labels import counted, listing
from creditcvar.core.notes import Notes
from creditcvar.io.paths import is_builtin
from creditcvar.io.study_inputs import read_loadings, read_study_book
from creditcvar.model.market import Loadings
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book
from creditcvar.workflow.planning.plan import Plan


class Policies(tuple[Policy, ...]):
    """A study's policies in their order. Each can also be looked up by its name."""

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Policy: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Policy, ...]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Policy | tuple[Policy, ...]:
        if not isinstance(key, str):
            return super().__getitem__(key)
        named = {policy.name: policy for policy in self}
        if key not in named:
            raise InputError(f"The study has no policy {key!r}. {suggest(key, named)}")
        return named[key]


@dataclass(frozen=True, eq=False, repr=False)
class LoadedStudy:
    """A study with its files read. `load_study` makes one, and `dataclasses.replace` changes it.

    Attributes
    ----------
    book : Book
        Today's lending.
    loadings : Loadings or None
        The sectors' factor loadings, or None if no model of the grid has a factor.
    policies : tuple of Policy
        The study's policies. One can be looked up by name, as in ``study.policies["house"]``.
    """

    book: Book
    loadings: Loadings | None
    policies: Policies
    _keys: Mapping[str, Any] = field(default_factory=dict)
    _lacks_margins: str | None = None

    def assess(self, **changes: Any) -> Result:
        """Measure today's book, and any `shares` beside it, with the study's settings.

        Parameters
        ----------
        **changes
            Keywords of `creditcvar.assess`, which take the place of the study's keys.

        Returns
        -------
        Result
            The tables of every model, and the figures of the study's headline model.
        """
        given = {name: changes.pop(name) for name in changes.keys() & {"shares", "size", "hedged"}}
        return api.assess_study(self._study("assess", changes), self.book, self.loadings, **given)

    def recommend(self, policy: Policy | str | None = None, **changes: Any) -> Result:
        """Find the allocation that the workflow recommends, with the study's settings.

        Parameters
        ----------
        policy : Policy or str, optional
            A policy, or the name of one of the study's. By default its headline policy.
        **changes
            Keywords of `creditcvar.recommend`, which take the place of the study's keys.

        Returns
        -------
        Result
            The policy's tables under every model, and the figures of the study's headline model.

        Raises
        ------
        InfeasibleError
            If no allocation meets the policy.
        InputError
            If a keyword is out of range, or the book has no margins.
        """
        if self._lacks_margins and not self.book.margin.any():
            raise NoMarginError(f"{self._lacks_margins} assess() needs no margins.")
        robust, study = changes.pop("robust", False), self._study("recommend", changes)
        if policy is None:
            policy = study.report.headline.policy or self.policies[-1]
        chosen = Policies(self.policies)[policy] if isinstance(policy, str) else policy_of(policy)
        return api.recommend_study(study, self.book, self.loadings, chosen, robust=robust)

    def _study(self, caller: str, changes: Mapping[str, Any]) -> Study:
        known = inspect.signature(getattr(api, caller)).parameters if changes else {}
        for name in changes.keys() - known.keys():
            raise InputError(f"{caller} has no keyword {name!r}. {suggest(name, known)}")
        return study_of(caller, self._keys, **changes)

    def _facts(self) -> dict[str, str]:
        grid = self._study("load_study", {}).grid
        return {
            "Book": repr(self.book)[len("<Book of ") : -1],
            "Models": f"{counted(len(grid.models()), 'model')}, {counted(len(grid.seeds), 'seed')}",
            "Policies": listing([policy.name for policy in self.policies]),
        }

    def __repr__(self) -> str:
        return "<Study: {Book}; {Models}; policies {Policies}>".format(**self._facts())

    def _repr_html_(self) -> str:
        return as_html("Study", self._facts(), self.book.notes.warnings)


def load_study(
    path: str | os.PathLike[str] = DEFAULT_FILE, *, directory: str | os.PathLike[str] | None = None
) -> LoadedStudy:
    """Read a study file and the files that it names. What the readers doubt is issued as a warning.

    Parameters
    ----------
    path : path, default "config/config.yaml"
        The study file, or a folder that has config/config.yaml.
    directory : path, optional
        The folder that the study's own paths start from. By default it is the working directory,
        as for the command; or, if the study's files are not there, its project's folder or its own.

    Returns
    -------
    LoadedStudy
        It has `book`, `loadings` and `policies`, and `assess()` and `recommend()`.

    Raises
    ------
    InputError
        If a key is wrong or a file cannot be used. The message names the place and the remedy.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("load_study takes the path of a study file, such as config/config.yaml.")
    if (path := Path(path).expanduser()).is_dir():
        directory, path = directory or path, path / DEFAULT_FILE
    study = parse_study(keys := read_study_file(path), str(path))
    if not (start := Path(directory or _start_of(study, path))).is_dir():
        raise InputError(
            f"directory: {start} is no folder. Name the one that has the study's files."
        )
    with contextlib.chdir(start):
        book, _, lacks_margins = read_study_book(study)
        plan, loadings = Plan(study, keep_summary=False), None
        if study.most_factors:
            loadings = read_loadings(study.factors, study.most_factors)
            loadings = replace(loadings, synthetic=plan.synthetic)
        notes = Notes(book.notes.facts, (*book.notes.warnings, *plan.example_warnings))
    warn_of([*notes.warnings, *(loadings.notes.warnings if loadings else ())])
    return LoadedStudy(
        replace(book, notes=notes), loadings, Policies(study.policies), keys, lacks_margins
    )


def _start_of(study: Study, path: Path) -> Path:
    """Find the first folder with most of the study's files: this one, its own, or one above."""
    source = study.factors
    indices = [source.indices] if isinstance(source.indices, str) else source.indices
    files = [*study.book_inputs.files(), *source.files(), *(indices if source.has_history else ())]
    own = [Path(file).expanduser() for file in files if not is_builtin(file)]
    folders = [Path(), *path.resolve().parents[:3]]
    return max(folders, key=lambda folder: sum((folder / file).exists() for file in own))
