"""Snakemake's own options, on a finished study that has since been edited."""

import json
import os

import pytest

from tests.support.workflow import fresh_numbers, numbers, run, tiny

EDITED = tiny(confidence=0.9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--touch", "--touch cannot be used"),
        ("--list-changes params", "Use --dry-run"),
        ("--report report.zip", "was made for another study"),
    ],
)
def test_an_option_that_would_mislead_is_refused(finished, options, message):
    before = numbers(finished)
    done = run(finished, EDITED, *options.split(), check=False)
    assert done.returncode == 1
    assert message in done.stdout.splitlines()[-1], done.stdout
    assert numbers(finished) == before


def test_conda_deployment_builds_nothing_and_gives_the_same_numbers(finished, tmp_path):
    conda = tmp_path / "conda"  # answers `info`, and fails anything else
    info = json.dumps({"conda_prefix": str(tmp_path), "platform": "linux-64"})
    conda.write_text(f"#!/bin/sh\n[ $1 = info ] && echo '{info}'")
    conda.chmod(0o755)
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = run(finished, EDITED, "tables", "--sdm", "conda", env=path)
    assert "needs no conda environment" in done.stdout
    assert numbers(finished) == fresh_numbers(finished, EDITED, tmp_path / "fresh")
