"""The files that must agree with pyproject.toml, and with each other."""

import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from creditcvar.planning import driver, targets  # noqa: F401 (it imports every stage)
from creditcvar.stages.published import Publisher

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_conda_environment_lists_the_dependencies():
    listed = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    assert listed[0] == f"python{PROJECT['requires-python']}"
    assert listed[-1] == {"pip": PROJECT["dependencies"]}


def test_the_pins_meet_every_requirement():
    pins = [Requirement(line) for line in (ROOT / "envs/requirements.txt").read_text().splitlines()]
    assert not any(pin.url for pin in pins)
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for wanted in map(Requirement, [*PROJECT["dependencies"], *extras]):
        name = canonicalize_name(wanted.name)
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == name]
        assert versions or name == "creditcvar", name
        assert all(version in wanted.specifier for version in versions), name


def files_of(stage):
    inherited = (file for inner in stage.__subclasses__() for file in files_of(inner))
    return {*getattr(stage, "files", ()), *inherited}


def test_every_result_has_a_caption():
    names = {Path(path).stem for path in files_of(Publisher)}
    captions = {path.stem for path in (ROOT / "workflow" / "report").glob("*.rst")}
    assert captions == names | {"workflow"}


def test_the_workflow_catalogs_layout():
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert usage["report"]
    assert (ROOT / "workflow" / "Snakefile").is_file()
    assert (ROOT / "config" / "README.md").is_file()


def test_snakemakes_internals_are_used_in_one_file():
    internal = re.compile(
        r"\bworkflow\.(?!cores\b)[a-z_]+(?![a-z_]*\")|from snakemake\.(?!cli|utils)"
    )
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    users = [path.name for path in sources if internal.search(path.read_text(encoding="utf-8"))]
    assert users == ["engine.py"]
