"""Gathering stored results into tables."""

from typing import Any, TypeVar

from creditcvar.lending.positions import Positions
from creditcvar.lending.recommendation import ModelRisk, Recommendation, Stresses
from creditcvar.lending.restrictions import Terms
from creditcvar.records import Loadings
from creditcvar.reporting.tables import cases, factors, paper, sensitivity
from creditcvar.stages.job import Job
from creditcvar.stages.published import write_tables
from creditcvar.storage import StoredFile

T = TypeVar("T")


def factor_tables(job: Job) -> None:
    write_tables(job, factors.factor_tables(job.read(Loadings)))


def aggregate(job: Job) -> None:
    positions = job.read(Positions, "load_positions")
    terms = {policy.name: policy for _, policy in _records(job, "apply_policy", Terms)}
    outcomes = [
        cases.Outcome(settings["case"], terms[settings["case"]["policy"]], recommendation)
        for settings, recommendation in _records(job, "recommend", Recommendation)
    ]
    tables = cases.case_tables(positions, outcomes)
    tables["model_risk"] = sensitivity.model_risk_table(
        [(settings["cases"], risk) for settings, risk in _records(job, "model_risk", ModelRisk)]
    )
    if stresses := _records(job, "stress", Stresses):
        tables |= sensitivity.stress_tables([(s["case"], outcome) for s, outcome in stresses])
    if job.settings["compare_with_paper"]:
        tables |= paper.comparison_tables(
            tables["allocations"], len(outcomes[0].recommendation.optima)
        )
    write_tables(job, tables)


def _records(job: Job, rule: str, kind: type[T]) -> list[tuple[Any, T]]:
    """Each with the settings that made it."""
    files = map(StoredFile, job.files(rule))
    return [(file.header["settings"], file.record(kind)) for file in files]
