"""The plan as the Snakefile sees it."""

import json
import os
import re
import shlex
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar

from creditcvar.config.load import DEFAULT_FILE, merged, parse_study, read_study_file
from creditcvar.core.errors import CreditCvarError, InputError
from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.planning import costs, folder, options, queues, run_summary
from creditcvar.workflow.planning.engine import PYTHON, Engine
from creditcvar.workflow.planning.graph import Command, Graph
from creditcvar.workflow.planning.inventory import Inventory
from creditcvar.workflow.planning.layout import RESULTS, STATE
from creditcvar.workflow.planning.plan import NotYetMadeError, Plan
from creditcvar.workflow.planning.resources import (
    GROUP,
    Batches,
    batches,
    memory_mb,
    runtime_minutes,
)
from creditcvar.workflow.planning.run_summary import first_of, one_message, say
from creditcvar.workflow.planning.step import Cost, Point, refusal, steps_to
from creditcvar.workflow.planning.warming import SAMPLING, stand_in, warm_up

_JOB = [PYTHON, "-P", "-m", "creditcvar.workflow.stages"]
_FEW_OBLIGORS = 200
"""Books of no more names are mostly sampled without the modules of `SAMPLING`."""
_SPECS = Path(STATE, "jobs")
_SNAPSHOT = Path(STATE, "snapshot.json")
"""This file holds the study and its inputs as the run found them. Cluster jobs plan from it."""


