"""A job's default model, from the stored obligors and loadings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from creditcvar.arrays import Floats, Integers
from creditcvar.records import Book, Loadings
from creditcvar.scenarios.alignment import align_loadings
from creditcvar.scenarios.model import DefaultModel, scaled_loadings
from creditcvar.stages.job import Job

LOADINGS_RULES = ("factor_analysis", "load_loadings")


@dataclass(frozen=True)
class Obligors:
    """All that decides who defaults: no LGD, margin or exposure, so scenarios outlive those."""

    names: tuple[str, ...]
    sectors: tuple[str, ...]
    sector: Integers
    default_probability: Floats

    @classmethod
    def of(cls, book: Book) -> "Obligors":
        return cls(book.obligors, book.sectors, book.sector, book.default_probability)


def default_model(job: Job, model: Mapping[str, Any] | None = None) -> DefaultModel:
    """`model` gives factors, gamma and degrees_of_freedom; by default the job's own."""
    model = model or job.settings["model"]
    obligors = job.read(Obligors, "load_obligors")
    aligned: Floats = np.empty((len(obligors.sectors), 0))
    if model["factors"]:
        aligned = align_loadings(job.read(Loadings, *LOADINGS_RULES), obligors.sectors)
    scaled = scaled_loadings(aligned, obligors.sectors, model["factors"], model["gamma"])
    return DefaultModel(
        obligors.sector, obligors.default_probability, scaled, model["degrees_of_freedom"]
    )
