"""Gathering stored results into tables."""

from collections.abc import Mapping
from typing import Any

from creditcvar.core.case import Case
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.published import write_tables


def _model_key(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: settings["model"][name] for name in ("factors", "gamma")}


def _sample_key(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {"scenarios": settings["holdout"]["scenarios"], **_model_key(settings)}


def aggregate(job: Job, headline: dict[str, Any], hurdle: float, synthetic: bool) -> None:
    """Build the tables that have every case of the study."""
    from creditcvar.policy.constraints import Constraints
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.results.outcomes import ModelRisk, Recommendation, Stresses

    policies = {s["policy"]["name"]: one for s, one in job.read_all(Constraints, "policies")}
    found = [(Case(**s["case"]), one) for s, one in job.read_all(Recommendation, "recommendations")]
    compared = job.read_all(ModelRisk, "model_risk")
    findings = Findings(
        job.read(Positions, "positions"),
        [Outcome.of(case, policies[case.policy], one) for case, one in found],
        headline,
        hurdle,
        [(s["case"], one) for s, one in job.read_all(Stresses, "stress")],
        [(tuple(Case(**case) for case in s["cases"]), one) for s, one in compared],
    )
    write_tables(job, synthetic, findings)


def risk_tables(job: Job, headline: dict[str, Any], hurdle: float, synthetic: bool) -> None:
    """Build the tables of today's risk under each model."""
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.results.outcomes import Stresses
    from creditcvar.risk.assessment import Assessment

    found = job.read_all(Assessment, "today")
    outcomes = [Outcome(_sample_key(settings), {"current": risk}) for settings, risk in found]
    stresses = [(_sample_key(settings), one) for settings, one in job.read_all(Stresses, "stress")]
    positions = job.read(Positions, "positions")
    write_tables(job, synthetic, Findings(positions, outcomes, headline, hurdle, stresses))


def reverse_stress_table(job: Job, synthetic: bool) -> None:
    """Build the table of every model's reverse stresses."""
    from creditcvar.results.outcomes import ReverseStresses

    found = job.read_all(ReverseStresses, "models")
    write_tables(job, synthetic, [(_model_key(settings), one) for settings, one in found])


def factor_tables(job: Job, synthetic: bool) -> None:
    """Build the tables of eigenvalues and loadings."""
    from creditcvar.model.market import Loadings

    write_tables(job, synthetic, job.read(Loadings, "loadings"))
