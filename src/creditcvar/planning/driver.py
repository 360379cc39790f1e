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

from creditcvar.atomic import replacing
from creditcvar.config.load import DEFAULT_FILE, merged, parse_study, read_study_file
from creditcvar.errors import CreditCvarError, InputError
from creditcvar.planning import engine, folder, queues
from creditcvar.planning.batches import GROUP, Batches, batches
from creditcvar.planning.inventory import Inventory
from creditcvar.planning.layout import DOCUMENTS, PUBLISHERS, RESULTS, STATE
from creditcvar.planning.plan import Plan
from creditcvar.planning.step import Step
from creditcvar.planning.terminal import Terminal
from creditcvar.planning.warming import warm_up

_JOB = [engine.PYTHON, "-P", "-m", "creditcvar.stages"]
_BRIEFING = Path(STATE, "briefing.json")
"""The study and its inputs as the run found them. Cluster jobs plan from this alone."""


@contextmanager
def _one_message() -> Iterator[None]:
    """End the process on an error that the user can mend. Snakemake would add a traceback."""
    try:
        yield
    except (CreditCvarError, OSError) as error:
        remedy = "" if isinstance(error, CreditCvarError) else ". Free some space, or check access."
        sys.stdout.flush()
        print(f"Error: {error}{remedy}", file=sys.stderr, flush=True)
        os._exit(1)  # no job has started, and SystemExit from within the DAG's tasks is noisy


class Driver:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        """`workflow` and `config` are the Snakefile's."""
        self._workflow, self._prepared = workflow, False
        self._terminal = Terminal(workflow, on_idle=self.finish)
        with _one_message():
            if workflow.modifier.path_modifier.prefix:
                raise InputError(
                    f"The creditcvar module writes to {RESULTS}/ and takes no prefix. Remove "
                    "`prefix:`, and give each study its own working directory."
                )
            if workflow.remote_exec:
                briefing = json.loads(_BRIEFING.read_text(encoding="utf-8"))
                self._plan = Plan(parse_study(briefing["study"]))
                self._plan.sources.adopt(briefing["findings"])
            else:
                self._keys, origin = self._study_keys(config)
                self._plan = Plan(parse_study(self._keys, origin))
        self.study = self._plan.study
        if workflow.is_main_process and workflow.modifier.is_main_snakefile():
            self._terminal.take_over()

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
        if not config:
            print(
                f"There is no {DEFAULT_FILE} here, so every key has its default.", file=sys.stderr
            )
        return config, "The study"

    def published(self, rule: str) -> list[str]:
        return self._plan.published(rule)

    @cached_property
    def _executing(self) -> bool:
        """Whether this process directs a real run. Known only once the DAG is being built."""
        workflow = self._workflow
        idle = workflow.executor_plugin is None or workflow.dryrun or workflow.touch
        return workflow.is_main_process and not idle

    @cached_property
    def _inventory(self) -> Inventory:
        if self._executing:
            folder.claim_folder()
        return Inventory()

    @cached_property
    def plan(self) -> Plan:
        """For once the targets are known. The report shows a frontier asked for or still valid."""
        plan = self._plan
        plan.with_frontier = "frontier" in self._workflow.dag_settings.targets
        made = all(map(os.path.exists, plan.published("solve_frontier")))
        if made and self._workflow.is_main_process:
            inventory = self._inventory
            with suppress(CreditCvarError):
                plan.with_frontier |= not inventory.is_outdated(plan.solve_frontier())
        return plan

    def step(self, rule: str, wildcards: Any) -> Step:
        with _one_message():
            return self.plan.step(rule, dict(wildcards.items()))

    def inputs(self, rule: str, wildcards: Any) -> list[str]:
        """Asked of every job as the DAG is built, so here the outdated are marked to run."""
        step = self.step(rule, wildcards)
        with _one_message():
            self._prepare()
            if self._workflow.is_main_process and self._inventory.is_outdated(step):
                engine.force(self._workflow, step.outputs)
        return step.inputs

    def _prepare(self) -> None:
        """Not left to `onstart`, which is skipped in a module and when nothing is to be done."""
        if self._prepared:
            return
        self._prepared = True
        engine.adjust(self._workflow)
        if not self._executing:
            return
        if damaged := self._inventory.damaged:
            names = damaged[0] + f" and {len(damaged) - 1} more" * (len(damaged) > 1)
            print(f"Damaged or cut short, and made again if needed: {names}", file=sys.stderr)
        digests = dict.fromkeys(PUBLISHERS, "")
        for rule in digests:
            with suppress(CreditCvarError):  # the `factors` target runs without a usable book
                digests[rule] = self.plan.step(rule, {}).digest
        self._inventory.withdraw(digests)
        if self._workflow.non_local_exec:
            briefing = {"study": self._keys, "findings": self.plan.sources.findings()}
            with replacing(_BRIEFING) as draft:
                draft.write_text(json.dumps(briefing, default=str), encoding="utf-8")
            queues.watch(engine.PYTHON, self._workflow.execution_settings.latency_wait)

    @cached_property
    def _batches(self) -> Batches:
        chosen = batches(self.plan)
        engine.span_components(self._workflow, GROUP, chosen.chains)
        return chosen

    def group(self, rule: str) -> str | None:
        return GROUP if self._workflow.non_local_exec and rule in self._batches.rules else None

    @cached_property
    def _warm(self) -> list[str]:
        return warm_up(_JOB) if self._executing and self._workflow.local_exec else []

    def command(self, rule: str, wildcards: Any) -> str:
        """The order goes by standard input, since a large grid's is too long for an argument."""
        words = [*_JOB, *self._warm, "--lock", str(folder.JOBS_LOCK)]
        return f"exec {shlex.join(words)} <<< {shlex.quote(self.step(rule, wildcards).order())}"

    def target(self, name: str) -> list[str]:
        """The files of `tables`, `figures` or `all`."""
        with _one_message():
            self.plan.aggregate()  # bad input is refused before any result is withdrawn
        factors, frontier = self.study.most_factors > 0, self.plan.with_frontier
        tables = ["aggregate"] + ["factor_tables"] * factors
        figures = ["draw_figures"] + ["draw_loadings"] * factors + ["draw_frontier"] * frontier
        rules = {"tables": tables, "figures": figures, "all": [*tables, *figures, *DOCUMENTS]}
        return [path for rule in rules[name] for path in self.published(rule)]

    def start(self) -> None:
        """An earlier run's log must not be taken for the cause of a failure in this one."""
        for job in self._workflow.dag.needrun_jobs():
            for log in job.log:
                Path(log).unlink(missing_ok=True)

    def finish(self) -> None:
        if not self._executing:
            return
        manifest, page = (Path(RESULTS, DOCUMENTS[rule]) for rule in ("manifest", "report_page"))
        warnings: list[str] = []
        with suppress(CreditCvarError):
            warnings = self.plan.sources.warnings
        with suppress(OSError, ValueError):
            warnings = json.loads(manifest.read_text(encoding="utf-8"))["warnings"]
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        if page.exists():
            print(f"The report is {page.absolute()}", file=sys.stderr)
        else:
            print(f"The results are in {Path(RESULTS).absolute()}", file=sys.stderr)

    def fail(self) -> None:
        self._terminal.sum_up_failure()
