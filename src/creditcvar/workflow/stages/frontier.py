"""The frontier of the headline case."""

from creditcvar.config.study import SolverSettings
from creditcvar.core.case import Case, HoldoutSettings
from creditcvar.results.catalog import table_names
from creditcvar.workflow.stages import costs
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.measures import read_holdout
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.published import TableWriter, table_files
from creditcvar.workflow.stages.solves import ProblemSettings, problem_steps
from creditcvar.workflow.stages.stage import Cost, Step, Wildcards


class SolveFrontier(TableWriter):
    """Trace the headline case's frontier, and measure its points out of sample."""

    files = table_files(table_names("frontier"))
    case: Case
    problem: ProblemSettings
    holdout: HoldoutSettings
    solver: SolverSettings
    points: int

    @classmethod
    def declare(cls, plan: Plan, at: Wildcards) -> Step:
        study, at = plan.study, Wildcards(**plan.study.headline())
        stage = cls(
            synthetic=plan.synthetic,
            case=at.case,
            problem=ProblemSettings.of(plan, at),
            holdout=study.holdout(at.scenarios),
            solver=study.solver,
            points=study.report.frontier_points,
        )
        solving = costs.solving(plan, at.scenarios, stage.points)
        measuring = costs.measuring(plan, at.scenarios, stage.points + 1)
        cost = Cost(
            max(solving.megabytes, measuring.megabytes), solving.seconds + measuring.seconds
        )
        return Step(stage, problem_steps(plan, at), cost)

    def run(self, job: Job) -> None:
        from creditcvar.analysis.optima import solver_for, trace_frontier

        solver, holdout = (
            solver_for(self.problem.read(job), self.solver),
            read_holdout(job, self.holdout),
        )
        traced = trace_frontier(solver, holdout, self.points)
        self.write(job, self.case.model_dump(), holdout.positions, traced)