class Driver:
    """Plans a study for the Snakefile, given the Snakefile's `workflow` and `config`.

    What the rules ask of it while Snakemake builds its DAG never fails. Whatever is wrong with the
    study's files stops the run afterwards, if the targets need them.
    """

    unreported: ClassVar[list[Plan]] = []
    """These runs have not said how they ended: Snakemake has no handler for "nothing to do"."""
    shows_figures: ClassVar[bool] = False
    """Whether a run's summary begins with its main figures, as that of `creditcvar run` does."""
    _latest: ClassVar[tuple[Any, Any, "Driver"] | None] = None

    @classmethod
    def of(cls, workflow: Any, config: Mapping[str, Any]) -> "Driver":
        """Return the run's driver. A module's Snakefile is read again for each `use rule`."""
        if cls._latest is None or cls._latest[0] is not workflow or cls._latest[1] != config:
            cls._latest = workflow, config, cls(workflow, config)
        return cls._latest[2]

    @one_message()
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._engine = engine = Engine(workflow)
        self.can_publish: list[str] = []
        """These are the tables and figures of any study. A run removes those that its own lacks."""
        self._shared: Mapping[str, Any] | None = None
        self._from_cluster: list[str] = []
        self._reports = self._has_dag = False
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
            self.plan.is_awaited = self._is_awaited
            engine.around_dag(self._before_dag, self._after_dag)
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

    @cached_property
    def graph(self) -> Graph:
        """The study's steps. It is first asked for once every rule has been defined."""
        return Graph(self.plan, self._engine.rules)

    @cached_property
    def _inventory(self) -> Inventory:
        return Inventory(self.graph)

    @cached_property
    def _made_by_parent(self) -> dict[str, str]:
        """Those of the study's files that a parent workflow's rules make, as those spell them."""
        rules = [rule for rule in self._engine.rules if rule.name not in self.graph.rules]
        return {
            path: spelt
            for paths in self.plan.named.values()
            for path in paths
            for spelt in (str(Path(path).absolute()), os.path.relpath(path), path)
            if any(rule.wildcards_of(spelt) is not None for rule in rules)
        }

    def _is_awaited(self, path: str) -> bool:
        if (spelt := self._made_by_parent.get(path)) is None:
            return False
        return not self._has_dag or not Path(path).exists() or self._engine.will_make(spelt)

    @one_message()
    def _before_dag(self) -> None:
        if self._engine.runs_jobs:
            folder.claim_folder()
            shutil.rmtree(_SPECS, ignore_errors=True)
            if not self._engine.submits and self._engine.targets != ["factors"]:
                warm_up()
        if not self._made_by_parent:
            self._engine.force(self._inventory.outdated())

    @one_message()
    def _after_dag(self) -> None:
        self._has_dag = True
        if self._made_by_parent:  # only the DAG tells which of those files are to be made again
            self._engine.force(self._inventory.outdated())
            made = self._made_by_parent
            self._engine.reconsider({made[path] for path in made if self._is_awaited(path)})
        for rule, wildcards in self._engine.jobs():
            if rule in self.graph.rules:
                with suppress(NotYetMadeError):
                    self.graph.step(rule, wildcards)
        if self._reports and (stale := self._inventory.stale_results()):
            raise InputError(
                f"{stale[0]} was made for another study, other files or other code. Give --report "
                "the run's own --configfile, or run the study again first."
            )
        options.check_execution(self._engine)
        if self._engine.runs_jobs:
            self._prepare_run()

    def _prepare_run(self) -> None:
        """Withdraw stale results and ready the executor."""
        if damaged := self._inventory.damaged:
            say(f"Damaged or cut short, and made again if needed: {first_of(damaged)}")
        self._inventory.withdraw(self.can_publish)
        for log in run_summary.unfinished_logs():  # lest it be taken for the cause of a failure now
            log.unlink()
        self.unreported.append(self.plan)
        if not self._engine.submits:
            self._engine.prepare_local_run()
            warm_up(self._modules_to_run())
            return
        if made := list(self._made_by_parent):
            say(f"A rule can make {first_of(made)}, so jobs are submitted one by one.")
        self._share_plan()
        self._engine.prepare_submissions(self._note_cluster_failure)
        queues.watch(PYTHON, self._engine.latency, self._engine.slurm_name)

    def _share_plan(self) -> None:
        """Store what is known of the study's files for cluster jobs, if more is known by now."""
        if (known := self.plan.snapshot()) != self._shared:
            with replacing(_SNAPSHOT) as draft:
                snapshot = {"study": self._keys, "inputs": known}
                draft.write_text(json.dumps(snapshot, default=str), encoding="utf-8")
            self._shared = known

    def _modules_to_run(self) -> list[str]:
        """List the modules that the jobs to be run will need, the earliest first."""
        rules = list(filter(None, map(self.graph.rules.get, self._engine.rules_to_run())))
        modules = list(dict.fromkeys(rule.command.stage.__module__ for rule in rules))
        with suppress(NotYetMadeError):
            if any(rule.has_group for rule in rules) and self.plan.summary.obligors > _FEW_OBLIGORS:
                return [*SAMPLING, *modules]
        return modules

    def _note_cluster_failure(self, message: str) -> None:
        # What follows these words is the same for every failure.
        if said := re.split("For further error details|sbatch call", message)[0].split():
            self._from_cluster.append(f"Error from the cluster: {' '.join(said)}")
            say(self._from_cluster[-1])

    def users_files(self, kind: str) -> list[str]:
        """List the study's files of one kind. The checks name a missing one, so it is left out.

        The book is checked with all the rest, so its list has every file that a parent makes.
        """
        named, every = self.plan.named[kind], self._made_by_parent.items()
        made = {path: spelt for path, spelt in every if kind == "book" or path in named}
        return list(({path: path for path in named if Path(path).exists()} | made).values())

    def stores_samples(self) -> bool:
        """Whether the solves are LPs, whose scenarios and pilot are made by jobs before them.

        The method can depend on the book. If that is made during the run, each solve draws its own.
        """
        with suppress(CreditCvarError):
            return not self._made_by_parent and self.plan.solves_by_lp
        return False

    def shows(self, target: str, files: Sequence[str]) -> Callable[[Any], bool]:
        """Return whether the report shows a further target: it is asked for, or is still valid.

        Where a parent makes the study's files, validity is not known in time. One that exists is
        then shown, and so made again if need be.
        """

        @cache
        def is_shown() -> bool:
            if any(name.endswith(target) for name in self._engine.targets):  # after any prefix
                return True
            exists = self._engine.is_main_process and all(map(os.path.exists, files))
            return exists and (bool(self._made_by_parent) or self._inventory.is_current(files))

        return lambda wildcards: is_shown()

    @property
    def resources(self) -> dict[str, Callable[..., int]]:
        """Every rule's `mem_mb` and `runtime`, as functions of the job and its attempt."""

        def cost(rule: str, wildcards: Any) -> Cost:
            with suppress(CreditCvarError):
                step = self.graph.step(rule, dict(wildcards.items()))
                if self._shared is not None:  # a parent's job may have made an input since
                    self._share_plan()
                return step.cost
            return Cost(0, 0)

        def asked(estimate: Callable[[Cost, int], int]) -> Callable[..., int]:
            return lambda wildcards, attempt, rulename: estimate(cost(rulename, wildcards), attempt)

        return {"mem_mb": asked(memory_mb), "runtime": asked(runtime_minutes)}

    def batches(self) -> Batches:
        """Choose which jobs share a cluster submission, from those that the summary needs."""
        steps = steps_to(self.graph.maker(f"{RESULTS}/tables/summary.csv"))
        grouped = [step for step in steps if self.graph.rules[step.rule].has_group]
        return batches(grouped, [step for step in grouped if step.at.seed is not None])

    @cached_property
    def _batches(self) -> Batches | None:
        if not self._engine.submits or self._made_by_parent:
            return None
        with suppress(CreditCvarError):
            self._engine.span_components(GROUP, (chosen := self.batches()).chains)
            return chosen
        return None

    def group(self, wildcards: Any) -> str | None:
        """Return a job's `group`, by which it shares a cluster submission."""
        chosen = self._batches
        return GROUP if chosen and (chosen.has_cases or "seed" in wildcards.keys()) else None  # noqa: SIM118

    @cached_property
    def _warm(self) -> list[str]:
        local = self._engine.is_main_process and not self._engine.submits
        return stand_in(self._engine.cores) if local else []

    def command(
        self,
        stage: Callable[..., None],
        cost: Callable[[Plan, Point], Cost] = costs.small,
        *,
        identity: Callable[[Point], str] | None = None,
        optional: Sequence[str] = (),
        **settings: Any,
    ) -> Command:
        """Return a rule's `params.command`. The rules call this `stage`.

        Parameters
        ----------
        stage
            The function that the rule's jobs call, with their `Job` and the `settings`.
        cost
            A function of `costs`, which estimates a job's memory and time.
        identity
            Gives a hash of what a job will write, to stand for its settings, files and code.
        optional
            Files on which the digest rests whether or not the job reads them. Its result then
            stays valid when one of them is first made, and goes out of date with it.
        **settings
            Each is a value, or a function of the job's `Point`.
        """
        return Command(self._words, stage, cost, settings, identity, optional)

    @one_message()
    def _words(self, output: str) -> str:
        """Return a job's shell command. Snakemake asks again once the job's inputs are made."""
        if not self._engine.runs_jobs:
            return shlex.join(_JOB)
        if self._has_dag:
            self._inventory.withdraw_postponed()
        try:
            spec = self.graph.maker(output).spec()
        except CreditCvarError as error:  # such a job starts only if its input was made in this run
            spec = refusal(output, str(error))
        if not (path := _SPECS / f"{spec['digest']}.json").exists():
            with replacing(path) as draft:
                draft.write_text(json.dumps(spec), encoding="utf-8")
        return f"exec {shlex.join([*self._warm, *_JOB, str(path), str(folder.JOBS_LOCK)])}"

    @classmethod
    def finish(cls) -> None:
        """Print the summary of each successful run that has not had one."""
        while cls.unreported:
            run_summary.report_success(cls.unreported.pop(), cls.shows_figures)

    def fail(self) -> None:
        """Print why the run stopped, with whatever the cluster said."""
        kill_reasons = queues.why_killed() if self._engine.submits else []
        run_summary.report_failure(self._from_cluster, kill_reasons)
