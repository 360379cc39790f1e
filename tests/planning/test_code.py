"""Which jobs a change of code reruns. The changes are made to a copy of the package."""

import ast
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from creditcvar.io import study_inputs
from creditcvar.workflow.planning import plan
from creditcvar.workflow.stages import digests as fingerprints
from tests.support.workflow import copy_package, driver_of, starter, steps_of, tiny

PACKAGE = Path(fingerprints.__file__).parents[2]
SHOWING = {"draw_loadings", "draw_figures", "report_page", "report_workbook"}


def forget():
    for name in ("code_digest", "_name_and_hash", "_imported_by", "_files_by_name"):
        getattr(fingerprints, name).cache_clear()


def digests():
    forget()
    graph = driver_of(tiny(stress=[{"name": "bad", "pd_multiplier": 2}])).graph
    return {step.rule: step.digest for step in steps_of(graph, "manifest", *SHOWING)}


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path))
    monkeypatch.setattr(fingerprints, "_PACKAGE", copy := copy_package(tmp_path))
    yield copy
    forget()


def rerun_by(path):
    before = digests()
    path.write_bytes(path.read_bytes() + b"\n")
    return {rule for rule, digest in digests().items() if digest != before[rule]}


def test_the_solver_reruns_solves_and_no_plain_scenarios(package):
    rules = rerun_by(package / "optimize" / "lp" / "band.py")
    assert {"solve", "recommend", "aggregate", "report_page"} <= rules
    assert not rules & {"simulate", "load_obligors", "factor_analysis"}


def test_no_number_rests_on_the_readers_code(package):
    readers = [*package.glob("io/book/*.py"), *package.glob("io/market/*.py")]
    readers += [package / "io" / name for name in ("study_inputs.py", "read_log.py")]
    before = digests()
    for path in readers:
        path.write_bytes(path.read_bytes() + b"\n")
    assert {rule for rule, new in digests().items() if new != before[rule]} <= {
        *SHOWING,
        "manifest",
    }


def test_a_reader_that_reads_other_numbers_reruns_what_rests_on_them(package, monkeypatch):
    before, read = digests(), study_inputs.read_book

    def with_larger_pds(*arguments):
        book = read(*arguments)
        return replace(book, default_probability=book.default_probability * 1.01)

    monkeypatch.setattr(study_inputs, "read_book", with_larger_pds)
    with (package / "io" / "book" / "assemble.py").open("a") as file:
        file.write("\n")
    rules = {rule for rule, digest in digests().items() if digest != before[rule]}
    assert {"load_obligors", "simulate", "solve", "stress_today"} <= rules
    assert not rules & {"load_indices", "factor_analysis"}


def test_the_kernel_reruns_scenarios(package):
    assert {"simulate", "solve"} <= rerun_by(package / "simulation" / "kernel.py")


def test_plotting_reruns_only_figures_and_report(package):
    assert {"draw_figures"} <= rerun_by(package / "report" / "figures" / "style.py") <= SHOWING
    page = rerun_by(package / "report" / "page" / "templates" / "page.css")
    assert page == {"manifest", "report_page", "report_workbook"}


@pytest.mark.parametrize(
    ("library", "rerun", "kept"),
    [
        ("ortools", "solve", "simulate"),
        ("numba", "simulate", "load_obligors"),
        ("python_calamine", "manifest", "simulate"),
        ("xlsxwriter", "report_workbook", "solve"),
    ],
)
def test_a_librarys_new_version_reruns_its_users(package, monkeypatch, library, rerun, kept):
    before, installed = digests(), fingerprints.library_version
    for module in (fingerprints, plan):
        monkeypatch.setattr(
            module, "library_version", lambda name: "99" if name == library else installed(name)
        )
    after = digests()
    assert after[rerun] != before[rerun]
    assert after[kept] == before[kept]


def test_every_library_that_is_imported_counts_or_is_known_not_to():
    nodes = [n for path in PACKAGE.rglob("*.py") for n in ast.walk(ast.parse(path.read_text()))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for n in nodes if isinstance(n, ast.Import) for name in n.names]
    imported = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names
    planning = {"creditcvar", "pydantic", "rich", "threadpoolctl", "yaml"}
    others = {name for name in imported - planning if not name.startswith("snakemake")}
    assert others <= set(fingerprints.LIBRARIES)


def test_every_import_within_the_package_is_one_that_digests_follow():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("creditcvar") for name in node.names), path
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, path
                if node.module == "creditcvar":
                    assert {name.name for name in node.names} <= {"__version__", "bundle"}, path
    for path in PACKAGE.glob("*/**/__init__.py"):
        assert len(ast.parse(path.read_text(encoding="utf-8")).body) == 1, path
