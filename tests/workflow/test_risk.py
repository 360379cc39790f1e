"""The `risk` target, and studies that decide name by name."""

import json

import pandas as pd
import pytest

from creditcvar import InputError, Policy, fit_factors, load_book, load_indices, recommend
from creditcvar.portfolio import positions
from tests.support.workflow import (
    TINY,
    driver_of,
    jobs,
    run,
    run_step,
    starter,
    steps_of,
    table,
    tiny,
)


def test_risk_is_the_full_studys_current_columns_and_reuses_its_work(finished):
    assert set(jobs(run(finished, TINY, "risk"))) == {"risk_tables", "risk_page"}
    for name in ("summary", "obligors"):
        ours = table(finished, f"risk_{name}")
        pd.testing.assert_frame_equal(ours, table(finished, name)[list(ours)], check_exact=True)
    assert {"current_name_addon", "current_economic_capital"} <= set(
        table(finished, "risk_summary")
    )
    largest = ours.nlargest(1, "current_contribution")["obligor"].item()
    assert largest in (finished / "results" / "risk.html").read_text(encoding="utf-8")


def test_risk_needs_no_margins_and_no_possible_policy_and_takes_a_tape_in_thousands(finished):
    margin = table(finished, "summary")[["current_margin", "current_cvar"]].iloc[0]
    ratings = finished / "data" / "ratings.csv"
    pd.read_csv(ratings).drop(columns="margin").to_csv(ratings, index=False)
    tape = finished / "data" / "loans.csv"
    loans = pd.read_csv(tape)
    exposure = loans.pop("exposure")
    loans.assign(**{"EAD (EUR k)": 12_400 * exposure / exposure.sum()}).to_csv(tape, index=False)
    done = run(finished, tiny(policies=[{"name": "never", "max_sector_share": 0.01}]), "risk")
    assert not {"solve", "apply_policy"} & set(jobs(done))
    assert table(finished, "risk_summary")["current_cvar"][0] == pytest.approx(margin.sum())
    page = (finished / "results" / "risk.html").read_text(encoding="utf-8")
    assert "A book of 12.4\xa0m" in page and "give amounts in thousands" in page
    refused = run(finished, TINY, check=False)
    assert refused.returncode == 1
    assert "model.margin" in refused.stdout
    assert (finished / "results" / "risk.html").exists()


def test_by_name_there_is_no_pilot_and_the_library_agrees(finished):
    policy = {"name": "house", "max_turnover": 0.2, "max_obligor_share": 0.03}
    grid = {"factors": [1], "gamma": [0.3], "scenarios": [5000], "seeds": [1, 2]}
    study = tiny(book={"level": "obligor"}, sampling="importance", policies=[policy], grid=grid)
    assert not {"pilot", "simulate", "simulate_tail"} & set(
        jobs(run(finished, study, "all", "frontier"))
    )
    assert "estimated, not proven" in (finished / "results" / "report.html").read_text("utf-8")
    assert table(finished, "frontier")["converged"].dropna().all()

    data = finished / "data"
    book = load_book(data / "loans.csv", ratings=data / "ratings.csv")
    loadings = fit_factors(load_indices(data / "indices.csv"), 1)
    result = recommend(book, loadings, Policy(**policy), level="obligor", **grid)
    assert result.shares.tolist() == table(finished, "obligors")["recommended_share"].tolist()
    assert result.cvar == table(finished, "summary")["holdout_cvar"][0]


def test_flags_reach_the_terminal_the_manifest_the_pages_and_the_workbook(finished):
    ratings, results = finished / "data" / "ratings.csv", finished / "results"
    pd.read_csv(ratings).assign(pd=[0, 0.0008, 0.001, 0.01, 0.04]).to_csv(ratings, index=False)
    done = run(finished, TINY, "all", "risk")
    manifest = json.loads((results / "manifest.json").read_bytes())
    titles = {"Some PDs are 0", "Downgrades are left out"}
    assert titles <= {flag["title"] for flag in manifest["flags"]}
    pages = [(results / name).read_text("utf-8") for name in ("report.html", "risk.html")]
    for text in (
        done.stdout,
        *pages,
        pd.read_excel(results / "report.xlsx", engine="openpyxl").to_csv(),
    ):
        assert all(title in text for title in titles)


def test_too_many_positions_to_decide_are_still_measured(tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path))
    monkeypatch.setattr(positions, "MOST_POSITIONS", 100)
    graph = driver_of(tiny(book={"level": "obligor"})).graph
    for step in steps_of(graph, "risk_tables"):
        run_step(step)
    assert len(table(tmp_path, "risk_obligors")) == graph.plan.summary.positions > 100
    with pytest.raises(InputError, match="the limit for deciding on them is 100"):
        graph.step("aggregate", {})
