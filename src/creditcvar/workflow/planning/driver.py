"""The plan as the Snakefile sees it."""

import json
import os
import re
import shlex
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from creditcvar.config.load import DEFAULT_FILE, merged, parse_study, read_study_file
from creditcvar.core.errors import InputError
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.planning import folder, options, queues, run_summary
from creditcvar.workflow.planning.engine import PYTHON, Engine
from creditcvar.workflow.planning.inventory import Inventory, step_at
from creditcvar.workflow.planning.resources import GROUP, batches, memory_mb, runtime_minutes
from creditcvar.workflow.planning.run_summary import first_of, one_message, say
from creditcvar.workflow.planning.warming import SAMPLING, stand_in, warm_up
from creditcvar.workflow.stages.frontier import SolveFrontier
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.robust import SolveRobust
from creditcvar.workflow.stages.stage import RESULTS, STATE, Stage, Step

_JOB = [PYTHON, "-P", "-m", "creditcvar.workflow.stages"]
_FEW_OBLIGORS = 200
"""Books of no more names are mostly sampled without the modules of `SAMPLING`."""
_SPECS = Path(STATE, "jobs")
_SNAPSHOT = Path(STATE, "snapshot.json")
"""This file holds the study and its inputs as the run found them. Cluster jobs plan from it."""


