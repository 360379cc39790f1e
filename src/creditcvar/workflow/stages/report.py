"""The pages, the workbook, and the record of how the results were made."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from creditcvar.io.stored.atomic import replacing
from creditcvar.workflow.stages.job import Job
from creditcvar.workflow.stages.published import read_results

if TYPE_CHECKING:
    from creditcvar.report.results import Results


def _results(job: Job, shown: dict[str, Any], record: dict[str, Any]) -> "Results":
    """Read the job's tables, and add their warnings and flags to the plan's `record`."""
    from creditcvar.results.flags import result_flags
    from creditcvar.results.warnings import result_warnings

    results = read_results(job, shown)
    warnings = [*record["warnings"], *result_warnings(results.tables)]
    flags = [flag._asdict() for flag in result_flags(results.tables, results.headline)]
    found = {"warnings": warnings, "flags": flags + record["flags"]}
    return replace(results, manifest=record | found)


def manifest(job: Job, shown: dict[str, Any], record: dict[str, Any]) -> None:
    """Write the record of how the results were made."""
    content = json.dumps(_results(job, shown, record).manifest, indent=2, ensure_ascii=False)
    with replacing(job.outputs[0]) as draft:
        draft.write_text(content + "\n", encoding="utf-8")


def report_page(job: Job, shown: dict[str, Any], record: dict[str, Any]) -> None:
    """Write the page for the credit committee."""
    from creditcvar.report.page.render import write_page

    write_page(_results(job, shown, record), job.outputs[0])


def risk_page(job: Job, shown: dict[str, Any], record: dict[str, Any]) -> None:
    """Write a short page on today's risk."""
    from creditcvar.report.page.render import write_risk_page

    write_risk_page(_results(job, shown, record), job.outputs[0])


def report_workbook(job: Job, shown: dict[str, Any], record: dict[str, Any]) -> None:
    """Write the tables as a workbook."""
    from creditcvar.report.workbook import write_workbook

    write_workbook(_results(job, shown, record), job.outputs[0])
