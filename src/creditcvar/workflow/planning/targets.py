"""The steps of the default target."""

from creditcvar.workflow.stages.figures import DrawFigures, DrawLoadings, DrawTradeCurve
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.report import Manifest, ReportPage, ReportWorkbook
from creditcvar.workflow.stages.stage import Stage, Step, steps_to


def all_steps(plan: Plan) -> list[Step]:
    """List every step that the target `all` needs."""
    last: list[type[Stage]] = [DrawFigures, Manifest, ReportPage, ReportWorkbook]
    last += [DrawTradeCurve] * plan.study.has_trade_curve
    return steps_to(*plan.steps([*last, DrawLoadings] if plan.study.most_factors else last))
