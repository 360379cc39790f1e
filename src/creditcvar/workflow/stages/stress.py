"""Stress tests of today's book and of each recommendation, and reverse stress."""

from typing import TYPE_CHECKING, Any

from creditcvar.config.sources import BookInputs
from creditcvar.config.study import LEAST_COMMON_SAMPLE, Study
from creditcvar.config.study import Stress as StressSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.factors import FactorAnalysis, LoadLoadings, loadings_step
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import AssessToday, Recommend, read_holdout
from creditcvar.workflow.stages.obligors import LoadObligors
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.stage import CASE, MODEL, WORK, Stage, Step, Wildcards

if TYPE_CHECKING:
    from creditcvar.analysis.stress import Drivers
    from creditcvar.model.market import Loadings
    from creditcvar.portfolio.entities import Entities

_SAMPLES_PER_LOSS = 6


def _read_loadings(job: Job) -> "Loadings | None":
    from creditcvar.model.market import Loadings

    return next((file.record(Loadings) for file in job.files(FactorAnalysis, LoadLoadings)), None)


class ApplyStresses(Stage):
    """Look up the stresses' labels, names and dates in the book and the loadings."""

    files = (f"{WORK}/stresses.parquet",)
    inputs: BookInputs
    stresses: tuple[StressSettings, ...]
    tape_columns: tuple[str, ...]
    held_columns: tuple[str, ...]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study = plan.study
        stage = cls(
            inputs=plan.book_inputs,
            stresses=study.stress,
            tape_columns=tuple(study.stress_columns),
            held_columns=tuple(sorted(study.held_columns)),
        )
        needs = [loadings_step(plan)] if study.most_factors else []
        return Step(stage, needs, costs.reading(plan.book_hashes), plan.book_hashes)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.stress_terms import apply_stresses
        from creditcvar.io.book.assemble import read_book
        from creditcvar.portfolio.positions import positions_of

        read = self.inputs, self.tape_columns
        book = job.checked_book(*read) or read_book(*read)
        given = book, positions_of(book, self.inputs.book.level), _read_loadings(job)
        job.write(apply_stresses(self.stresses, self.held_columns, *given))


class _OfOneModel(Stage):
    """A stage that measures under one model, and names what its factors stand for."""

    batched_by = "case"
    model: ModelChoice
    holdout: HoldoutSettings
    dependence: dict[str, Any]

    @staticmethod
    def settings(study: Study, at: Wildcards) -> dict[str, Any]:
        """The fields above, at a point of the grid."""
        return {
            "model": study.model_choice(at.factors, at.gamma),
            "holdout": study.holdout(at.scenarios),
            "dependence": study.book_inputs.model_dump(
                mode="json", include={"mix", "weights", "shared_shocks"}
            ),
        }

    @property
    def key(self) -> dict[str, Any]:
        """The model's columns in the tables."""
        return self.model.model_dump(include={"factors", "gamma"})

    def drivers(self, job: Job, entities: "Entities") -> "Drivers":
        """Make the model of some entities, from the job's loadings."""
        from creditcvar.analysis.stress import Drivers
        from creditcvar.model.credit import credit_model
        from creditcvar.portfolio.book import Dependence

        loadings = _read_loadings(job)
        model = credit_model(entities, loadings, self.model)
        return Drivers(model, loadings, Dependence(**self.dependence))


class StressToday(_OfOneModel):
    """Measure today's book under each stress that one model has."""

    files = (f"{WORK}/stress_today/{MODEL}/n{{scenarios}}.parquet",)
    names: tuple[str, ...]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        names = tuple(stress.name for stress in plan.study.stresses(at.factors))
        return Step(
            cls(**cls.settings(plan.study, at), names=names),
            [plan.step(ApplyStresses), *([loadings_step(plan)] if at.factors else [])],
            costs.measuring(plan, at.scenarios, samples=len(names)),
        )

    def run(self, job: Job) -> None:
        from creditcvar.analysis.stress import stress_book
        from creditcvar.model.stress import AppliedStresses

        applied = job.read(AppliedStresses, ApplyStresses)
        job.write(
            stress_book(self.drivers(job, applied.entities), self.holdout, applied, self.names)
        )


class Stress(_OfOneModel):
    """Measure one case's recommendation under each stress, and store it beside today's book."""

    files = (f"{WORK}/stress/{CASE}.parquet",)
    case: Case

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        today, stage = plan.step(StressToday, at), cls(**cls.settings(plan.study, at), case=at.case)
        return Step(stage, [plan.step(Recommend, at), today, *today.needs], today.cost)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.stress import stress_beside
        from creditcvar.model.stress import AppliedStresses
        from creditcvar.results.outcomes import Recommendation, Stresses

        applied = job.read(AppliedStresses, ApplyStresses)
        given = self.drivers(job, applied.entities), self.holdout, applied
        recommended = job.read(Recommendation, Recommend).recommended
        job.write(stress_beside(job.read(Stresses, StressToday), *given, recommended))


class ReverseStress(_OfOneModel):
    """Find the probability and the typical cause of each loss, under one model."""

    files = (f"{WORK}/reverse_stress/{MODEL}.parquet",)
    losses: tuple[float, ...]

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, at = plan.study, at._replace(scenarios=plan.study.grid.scenarios[-1])
        today, losses = (
            plan.step(AssessToday, at),
            study.reverse_stress.losses if study.reverse_stress else (),
        )
        samples = _SAMPLES_PER_LOSS * (1 + len(losses))
        cost = costs.measuring(plan, max(at.scenarios, LEAST_COMMON_SAMPLE), samples)
        return Step(cls(**cls.settings(study, at), losses=losses), [today, *today.needs], cost)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.stress import reverse_stresses
        from creditcvar.portfolio.entities import Entities
        from creditcvar.risk.assessment import Assessment

        given = read_holdout(job, self.holdout), job.read(Assessment, AssessToday), self.losses
        job.write(reverse_stresses(self.drivers(job, job.read(Entities, LoadObligors)), *given))


class ReverseStressTable(TableWriter):
    """Build the table of every model's reverse stresses."""

    files = table_files(table_names("reverse_stress"))

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        points = (Wildcards(factors=m, gamma=gamma) for m, gamma in plan.study.grid.models())
        return Step(cls(synthetic=plan.synthetic), [plan.step(ReverseStress, at) for at in points])

    def run(self, job: Job) -> None:
        from creditcvar.results.outcomes import ReverseStresses

        self.write(job, [(s.key, one) for s, one in job.read_all(ReverseStresses, ReverseStress)])


def reverse_steps(plan: Plan) -> list[Step]:
    """The step that makes the table of reverse stress, if the study has one."""
    return plan.steps([ReverseStressTable] * bool(plan.study.reverse_stress))
