"""Every use of Snakemake beyond its documented interface, with the reason for each.

tests/planning/test_engine.py fails if a new Snakemake no longer has or calls what is used here.
pyproject.toml allows only the minor versions on which the tests have passed.
"""

import re
import signal
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

PYTHON = sys.executable


class Rule:
    """One of the Snakefile's rules, asked about any files, whether or not the run needs them."""

    def __init__(self, rule: Any) -> None:
        self._rule = rule
        self.name: str = rule.name
        self.command = rule.params.get("command")
        self.has_wildcards: bool = rule.has_wildcards()
        self.has_group: bool = rule._group is not None

    def wildcards_of(self, path: str) -> dict[str, str] | None:
        """Return the wildcards with which the rule makes a file, or None if it does not."""
        matches = (output.match(path) for output in self._rule.output)
        return next((match.groupdict() for match in matches if match), None)

    def inputs(self, wildcards: Mapping[str, str]) -> dict[str, list[str]]:
        """Return a job's input files, by their names in the rule."""
        named = self._rule.expand_input(dict(wildcards))[0].items()
        return {name: list(map(str, [f] if isinstance(f, str) else f)) for name, f in named}

    def outputs(self, wildcards: Mapping[str, str]) -> list[str]:
        """Return a job's output files."""
        return [str(output.apply_wildcards(wildcards)) for output in self._rule.output]


