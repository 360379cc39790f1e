"""Other ways to start the workflow, and what it records."""

import hashlib
import json
import os
import zipfile
from importlib.metadata import version

import pytest

import creditcvar
from creditcvar.cli.main import main
from creditcvar.config.load import parse_study
from tests.support.workflow import (
    TINY,
    jobs,
    run,
    starter,
    tiny,
    write_study,
)


@pytest.mark.parametrize("study", [[], ["--configfile", "与信 study/config/config.yaml"]])
def test_directory_and_no_home(finished, study):
    (finished / "results" / "tables" / "loadings.csv").unlink()
    homeless = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], os.devnull)
    done = run(finished.parent, None, "tables", "-n", *study, "-d", finished.name, env=homeless)
    assert jobs(done) == {"factor_tables": 1}
    assert list(finished.parent.iterdir()) == [finished]


def test_an_unknown_profile_is_refused(tmp_path):
    done = run(tmp_path, None, "--workflow-profile", "slrum", check=False)
    assert done.stdout.startswith("Error: There is no profile slrum")


def test_snakemakes_report_has_the_results_and_their_captions(finished):
    run(finished, None, "--report", "report.zip")
    with zipfile.ZipFile(finished / "report.zip") as archive:
        names = archive.namelist()
        page = archive.read("report/report.html").decode()
    assert any(name.endswith("cvar_vs_gamma.svg") for name in names)
    assert "a line per number of factors" in page


def test_the_manifest(first_run):
    folder = first_run[0]
    manifest = json.loads((folder / "results" / "manifest.json").read_text(encoding="utf-8"))
    assert parse_study(manifest["study"]) == parse_study(TINY)
    assert manifest["study"]["confidence"] == 0.99
    assert manifest["inputs"] == {
        f"data/{path.name}": hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (folder / "data").iterdir()
    }
    assert manifest["seeds"] == [1]
    assert manifest["creditcvar"] == creditcvar.__version__
    assert manifest["format_version"] == 3
    for name in ("snakemake", "numpy", "ortools", "pyarrow"):
        assert manifest["versions"][name] == version(name)


def test_check_does_not_vouch_for_a_cap_on_cvar(tmp_path, capsys):
    write_study(starter(tmp_path), tiny(policies=[{"name": "capped", "max_cvar": -0.5}]))
    assert main(["check", "--directory", str(tmp_path)]) == 0
    (verdict,) = (line for line in capsys.readouterr().out.splitlines() if "capped" in line)
    assert "max_cvar -0.5 is not tested" in verdict
    assert "can be met" not in verdict
