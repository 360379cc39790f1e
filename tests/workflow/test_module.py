"""The workflow as a module of a parent workflow, whose rules may make the study's files."""

import os

from tests.support.parent import EXPORT, as_module, with_warehouse
from tests.support.workflow import TINY, edit, fresh_numbers, numbers, tiny


def test_as_a_module(finished, tmp_path):
    study = tiny(confidence=0.9)
    done = as_module(finished, study)
    assert done.returncode == 0, done.stderr
    assert "credit_solve" in done.stderr
    assert "credit_simulate" not in done.stderr
    assert int((finished / "lines.txt").read_text()) == 2
    assert numbers(finished) == fresh_numbers(finished, study, tmp_path / "fresh")
    assert not (finished / "results" / "report.html").exists()


def test_a_module_with_a_prefix_is_refused(tmp_path):
    assert "takes no prefix" in as_module(tmp_path, TINY, 'prefix: "elsewhere"').stderr


def test_inputs_that_other_rules_make(tmp_path):
    folder, study = with_warehouse(tmp_path / "bank"), tiny(sampling="importance")

    def run(*options):
        done = as_module(folder, study, rules=EXPORT, options=options)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    assert "credit_solve" in run("--dry-run")
    run()
    first = numbers(folder)
    assert first == fresh_numbers(folder, study, tmp_path / "first")
    assert "Nothing to be done" in run()

    edit(folder / "warehouse" / "loans.csv", "2070000", "9070000")
    (folder / "warehouse" / "loans.csv").touch()
    assert "credit_factor_analysis" not in run()
    assert first != numbers(folder) == fresh_numbers(folder, study, tmp_path / "second")

    run("--force", "data/loans.csv")
    assert "Nothing to be done" in run()

    study["confidence"] = 0.9
    assert "credit_load_obligors" not in run()
    assert numbers(folder) == fresh_numbers(folder, study, tmp_path / "third")


def test_a_file_that_a_rule_makes_within_a_folder_of_indices(tmp_path):
    (with_warehouse(tmp_path) / "data").mkdir()
    (tmp_path / "data" / "indices.csv").write_text("an old export")
    os.utime(tmp_path / "data" / "indices.csv", (1e9, 1e9))
    study = {"factors": {"indices": "data"}}
    done = as_module(tmp_path, study, rules=EXPORT, options=["--dry-run", "credit_factors"])
    assert "output: data/indices.csv" in done.stdout + done.stderr


def test_a_bad_tape_that_a_rule_makes_is_named_and_withdraws_nothing(tmp_path):
    folder = with_warehouse(tmp_path)
    study = tiny(book={"file": str(folder / "data" / "loans.csv")})  # the rule's path is relative
    assert as_module(folder, study, rules=EXPORT, options=["count", "credit_risk"]).returncode == 0
    before, source = numbers(folder), folder / "warehouse" / "loans.csv"
    edit(source, "2070000", "lots")
    source.touch()
    done = as_module(folder, study, rules=EXPORT)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert any("'lots'" in log.read_text() for log in folder.glob("results/logs/**/*.log"))
    assert numbers(folder) == before

    edit(source, "lots", "9070000")
    source.touch()
    assert as_module(folder, study, rules=EXPORT).returncode == 0
    assert numbers(folder)["summary"] != before["summary"]
    assert not (folder / "results" / "risk.html").exists()
