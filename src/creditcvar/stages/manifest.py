"""The record of how the results were made."""

import json
from dataclasses import replace

from creditcvar.atomic import replacing
from creditcvar.reporting.results import Results
from creditcvar.reporting.tables.cases import result_warnings
from creditcvar.stages.job import Job
from creditcvar.stages.published import read_results
from creditcvar.storage import FORMAT_VERSION


def results_with_manifest(job: Job) -> Results:
    results, known = read_results(job), job.settings["manifest"]
    warnings = [*known["warnings"], *result_warnings(results.tables["summary"])]
    return replace(
        results, manifest={**known, "format_version": FORMAT_VERSION, "warnings": warnings}
    )


def manifest(job: Job) -> None:
    content = json.dumps(results_with_manifest(job).manifest, indent=2, ensure_ascii=False)
    with replacing(job.outputs[0]) as draft:
        draft.write_text(content + "\n", encoding="utf-8")
