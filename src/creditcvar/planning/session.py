"""The plan as the Snakefile sees it."""

import json
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from creditcvar.config.load import DEFAULT_FILE, merged, parse_study, read_study_file
from creditcvar.errors import CreditCvarError
from creditcvar.planning import folder
from creditcvar.planning.layout import DOCUMENTS, FIGURES, RESULTS, TABLES
from creditcvar.planning.plan import Plan
from creditcvar.planning.step import Step


@contextmanager
def _one_message() -> Iterator[None]:
    """End the process on an error that the user can mend. Snakemake would wrap it in a traceback."""
    try:
        yield
    except (CreditCvarError, OSError) as error:
        remedy = "" if isinstance(error, CreditCvarError) else ". Free some space, or check access."
        sys.stdout.flush()
        print(f"Error: {error}{remedy}", file=sys.stderr, flush=True)
        os._exit(1)  # no job has started, and SystemExit from within the DAG's tasks is noisy


class Session:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        """`workflow` and `config` are the Snakefile's."""
        self._workflow = workflow
        with _one_message():
            self._plan = Plan(parse_study(*self._study_keys(config)))
            self.study = self._plan.study
            if workflow.is_main_process and not workflow.output_settings.dryrun:
                folder.claim_folder()
                for path in folder.remove_cut_files():
                    print(f"{path} was cut short. It is removed, and made again if needed.", file=sys.stderr)
            self._marker = folder.records_marker()

    def _study_keys(self, config: Mapping[str, Any]) -> tuple[Mapping[str, Any], str]:
        """A study stands alone: the default file is read only when no other is given."""
        if not self._workflow.modifier.is_main_snakefile():
            return config, "The module's config"
        files = [Path(path) for path in self._workflow.config_settings.configfiles]
        for path in files:
            read_study_file(path)  # for what Snakemake's reader lets through
        if files:
            return config, ", ".join(os.path.relpath(path) for path in files)
        if DEFAULT_FILE.exists():
            return merged(read_study_file(DEFAULT_FILE), config), str(DEFAULT_FILE)
        if not config and self._workflow.is_main_process:
            print(f"There is no {DEFAULT_FILE} here, so every key has its default.", file=sys.stderr)
        return config, "The study"

    def published(self, rule: str) -> list[str]:
        return self._plan.published(rule)

    @cached_property
    def plan(self) -> Plan:
        """For use once the targets are known. The report shows a frontier asked for, or still valid."""
        plan, made = self._plan, folder.published_digests().get("solve_frontier")
        plan.with_frontier = "frontier" in self._workflow.dag_settings.targets
        if made and all(map(os.path.exists, plan.published("solve_frontier"))):
            with suppress(CreditCvarError):
                plan.with_frontier |= made == plan.solve_frontier().digest
        return plan

    def step(self, rule: str, wildcards: Any) -> Step:
        with _one_message():
            return self.plan.step(rule, dict(wildcards.items()))

    def inputs(self, rule: str, wildcards: Any) -> list[str]:
        return self.step(rule, wildcards).inputs or [self._marker]

    def command(self, rule: str, wildcards: Any) -> str:
        order = self.step(rule, wildcards).order()
        return shlex.join([sys.executable, "-P", "-m", "creditcvar.stages", order])

    def target(self, name: str) -> list[str]:
        """The files of `tables`, `figures` or `all`."""
        factors, frontier = self.study.most_factors > 0, self.plan.with_frontier
        tables = ["aggregate"] + ["factor_tables"] * factors
        figures = ["draw_figures"] + ["draw_loadings"] * factors + ["draw_frontier"] * frontier
        rules = {"tables": tables, "figures": figures, "all": [*tables, *figures, *DOCUMENTS]}
        return [path for rule in rules[name] for path in self.published(rule)]

    def start(self) -> None:
        digests = dict.fromkeys([*TABLES, *FIGURES, *DOCUMENTS], "")
        for rule in digests:
            with suppress(CreditCvarError):  # the `factors` target runs without a usable book
                digests[rule] = self.plan.step(rule, {}).digest
        with _one_message():
            folder.remove_outdated(digests)

    def finish(self) -> None:
        manifest, page = (Path(RESULTS, DOCUMENTS[rule]) for rule in ("manifest", "report_page"))
        warnings: list[str] = []
        with suppress(CreditCvarError):
            warnings += self.plan.sources.warnings
        if manifest.exists():
            warnings = json.loads(manifest.read_text(encoding="utf-8"))["warnings"]
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        where = f"The report is {page.absolute()}" if page.exists() else f"The results are in {Path(RESULTS).absolute()}"
        print(where, file=sys.stderr)
