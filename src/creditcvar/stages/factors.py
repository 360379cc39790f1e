"""From index files, or a loadings file, to stored loadings."""

from collections.abc import Mapping
from typing import Any

from creditcvar.factors.analysis import fit_factors
from creditcvar.inputs.market import indices, loadings
from creditcvar.records import History, Loadings
from creditcvar.stages.job import Job


def load_indices(job: Job) -> None:
    job.write(indices.load_indices(**job.settings))


def factor_analysis(job: Job) -> None:
    job.write(fit_factors(job.read(History), **job.settings))


def load_loadings(job: Job) -> None:
    job.write(loadings.load_loadings(**job.settings))


def loadings_from(settings: Mapping[str, Any]) -> Loadings:
    """The same steps in one go, given each rule's settings by its name."""
    if "load_loadings" in settings:
        return loadings.load_loadings(**settings["load_loadings"])
    history = indices.load_indices(**settings["load_indices"])
    return fit_factors(history, **settings["factor_analysis"])
