"""Every step of a study. Those that publish results are here, each method named as its rule."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from creditcvar import __version__
from creditcvar.config.study import Study
from creditcvar.errors import InputError, suggest
from creditcvar.inputs.paths import paper_sector_names
from creditcvar.planning.fingerprints import LIBRARIES, library_version
from creditcvar.planning.grid import Grid, remembered
from creditcvar.planning.layout import policy_slug, published_files
from creditcvar.planning.sources import Sources
from creditcvar.planning.step import Step

_WILDCARD_TYPES = {"scenarios": int, "factors": int, "gamma": float, "seed": int}


class Plan(Grid):
    def __init__(self, study: Study, *, keep_survey: bool = True) -> None:
        super().__init__(study, Sources(study, keep_survey=keep_survey))
        self.with_frontier = False
        """Whether the report shows the frontier. To be set before any step is asked for."""
        self._policies = {policy_slug(policy.name): policy.name for policy in study.policies}

    def step(self, rule: str, wildcards: Mapping[str, str]) -> Step:
        """The step behind a job of the workflow."""
        sources = {
            "load_indices": "history",
            "factor_analysis": "loadings",
            "load_loadings": "loadings",
            "load_obligors": "obligors",
            "load_positions": "positions",
        }
        if rule in sources:
            return cast(Step, getattr(self.sources, sources[rule]))
        if (policy := wildcards.get("policy")) and policy not in self._policies:
            raise InputError(
                f"The study has no policy {policy!r}. {suggest(policy, self._policies)}"
            )
        typed = {
            name: self._policies[text] if name == "policy" else _WILDCARD_TYPES[name](text)
            for name, text in wildcards.items()
        }
        return cast(Step, getattr(self, rule)(**typed))

    def published(self, rule: str) -> list[str]:
        study = self.study
        stressed = (
            self.stresses(study.headline()["factors"]) if rule == "draw_figures" else study.stress
        )
        without = ("stress",) * (not stressed) + ("paper",) * (not study.report.compare_with_paper)
        return published_files(rule, without)

    @property
    def _synthetic(self) -> bool:
        return self.study.most_factors > 0 and self.sources.synthetic

    def _tables(self, rule: str, module: str, needs: Sequence[Step], **settings: Any) -> Step:
        return Step(
            rule, module, {"synthetic": self._synthetic} | settings, self.published(rule), needs
        )

    def _shown(self, rule: str, module: str, needs: Sequence[Step], **settings: Any) -> Step:
        results = {
            "synthetic": self._synthetic,
            "sector_names": self.sources.survey.sector_names,
            "confidence": self.study.confidence,
            "headline": self.study.headline(),
        }
        return Step(rule, module, {"results": results} | settings, self.published(rule), needs)

    @remembered
    def factor_tables(self) -> Step:
        needs = [self.sources.loadings]
        return self._tables("factor_tables", "tables", needs, synthetic=self.sources.synthetic)

    @remembered
    def draw_loadings(self) -> Step:
        source = self.study.factors
        published = (source.loadings or source.indices) in ("builtin:paper", "builtin:sample")
        results = {
            "synthetic": self.sources.synthetic,
            "sector_names": paper_sector_names() if published else {},
        }
        outputs = self.published("draw_loadings")
        return Step(
            "draw_loadings", "figures", {"results": results}, outputs, [self.factor_tables()]
        )

    @remembered
    def aggregate(self) -> Step:
        study, cases = self.study, self.cases()
        needs = [
            self.sources.positions,
            *(self.apply_policy(policy=p.name) for p in study.policies),
        ]
        needs += [self.recommend(**case) for case in cases]
        needs += [self.stress(**case) for case in cases if self.stresses(case["factors"])]
        needs += [
            self.model_risk(scenarios=scenarios, policy=policy.name)
            for scenarios in study.grid.scenarios
            for policy in study.policies
        ]
        compare = study.report.compare_with_paper
        return self._tables("aggregate", "tables", needs, compare_with_paper=compare)

    @remembered
    def draw_figures(self) -> Step:
        return self._shown("draw_figures", "figures", [self.aggregate()])

    @remembered
    def solve_frontier(self) -> Step:
        case = self.study.headline()
        return self._tables(
            "solve_frontier",
            "frontier",
            self.model_needs(case["factors"]) + self.lending_needs(case["policy"]),
            case=case,
            model=self.model(case["factors"], case["gamma"]),
            solver=self.study.solver.model_dump(),
            points=self.study.report.frontier_points,
            **self.holdout(case["scenarios"]),
        )

    @remembered
    def draw_frontier(self) -> Step:
        return self._shown("draw_frontier", "figures", [self.solve_frontier()])

    @remembered
    def algorithm_tables(self) -> Step:
        study = self.study
        timed = [
            self.time_solves(scenarios=scenarios, policy=policy.name)
            for scenarios in study.algorithm_study.scenarios
            for policy in study.policies
        ]
        return self._tables(
            "algorithm_tables",
            "algorithm",
            [self.sources.obligors, self.sources.positions, *timed],
            model=self.model(0, 0.0),
            seeds=study.grid.seeds,
            confidence=study.confidence,
            time_cap=study.algorithm_study.time_cap,
        )

    @remembered
    def draw_algorithm_study(self) -> Step:
        return self._shown("draw_algorithm_study", "figures", [self.algorithm_tables()])

    @cached_property
    def _manifest(self) -> dict[str, Any]:
        # Beside given loadings, the default index history would look as if it had been used.
        unused = {"factors": {"indices"}} if self.study.factors.loadings else {}
        return {
            "creditcvar": __version__,
            "study": self.study.model_dump(mode="json", exclude=unused),
            "inputs": self.sources.hashes,
            "seeds": self.study.grid.seeds,
            "versions": {"python": platform.python_version()}
            | {name: library_version(name) for name in ("snakemake", *LIBRARIES)},
            "synthetic": self._synthetic,
            "facts": self.sources.survey.facts,
            "warnings": self.sources.warnings,
        }

    @remembered
    def manifest(self) -> Step:
        return self._shown("manifest", "manifest", [self.aggregate()], manifest=self._manifest)

    def _report(self, rule: str) -> Step:
        needs = [self.aggregate()]
        needs += [self.factor_tables()] if self.study.most_factors else []
        frontier = self.solve_frontier()
        step = self._shown(rule, "report", needs, manifest=self._manifest, frontier=frontier.digest)
        return replace(step, extras=[frontier] if self.with_frontier else [])

    @remembered
    def report_page(self) -> Step:
        return self._report("report_page")

    @remembered
    def report_workbook(self) -> Step:
        return self._report("report_workbook")
