"""The files that must agree with pyproject.toml, and with each other."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.workflow import TINY, driver_of

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_conda_environment_installs_the_project():
    listed = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    assert listed[0] == f"python{PROJECT['requires-python']}"
    assert [(ROOT / "envs" / path).resolve() for path in listed[-1]["pip"]] == [ROOT.resolve()]


def test_make_passes_over_a_python_that_does_not_fit(tmp_path):
    lowest, past = re.findall(r"3\.(\d+)", PROJECT["requires-python"])
    assert f"(3, {lowest}) <= sys.version_info < (3, {past})" in (ROOT / "Makefile").read_text()
    (tmp_path / "python3").symlink_to(shutil.which("false"))
    (tmp_path / "python3.12").symlink_to(sys.executable)
    command = [shutil.which("make"), "--dry-run", "--always-make", "install"]
    done = subprocess.run(
        command, cwd=ROOT, env={"PATH": tmp_path}, capture_output=True, check=True
    )
    assert b"python3.12 -m venv" in done.stdout


def test_the_pins_meet_every_requirement():
    pins = [Requirement(line) for line in (ROOT / "envs/requirements.txt").read_text().splitlines()]
    assert not any(pin.url for pin in pins)
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for wanted in map(Requirement, [*PROJECT["dependencies"], *extras]):
        name = canonicalize_name(wanted.name)
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == name]
        assert versions or name == "creditcvar", name
        assert all(version in wanted.specifier for version in versions), name


def test_every_result_has_a_caption(tmp_path, monkeypatch):
    """A table's is in its declaration."""
    monkeypatch.chdir(tmp_path)
    driver = driver_of(TINY)
    files = [*driver.graph.single, *driver.can_publish]
    names = {Path(path).stem for path in files if not re.search("/(tables|work)/", path)}
    captions = {path.stem for path in (ROOT / "workflow" / "report").glob("*.rst")}
    assert captions == names | {"workflow"}


def test_the_workflow_catalogs_layout():
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert usage["report"]
    assert any(usage["software-stack-deployment"].values())
    assert (ROOT / "workflow" / "Snakefile").is_file()
    assert (ROOT / "config" / "README.md").is_file()


def test_snakemakes_internals_are_used_in_one_file():
    internal = re.compile(
        r"(?<!creditcvar\.)\bworkflow\.(?!cores\b)[a-z_]+(?![a-z_]*\")"
        r"|from snakemake\.(?!cli|utils)"
    )
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    users = [path.name for path in sources if internal.search(path.read_text(encoding="utf-8"))]
    assert users == ["engine.py"]