class Engine:
    """Wraps the Snakefile's `workflow`, whose settings are complete only once the DAG is due."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.has_prefix = bool(workflow.modifier.path_modifier.prefix)
        self.in_cluster_job: bool = workflow.remote_exec
        self.is_main_process: bool = workflow.is_main_process
        self.study_files = [Path(path) for path in workflow.config_settings.configfiles]

    @property
    def rules(self) -> list[Rule]:
        """The rules that have been defined so far, a parent workflow's among them."""
        return [Rule(rule) for rule in self._workflow.rules]

    @property
    def targets(self) -> list[str]:
        """The targets named on the command line."""
        settings = self._workflow.dag_settings
        return list(settings.targets) if settings else []

    @property
    def runs_jobs(self) -> bool:
        """Whether jobs will run, which they do not for a dry run, a listing or a report."""
        workflow = self._workflow
        return not (workflow.executor_plugin is None or workflow.dryrun or workflow.touch)

    @property
    def submits(self) -> bool:
        """Whether jobs go to a cluster."""
        return self._workflow.executor_plugin is not None and bool(self._workflow.non_local_exec)

    @property
    def cores(self) -> int:
        """The cores of a local run: --cores."""
        return int(self._workflow.cores)

    @property
    def latency(self) -> float:
        """The seconds that a file may take to show on this machine: --latency-wait."""
        return float(self._workflow.execution_settings.latency_wait)

    @property
    def uses_conda(self) -> bool:
        """Whether conda environments were asked for."""
        methods = self._workflow.deployment_settings.deployment_method
        return "CONDA" in {method.name for method in methods}

    @property
    def uses_storage(self) -> bool:
        """Whether --default-storage-provider was given."""
        return self._workflow.storage_settings.default_storage_provider is not None

    @property
    def touches(self) -> bool:
        """Whether --touch was given."""
        return bool(self._workflow.touch)

    @property
    def submits_at_once(self) -> bool:
        """Whether --immediate-submit was given."""
        settings = self._workflow.remote_execution_settings
        return settings is not None and bool(settings.immediate_submit)

    def before(self, action: str, first: Callable[[], None]) -> None:
        """Call `first` before the workflow's method `action`, of which a Snakefile is not told."""
        act = getattr(self._workflow, action)

        def acting(*args: Any, **kwargs: Any) -> Any:
            first()
            return act(*args, **kwargs)

        setattr(self._workflow, action, acting)

    def on_error(self, handle: Callable[[Exception], None]) -> None:
        """Show `handle` any error that ends the run, before Snakemake prints its traceback."""
        execute = self._workflow.execute

        def executing(*args: Any, **kwargs: Any) -> Any:
            try:
                return execute(*args, **kwargs)
            except Exception as error:
                handle(error)
                raise

        self._workflow.execute = executing

    def slurm_name(self) -> str | None:
        """Return the name that SLURM's plugin gives to all of this run's jobs, if it is in use."""
        executor = getattr(self._workflow.scheduler, "_executor", None)
        return getattr(executor, "run_uuid", None) if self._submits_to_slurm else None

    @property
    def _submits_to_slurm(self) -> bool:
        return self.submits and self._workflow.executor_plugin.name == "slurm"

    def refused_slurm_extra(self) -> str | None:
        """Find an option in `slurm_extra` that the plugin would refuse on every attempt."""
        if not self._submits_to_slurm:
            return None
        from snakemake_executor_plugin_slurm.validation import get_forbidden_slurm_options

        jobs = (job for job in self._workflow.dag.needrun_jobs() if not job.is_local)
        for extra in {str(job.resources.get("slurm_extra", "")) for job in jobs}:
            for pattern in get_forbidden_slurm_options():
                if found := re.search(pattern, extra):
                    return found[0].rstrip("= ")
        return None

    def around_dag(self, before: Callable[[], None], after: Callable[[], None]) -> None:
        """Call `before` and `after` around the building of the DAG.

        `onstart` is too late to mark jobs, and is skipped in a module or with nothing to do.
        """
        build = self._workflow._build_dag

        def built() -> None:
            before()
            build()
            after()
            if self.runs_jobs:  # a little sooner than Snakemake does, as `after` removes files
                self._workflow.iocache.deactivate()

        self._workflow._build_dag = built

    def rules_to_run(self) -> list[str]:
        """List the rules that have jobs to run, in an order that they can run in."""
        dag = self._workflow.dag
        levels = dag.toposorted(set(dag.needrun_jobs()))
        return list(dict.fromkeys(job.rule.name for level in levels for job in level))

    def jobs(self) -> list[tuple[str, dict[str, str]]]:
        """List the rule and the wildcards of each job that the targets rest on."""
        return [(job.rule.name, job.wildcards_dict) for job in self._workflow.dag.jobs]

    def will_make(self, path: str) -> bool:
        """Whether a job has yet to make this file, or may once a checkpoint has been passed."""
        dag = self._workflow.dag
        makers = [job for job in dag.jobs if path in job.output]
        return any(dag.needrun(j) and not dag.finished(j) for j in makers or dag.checkpoint_jobs)

    def force(self, outputs: Iterable[str]) -> None:
        """Remake these files, as --forcerun does: Snakemake misses changes without its records."""
        self._workflow.dag.forcefiles.update(outputs)

    def reconsider(self, remade: Collection[str]) -> None:
        """Work out again which jobs must run, for a `force` that came after the DAG was built.

        Files to be `remade` stop being `ancient`, or no job after them would run, forced or not.
        """
        dag = self._workflow.dag
        for file in (file for job in dag.jobs for file in job.input if file in remade):
            file.flags.pop("ancient", None)
        self._workflow.async_run(dag.update_needrun())

    def span_components(self, group: str, count: int) -> None:
        """Set --group-components unless it is given, since the count depends on the study."""
        settings = self._workflow.group_settings
        settings.group_components = {group: count, **settings.group_components}

    def prepare_local_run(self) -> None:
        """Lift the limit on jobs per second."""
        # The limit is meant for queues, and its timers hold up every exit by a second.
        self._workflow.scheduling_settings.max_jobs_per_timespan = None

    def prepare_submissions(self, on_failure: Callable[[str], None]) -> None:
        """Pass a cluster's messages to `on_failure`: Snakemake loses those about a group job."""
        from snakemake.jobs import GroupJob, Job
        from snakemake.scheduling.job_scheduler import JobScheduler

        def reporting(log_error: Callable[..., None]) -> Callable[..., None]:
            def reported(job: Any, msg: str | None = None, *args: Any, **kwargs: Any) -> None:
                if msg:
                    on_failure(msg)
                log_error(job, msg, *args, **kwargs)

            return reported

        for kind in (GroupJob, Job):
            kind.log_error = reporting(kind.log_error)
        if self._submits_to_slurm:
            # The plugin's report of a failed submission asks for the job's rule. A group has none,
            # so the report dies in its thread, and the run waits for the job for ever.
            GroupJob.rule = property(lambda group: next(iter(group.jobs)).rule)
        # On SIGTERM Snakemake waits for the submitted jobs, which may never start.
        JobScheduler.exit_gracefully = lambda *_: signal.default_int_handler(signal.SIGTERM, None)

    def escape_python(self) -> None:
        """Escape Python's path, which executors put into shell commands as it is (SLURM twice)."""

        def escape() -> None:
            if self.submits:
                sys.executable = re.sub(r"[ ()&']", r"\\\g<0>", PYTHON)

        self.before("_build_dag", escape)


def remove_locks(folder: str) -> None:
    """Remove Snakemake's locks on the files in one folder, as --unlock does."""
    for lock in Path(".snakemake/locks").glob("*.lock"):
        if f"{folder}/" in lock.read_text(encoding="utf-8", errors="replace"):
            lock.unlink()


def beside_jobscripts(pattern: str) -> Iterator[Path]:
    """Find the files that match a pattern in the folders of Snakemake's job scripts."""
    return Path(".snakemake").glob(f"tmp.*/{pattern}")


def job_markers(jobscript: Path, job: str) -> tuple[Path, Path]:
    """Return the files by which a generic cluster's job says that it finished, or failed."""
    return jobscript.with_name(f"{job}.jobfinished"), jobscript.with_name(f"{job}.jobfailed")
