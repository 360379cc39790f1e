"""The steps that read the users' files."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from creditcvar.bundle import STARTER
from creditcvar.config.sources import ReadOptions
from creditcvar.config.study import Study
from creditcvar.inputs.paths import existing_file, index_files, is_builtin
from creditcvar.planning.fingerprints import file_hash
from creditcvar.planning.layout import work_file
from creditcvar.planning.step import Step
from creditcvar.planning.survey import Survey, survey_of

_FINDINGS = ("book_hashes", "factor_hashes", "survey")
_FACTORS_WHEN_UNUSED = 2
"""For the `factors` target of a study whose grid has none."""


def _hashes(files: Iterable[str | None], more: Iterable[Path] = ()) -> dict[str, str]:
    named = [existing_file(file) for file in files if file and not is_builtin(file)]
    return {str(path): file_hash(path) for path in (*named, *more)}


class Sources:
    """Nothing is read until it is asked for, so that the `factors` target needs no book."""

    def __init__(self, study: Study, *, keep_survey: bool) -> None:
        self._study, self._keep_survey = study, keep_survey
        self.book_settings: dict[str, Any] = {
            **study.book.model_dump(exclude={"level"}),
            "ratings": study.ratings.file,
            "ratings_read": study.ratings.read.model_dump(),
            "lgd": study.model.lgd,
            "margin": study.model.margin,
        }

    def findings(self) -> dict[str, Any]:
        """What has been learnt from the files so far."""
        known = {name: vars(self)[name] for name in _FINDINGS if name in vars(self)}
        return known | ({"survey": asdict(self.survey)} if "survey" in known else {})

    def adopt(self, findings: Mapping[str, Any]) -> None:
        """Take another process's findings, and so read no file."""
        vars(self).update(findings)
        if "survey" in findings:
            self.survey = Survey(**findings["survey"])

    @cached_property
    def synthetic(self) -> bool:
        """Whether the index history is builtin:sample, or still the file that `init` wrote."""
        source = self._study.factors
        if source.loadings:
            return False
        builtin = source.indices in ("builtin:sample", ("builtin:sample",))
        return builtin or file_hash(STARTER / "indices.csv") in self.factor_hashes.values()

    @cached_property
    def warnings(self) -> list[str]:
        made_up = {file_hash(path) for path in STARTER.glob("*.csv")}
        names = [name for name, content in self.hashes.items() if content in made_up]
        return [*self.survey.warnings, *(f"{name} holds synthetic example data." for name in names)]

    @cached_property
    def book_hashes(self) -> dict[str, str]:
        return _hashes(self._study.book_inputs.files())

    @cached_property
    def factor_hashes(self) -> dict[str, str]:
        source = self._study.factors
        if source.loadings:
            return _hashes([source.loadings])
        return _hashes([source.sectors], index_files(source.indices))

    @cached_property
    def hashes(self) -> dict[str, str]:
        """Of every file that the study's results rest on."""
        return self.book_hashes | (self.factor_hashes if self._study.most_factors else {})

    @cached_property
    def history(self) -> Step:
        source = self._study.factors
        settings = source.model_dump(mode="json", exclude={"loadings", "method"})
        settings["source"] = settings.pop("indices")
        outputs = [work_file("load_indices")]
        return Step("load_indices", "factors", settings, outputs, (), self.factor_hashes)

    @cached_property
    def loadings(self) -> Step:
        source, outputs = self._study.factors, [work_file("factor_analysis")]
        if source.loadings:
            read = source.read.model_dump(include=set(ReadOptions.model_fields))
            given = {"file": source.loadings, "read": read}
            return Step("load_loadings", "factors", given, outputs, (), self.factor_hashes)
        fit = {"factors": self._study.most_factors or _FACTORS_WHEN_UNUSED, "method": source.method}
        return Step("factor_analysis", "factors", fit, outputs, [self.history])

    @cached_property
    def survey(self) -> Survey:
        study = self._study
        steps = [*self.loadings.needs, self.loadings] if study.most_factors else []
        settings = {
            "book": self.book_settings,
            "level": study.book.level,
            "lgd_std": study.model.lgd_std,
            "loadings": {step.rule: step.settings for step in steps},
            "factors": study.most_factors,
            "gamma": study.grid.gamma[-1],
            "scenarios": study.grid.scenarios[-1],
            "policies": [policy.model_dump(mode="json") for policy in study.policies],
        }
        return survey_of(settings, self.hashes, keep=self._keep_survey)

    @cached_property
    def obligors(self) -> Step:
        rule, identity = "load_obligors", self.survey.obligors_digest
        return Step(
            rule, "book", self.book_settings, [work_file(rule)], (), self.book_hashes, identity
        )

    @cached_property
    def positions(self) -> Step:
        rule, settings = (
            "load_positions",
            {"book": self.book_settings, "level": self._study.book.level},
        )
        return Step(rule, "book", settings, [work_file(rule)], (), self.book_hashes)
