"""Drawing figures."""

from typing import Any

from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.published import read_results


def draw(job: Job, shown: dict[str, Any]) -> None:
    """Draw the figure that each output is named for."""
    from creditcvar.report.figures.catalog import save_figure

    results = read_results(job, shown)
    for name in dict.fromkeys(path.stem for path in job.outputs):
        save_figure(name, results, [path for path in job.outputs if path.stem == name])
