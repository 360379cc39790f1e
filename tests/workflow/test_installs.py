"""Clean installs outside the checkout, which download every dependency: make test-installs

CREDITCVAR_TEST_PYTHON names the Python to install into.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.workflow import jobs, numbers, run

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
PYTHON = os.environ.get("CREDITCVAR_TEST_PYTHON", sys.executable)


def call(*words, **options):
    subprocess.run(list(map(str, words)), check=True, **options)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_without_a_home(source, tmp_path):
    programs, folder = tmp_path / "環境 one" / "bin", tmp_path / "与信 study"
    call(PYTHON, "-m", "venv", programs.parent)
    pip, package = [programs / "python", "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    call(*pip, "install", package)
    installed = {path: path.stat().st_mtime_ns for path in programs.parent.rglob("*")}

    homeless = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], os.devnull)
    env = homeless | {"PATH": os.defpath, "PYTHONPATH": "", "CREDITCVAR_CACHE": ""}
    call(programs / "creditcvar", "init", folder, env=env)
    done = run(folder, None, env=env, python=programs / "python")
    assert f"The report is {folder}/results/report.html\n" in done.stdout
    assert "Matplotlib" not in done.stdout
    assert {"summary", "allocations", "loadings"} <= numbers(folder).keys()
    assert (folder / "results" / "report.xlsx").exists()
    assert any(folder.glob(".snakemake/cache/creditcvar/*/*/*draw_defaults*.nbc"))
    assert {path: path.stat().st_mtime_ns for path in programs.parent.rglob("*")} == installed
    assert not jobs(run(tmp_path, None, "-d", folder, env=env, python=programs / "python"))

    (cancel,) = programs.parent.glob("lib/*/site-packages/creditcvar/bundled/profiles/*/cancel.sh")
    assert os.access(cancel, os.X_OK)
    refused = run(folder, None, "--workflow-profile=slurm", check=False, python=programs / "python")
    assert "pip install snakemake-executor-plugin-slurm" in refused.stdout
