"""All that reaches past Snakemake's documented interface, with the reason for each."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any

PYTHON = sys.executable


def force(workflow: Any, outputs: Iterable[str]) -> None:
    """As --forcerun does. Snakemake's own triggers miss a change once its records are gone."""
    workflow.dag.forcefiles.update(outputs)


def span_components(workflow: Any, group: str, count: int) -> None:
    """As --group-components does, unless that is given: the right count depends on the study."""
    settings = workflow.group_settings
    settings.group_components = {group: count, **settings.group_components}


def adjust(workflow: Any) -> None:
    if workflow.executor_plugin is None:  # a listing or a report
        return
    if workflow.local_exec:
        # The limit is meant for queues, and its timers hold up every exit by a second.
        workflow.scheduling_settings.max_jobs_per_timespan = None
    else:
        # Executors put this path into shell commands as it is.
        sys.executable = re.sub(r"[ ()&']", r"\\\g<0>", PYTHON)
        _keep_group_messages()


@cache
def _keep_group_messages() -> None:
    """A group's error record omits what the cluster said, such as why it refused the job."""
    from snakemake.jobs import GroupJob

    log_error = GroupJob.log_error

    def with_message(self: Any, msg: str | None = None, *args: Any, **kwargs: Any) -> None:
        log_error(self, msg, *args, **kwargs, executor_message=msg)

    GroupJob.log_error = with_message
