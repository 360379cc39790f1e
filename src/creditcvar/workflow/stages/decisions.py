"""What a committee decides from: the gain against the number of trades, and the price of deals."""

from typing import Any

from creditcvar.config.sources import BookInputs, DealsSource
from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.policy.policy import PolicySettings
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.factors import FactorAnalysis, LoadLoadings, loadings_step
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import Recommend, read_holdout
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.solves import ProblemSettings, problem_steps
from creditcvar.workflow.stages.stage import Step, Wildcards


class TradeCurve(TableWriter):
    files = table_files("trade_curve")
    case: Case
    problem: ProblemSettings
    holdout: HoldoutSettings
    solver: SolverSettings

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        recommend = plan.step(Recommend, at := Wildcards(**plan.study.headline()))
        shared: dict[str, Any] = {k: v for k, v in recommend.stage if k in cls.model_fields}
        stage = cls(synthetic=plan.synthetic, **shared)
        return Step(stage, [recommend, *problem_steps(plan, at)], costs.choosing(plan, at, 4))

    def run(self, job: Job) -> None:
        from creditcvar.analysis.trade_curve import trade_curve
        from creditcvar.results.outcomes import Recommendation

        given = self.problem.read(job), read_holdout(job, self.holdout), self.solver
        found = job.read(Recommendation, Recommend)
        self.write(job, {"trade_curve": trade_curve(*given, found, self.case.model_dump())})


class PriceDeals(TableWriter):
    files = table_files("deals")
    inputs: BookInputs
    deals: DealsSource
    policies: tuple[PolicySettings, ...]
    models: tuple[ModelChoice, ...]
    holdout: HoldoutSettings
    hurdle: float

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, size = plan.study, plan.study.headline()["scenarios"]
        plan.require_deals()
        stage = cls(
            synthetic=plan.synthetic,
            inputs=plan.book_inputs,
            deals=study.deals,
            policies=study.policies,
            models=tuple(study.model_choice(*model) for model in study.grid.models()),
            holdout=study.holdout(size),
            hurdle=study.capital.hurdle,
        )
        needs = [loadings_step(plan)] if study.most_factors else []
        return Step(stage, needs, costs.pricing(plan, size), plan.book_hashes | plan.deal_hashes)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.pricing import deal_table
        from creditcvar.io.book.load import read_book
        from creditcvar.io.study_inputs import read_deals
        from creditcvar.model.market import Loadings
        from creditcvar.policy.forms import Policy
        from creditcvar.portfolio.pipeline import pipeline_of

        policies = [Policy.of(settings) for settings in self.policies]
        columns = sorted({column for policy in policies for column in policy.tape_columns})
        book = read_book(self.inputs, columns)
        pipeline = pipeline_of(read_deals(self.deals, self.inputs, columns), book)
        loadings = job.read(Loadings, FactorAnalysis, LoadLoadings) if job.files() else None
        table = deal_table(
            book, loadings, pipeline, policies, self.models, self.holdout, self.hurdle
        )
        job.check_unchanged()
        self.write(job, {"deals": table})
