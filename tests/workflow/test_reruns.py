"""Reruns through Snakemake. tests/planning/test_changes.py has every kind of edit."""

import os
import shutil
from collections import Counter

from tests.support.workflow import (
    TINY,
    edit,
    fresh_numbers,
    jobs,
    numbers,
    run,
    starter,
    table,
    tiny,
)

SOLVING = Counter(assess_today=1, solve=1, recommend=1, model_risk=1, aggregate=1)


def test_a_first_run_ends_with_the_report(first_run, tmp_path):
    folder, done = first_run
    lines = done.stdout.splitlines()
    assert lines[-1] == f"The report is {folder / 'results' / 'report.html'}"
    assert jobs(done).total() == 17 and len(lines) <= 30
    row = table(folder, "summary").iloc[0]
    assert f"Today: CVaR {row.current_cvar:.3%} ± {1.96 * row.current_cvar_se:.3%}" in done.stdout
    assert row.trades == 0 and "  Recommended under 'budget': no change" in lines
    assert not any("input:" in line for line in lines)
    assert numbers(folder) == fresh_numbers(folder, TINY, tmp_path)


def test_nothing_changed_runs_nothing_and_names_the_report(finished):
    for path in (finished / "data").iterdir():
        path.touch()
    study = dict(reversed(tiny(confidence=0.99, grid={"gamma": "0.30"}).items()))
    lines = run(finished, study).stdout.splitlines()
    assert any(line.startswith("Nothing to be done") for line in lines)
    assert lines[-1] == f"The report is {finished / 'results' / 'report.html'}"


def test_scenarios_that_are_not_kept_give_the_same_numbers(tmp_path):
    for sampling in ("plain", "importance"):
        study = tiny(sampling=sampling, model={"lgd_cycle": "frye_jacobs"})
        folder = starter(tmp_path / sampling)
        kept = fresh_numbers(folder, study, tmp_path / f"{sampling} kept")
        drawn = tmp_path / f"{sampling} drawn"
        assert fresh_numbers(folder, study | {"keep_scenarios": False}, drawn) == kept
        assert not (drawn / "results/work/scenarios").exists()
    study["keep_scenarios"] = False
    assert {"pilot", "solve"} <= (planned := set(jobs(run(folder, study, "--dry-run"))))
    assert "simulate_tail" not in planned


def test_a_tape_under_another_name_reruns_only_the_documents(finished):
    shutil.copy(finished / "data" / "loans.csv", finished / "data" / "may.csv")
    done = run(finished, tiny(book={"file": "data/may.csv"}), "--dry-run")
    assert set(jobs(done)) == {"manifest", "report_page", "report_workbook"}


def test_a_seed_replaced(finished, tmp_path):
    study = tiny(grid={"seeds": [2]})
    assert jobs(run(finished, study, "tables")) == SOLVING + Counter(simulate=1)
    assert list(table(finished, "solves").seed) == [2]
    assert numbers(finished) == fresh_numbers(finished, study, tmp_path / "fresh")
    assert not (finished / "results" / "report.html").exists()


def test_a_margin_edited_and_snakemakes_records_deleted(finished, tmp_path):
    before = numbers(finished)
    shutil.rmtree(finished / ".snakemake")
    edit(finished / "data" / "ratings.csv", "BB,0.01,0.02", "BB,0.01,0.03")
    assert jobs(run(finished, None, "tables")) == SOLVING + Counter(load_positions=1)
    assert before != numbers(finished) == fresh_numbers(finished, TINY, tmp_path / "fresh")


def test_a_dry_run_names_the_jobs_of_changed_code_and_touches_nothing(
    finished, installed, tmp_path
):
    site = shutil.copytree(installed["PYTHONPATH"], tmp_path / "site")
    with (site / "creditcvar" / "report" / "figures" / "style.py").open("a") as file:
        file.write("\n")
    done = run(finished, None, "--dry-run", env={"PYTHONPATH": os.fspath(site)})
    assert set(jobs(done)) <= {"draw_figures", "draw_loadings", "report_page", "report_workbook"}
    assert "output: results/figures/cvar_vs_gamma.png" in done.stdout
    assert (finished / "results" / "figures" / "cvar_vs_gamma.png").exists()


def test_another_study_withdraws_results_even_when_nothing_is_to_be_done(finished):
    done = run(finished, tiny(confidence=0.9), "factors")
    assert "Nothing to be done" in done.stdout
    assert set(numbers(finished)) == {"eigenvalues", "loadings"}
    assert {path.stem for path in (finished / "results" / "figures").iterdir()} == {"loadings"}
    assert not list((finished / "results").glob("*.*"))


def test_bad_input_is_one_message_and_withdraws_nothing(finished):
    done = run(finished, tiny(policies=[{"name": "greedy", "min_margin": 0.5}]), check=False)
    assert done.returncode == 1
    assert done.stdout.count("Error") == 1
    assert "greedy" in done.stdout
    assert (finished / "results" / "report.html").exists()


def test_the_frontier_keeps_the_report_and_joins_its_next_edition(finished):
    assert jobs(run(finished, None, "frontier")) == Counter(solve_frontier=1, draw_frontier=1)
    assert (finished / "results" / "report.html").exists()
    assert jobs(run(finished, None, "--dry-run")) == Counter(report_page=1, report_workbook=1)