class Driver:
    """Plans a study for the Snakefile, given the Snakefile's `workflow` and `config`."""

    unreported: ClassVar[list[Plan]] = []
    """These runs have not said how they ended: Snakemake has no handler for "nothing to do"."""
    shows_figures: ClassVar[bool] = False
    """Whether a run's summary begins with its main figures, as that of `creditcvar run` does."""

    @one_message()
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._engine = engine = Engine(workflow)
        self._stages: list[type[Stage]] = []
        self._from_cluster: list[str] = []
        self._reports = False
        self.uses_conda = engine.uses_conda
        options.check_at_start(engine)
        if engine.has_prefix:
            raise InputError(
                f"The creditcvar module writes to {RESULTS}/ and takes no prefix. Remove "
                "`prefix:`, and give each study its own working directory."
            )
        if engine.in_cluster_job:
            snapshot = json.loads(_SNAPSHOT.read_bytes())
            self.plan = Plan(parse_study(snapshot["study"]))
            self.plan.adopt(snapshot["inputs"])
        else:
            self._keys, origin = self._study_keys(config)
            self.plan = Plan(parse_study(self._keys, origin))
        engine.escape_python()
        if engine.is_main_process:
            engine.around_dag(self._mark_outdated, self._prepare_run)
            engine.on_error(run_summary.stop_on_system_fault)
            engine.before("create_report", self._expect_report)
            if self.uses_conda:
                say(f"creditcvar needs no conda environment: its jobs run in {PYTHON}")

    def _expect_report(self) -> None:
        self._reports = True

    def _study_keys(self, config: Mapping[str, Any]) -> tuple[Mapping[str, Any], str]:
        """Return the study's keys and their origin. The default file is read only as a fallback."""
        if self._engine.is_module:
            return config, "The module's config"
        if files := self._engine.study_files:
            for path in files:
                read_study_file(path)  # for what Snakemake's reader lets through
            return config, ", ".join(os.path.relpath(path) for path in files)
        if DEFAULT_FILE.exists():
            return merged(read_study_file(DEFAULT_FILE), config), str(DEFAULT_FILE)
        if not config:
            say(f"There is no {DEFAULT_FILE} here, so every key has its default.")
        return config, "The study"

    @one_message()
    def _mark_outdated(self) -> None:
        if self._engine.runs_jobs:
            folder.claim_folder()
            shutil.rmtree(_SPECS, ignore_errors=True)
            if not self._engine.submits and self._engine.targets != ["factors"]:
                warm_up()
        self._inventory = inventory = Inventory(self.plan)

        def is_shown(stage: type[Stage], target: str) -> bool:
            """The report shows a further target that is asked for, or is still valid."""
            exists = all(map(os.path.exists, stage.files))
            return (exists and not any(inventory.outdated(stage))) or target in self._engine.targets

        self.plan.with_frontier = is_shown(SolveFrontier, "frontier")
        self.plan.with_robust = is_shown(SolveRobust, "robust")
        for stage in self._stages:
            self._engine.force(inventory.outdated(stage))
        if self._reports and (stale := inventory.stale_results(self._stages)):
            raise InputError(
                f"{stale[0]} was made for another study, other files or other code. Give --report "
                "the run's own --configfile, or run the study again first."
            )

    @one_message()
    def _prepare_run(self) -> None:
        """Withdraw stale results and ready the executor, once the DAG has refused bad input."""
        options.check_execution(self._engine)
        if not self._engine.runs_jobs:
            return
        if damaged := self._inventory.damaged:
            say(f"Damaged or cut short, and made again if needed: {first_of(damaged)}")
        self._inventory.withdraw(self._stages)
        for log in run_summary.unfinished_logs():  # lest it be taken for the cause of a failure now
            log.unlink()
        self.unreported.append(self.plan)
        if not self._engine.submits:
            self._engine.prepare_local_run()
            warm_up(self._modules_to_run())
            return
        with replacing(_SNAPSHOT) as draft:
            snapshot = {"study": self._keys, "inputs": self.plan.snapshot()}
            draft.write_text(json.dumps(snapshot, default=str), encoding="utf-8")
        self._engine.prepare_submissions(self._note_cluster_failure)
        queues.watch(PYTHON, self._engine.latency, self._engine.slurm_name)

    def _modules_to_run(self) -> list[str]:
        """List the modules that the jobs to be run will need, the earliest first."""
        rules = (
            self._engine.rules_to_run()
        )  # a parent workflow may have put a prefix to their names
        found = [s for rule in rules for s in self._stages if rule.endswith(s.rule())]
        obligors = self.plan.snapshot().get("summary", {}).get("obligors", 0)  # reading no book
        samples = any(s.batched_by for s in found) and obligors > _FEW_OBLIGORS
        return [*SAMPLING * samples, *dict.fromkeys(stage.__module__ for stage in found)]

    def _note_cluster_failure(self, message: str) -> None:
        # What follows these words is the same for every failure.
        if said := re.split("For further error details|sbatch call", message)[0].split():
            self._from_cluster.append(f"Error from the cluster: {' '.join(said)}")
            say(self._from_cluster[-1])

    @one_message()
    def step(self, stage: type[Stage], wildcards: Any) -> Step:
        """Return the stage's step for a job's wildcards."""
        return step_at(self.plan, stage, dict(wildcards.items()))

    def resources(self, stage: type[Stage]) -> dict[str, Callable[..., int]]:
        """Return a rule's `mem_mb` and `runtime`, as functions of the wildcards and attempt."""

        def asked(estimate: Callable[..., int]) -> Callable[..., int]:
            return lambda wildcards, attempt: estimate(self.step(stage, wildcards), attempt)

        return {"mem_mb": asked(memory_mb), "runtime": asked(runtime_minutes)}

    @cached_property
    def _grouped_kinds(self) -> tuple[str, ...]:
        chosen = batches(self.plan)
        self._engine.span_components(GROUP, chosen.chains)
        return chosen.kinds

    def group(self, stage: type[Stage]) -> Callable[[Any], str | None]:
        """Return a rule's `group`, by which its jobs share a cluster submission."""
        engine = self._engine
        return lambda _: (
            GROUP if engine.submits and stage.batched_by in self._grouped_kinds else None
        )

    @cached_property
    def _warm(self) -> list[str]:
        local = self._engine.is_main_process and not self._engine.submits
        return stand_in(self._engine.cores) if local else []

    def command(self, stage: type[Stage]) -> Callable[..., str]:
        """Return the function that gives a job's shell command, for a rule's `params`.

        Snakemake does not compare a parameter that takes `input`, so a new command reruns nothing.
        """
        self._stages.append(stage)

        @one_message()
        def words(wildcards: Any, input: Sequence[str], output: Sequence[str]) -> str:
            step = self.step(stage, wildcards)
            shown, declared = {*input, *output} - {*step.hashes}, {*step.inputs, *step.outputs}
            assert shown == declared, f"rule {step.rule} and its stage differ on {shown ^ declared}"
            if not self._engine.runs_jobs:
                return shlex.join(_JOB)
            if not (spec := _SPECS / f"{step.digest}.json").exists():
                with replacing(spec) as draft:
                    draft.write_text(json.dumps(step.spec()), encoding="utf-8")
            return f"exec {shlex.join([*self._warm, *_JOB, str(spec), str(folder.JOBS_LOCK)])}"

        return lambda wildcards, input, output: words(wildcards, input, output)

    @classmethod
    def finish(cls) -> None:
        """Print the summary of each successful run that has not had one."""
        while cls.unreported:
            run_summary.report_success(cls.unreported.pop(), cls.shows_figures)

    def fail(self) -> None:
        """Print why the run stopped, with whatever the cluster said."""
        kill_reasons = queues.why_killed() if self._engine.submits else []
        run_summary.report_failure(self._from_cluster, kill_reasons)
