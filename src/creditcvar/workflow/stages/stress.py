"""Stress tests of today's book and of each recommendation, and reverse stress.

Each stage's `dependence` holds the book's settings that say what the model's factors stand for.
"""

from typing import TYPE_CHECKING, Any

from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.problem import read_holdout

if TYPE_CHECKING:
    from creditcvar.analysis.stress import Drivers
    from creditcvar.portfolio.entities import Entities


def _drivers(
    job: Job, entities: "Entities", model: ModelChoice, dependence: dict[str, Any]
) -> "Drivers":
    from creditcvar.analysis.stress import Drivers
    from creditcvar.model.credit import credit_model
    from creditcvar.model.market import Loadings
    from creditcvar.portfolio.book import Dependence

    loadings = job.read_any(Loadings, "loadings")
    return Drivers(credit_model(entities, loadings, model), loadings, Dependence(**dependence))


def stress_today(
    job: Job,
    model: ModelChoice,
    holdout: HoldoutSettings,
    dependence: dict[str, Any],
    names: tuple[str, ...],
) -> None:
    """Measure today's book under the stresses of these names."""
    from creditcvar.analysis.stress import stress_book
    from creditcvar.model.stress import AppliedStresses

    applied = job.read(AppliedStresses, "stresses")
    drivers = _drivers(job, applied.entities, model, dependence)
    job.write(stress_book(drivers, holdout, applied, names))


def stress(
    job: Job, model: ModelChoice, holdout: HoldoutSettings, dependence: dict[str, Any], case: Case
) -> None:
    """Measure a recommendation under each stress, beside today. The header has the `case`."""
    from creditcvar.analysis.stress import stress_beside
    from creditcvar.model.stress import AppliedStresses
    from creditcvar.results.outcomes import Recommendation, Stresses

    applied = job.read(AppliedStresses, "stresses")
    given = _drivers(job, applied.entities, model, dependence), holdout, applied
    recommended = job.read(Recommendation, "recommendation").recommended
    job.write(stress_beside(job.read(Stresses, "today"), *given, recommended))


def reverse_stress(
    job: Job,
    model: ModelChoice,
    holdout: HoldoutSettings,
    dependence: dict[str, Any],
    losses: tuple[float, ...],
) -> None:
    """Find the probability and the typical cause of each loss, under one model."""
    from creditcvar.analysis.stress import reverse_stresses
    from creditcvar.portfolio.entities import Entities
    from creditcvar.risk.assessment import Assessment

    drivers = _drivers(job, job.read(Entities, "obligors"), model, dependence)
    today = job.read(Assessment, "today")
    job.write(reverse_stresses(drivers, read_holdout(job, holdout), today, losses))
