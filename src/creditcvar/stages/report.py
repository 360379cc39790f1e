"""The page and the workbook."""

from creditcvar.stages.job import Job
from creditcvar.stages.manifest import results_with_manifest


def report_page(job: Job) -> None:
    from creditcvar.reporting.page.render import write_page

    write_page(results_with_manifest(job), job.outputs[0])


def report_workbook(job: Job) -> None:
    from creditcvar.reporting.workbook import write_workbook

    write_workbook(results_with_manifest(job), job.outputs[0])
