"""Measuring the recommendation and today's book on fresh scenarios."""

import numpy as np

from creditcvar.lending.holdout import Holdout
from creditcvar.lending.positions import Positions
from creditcvar.lending.recommendation import ModelRisk, Recommendation, SeedOptimum, Stresses
from creditcvar.scenarios.block import Stream
from creditcvar.stages.job import Job
from creditcvar.stages.models import default_model
from creditcvar.storage import StoredFile


def holdout_of(job: Job) -> Holdout:
    positions = job.read(Positions, "load_positions")
    return Holdout(positions, **job.settings["holdout"], **job.settings["risk"])


def recommend(job: Job) -> None:
    holdout, model = holdout_of(job), default_model(job)
    optima = tuple(StoredFile(path).record(SeedOptimum) for path in job.files("solve"))
    shares = np.mean([optimum.shares for optimum in optima], axis=0)
    current = holdout.assess(model, holdout.positions.current)
    job.write(Recommendation(optima, holdout.assess(model, shares), current))


def stress(job: Job) -> None:
    holdout, model = holdout_of(job), default_model(job)
    books = {
        "current": holdout.positions.current,
        "recommended": job.read(Recommendation, "recommend").recommended.shares,
    }
    outcomes = {}
    for settings in job.settings["stress"]:
        shocks = {int(factor) - 1: shock for factor, shock in settings["factor_shocks"].items()}
        stressed = model.stressed(shocks, settings["pd_multiplier"])
        outcomes[settings["name"]] = {
            book: holdout.assess(stressed, shares, Stream.STRESS) for book, shares in books.items()
        }
    job.write(Stresses(outcomes))


def model_risk(job: Job) -> None:
    holdout = holdout_of(job)
    cases = [StoredFile(path).record(Recommendation) for path in job.files("recommend")]
    allocations = np.array([case.recommended.shares for case in cases])
    models = (default_model(job, model) for model in job.settings["models"])
    measures = np.array([holdout.compare(model, allocations) for model in models])
    job.write(ModelRisk(cvar=measures[:, :, 0], cvar_se=measures[:, :, 1]))
