"""Drawing figures."""

from creditcvar.reporting.figures.catalog import save_figure
from creditcvar.stages.job import Job
from creditcvar.stages.published import read_results


def draw_figures(job: Job) -> None:
    """Each output takes the figure of its name."""
    results = read_results(job)
    for name in dict.fromkeys(path.stem for path in job.outputs):
        save_figure(name, results, [path for path in job.outputs if path.stem == name])


draw_loadings = draw_frontier = draw_algorithm_study = draw_figures
