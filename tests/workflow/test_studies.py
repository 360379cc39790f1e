"""What a study's tables say, against the paper and against one another."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

from creditcvar import load_book, load_loadings, optimize_book, simulate
from tests.support.workflow import jobs, make_tables, run, starter, table, tiny

CASE = ["scenarios", "factors", "gamma", "policy"]
PAPER = yaml.safe_load((Path(__file__).parents[2] / "config/paper.yaml").read_text())
HOUSE = {"name": "=house", "min_margin": 0.013, "max_turnover": 0.1, "max_sector_share": 0.2}


def test_the_papers_tables_10_and_12_are_reproduced(tmp_path):
    make_tables(
        tmp_path, PAPER | {"grid": {"factors": [5], "gamma": [0.45], "scenarios": [500_000]}}
    )
    scores = table(tmp_path, "paper_scores")
    assert scores[["table", "cells"]].to_numpy().tolist() == [[10, 102], [12, 102]]
    assert scores["score"].between(0.5, 1.4).all()
    assert table(tmp_path, "summary")["cvar_mean"].tolist() == pytest.approx(
        [0.00972, 0.01112], abs=2e-4
    )

    cells = table(tmp_path, "paper_comparison").set_index(["table", "sector", "rating"])
    cell = cells.loc[10, "G02", "1"]
    assert (cell["paper_mean_permille"], cell["paper_std_permille"]) == (10.0, 0.6)
    error = np.sqrt((cell["std_permille"] ** 2 + 0.6**2) / 5 + 0.03**2)
    assert cell["deviation"] == pytest.approx((cell["mean_permille"] - 10) / error)
    printed = table(tmp_path, "allocations_by_rating").set_index(["policy", "sector"])
    assert (
        printed.loc[("budget", "G02"), "1"]
        == f"{cell['mean_permille']:.1f} ({cell['std_permille']:.1f})"
    )
    assert printed.loc[("budget", "G03"), "1"] == "—"

    book = load_book()
    scenarios = simulate(
        book, load_loadings("builtin:paper"), factors=5, gamma=0.45, scenarios=500_000
    )
    assert table(tmp_path, "solves")["cvar"][0] == pytest.approx(
        optimize_book(book, scenarios).solution.cvar, abs=1e-14
    )


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    folder = starter(tmp_path_factory.mktemp("bank"))
    study = tiny(
        grid={"factors": [0, 2], "gamma": [0.45], "scenarios": [8000], "seeds": [1, 2, 3]},
        sampling="importance",
        model={"lgd_std": 0.2, "copula": "t", "degrees_of_freedom": 10},
        policies=[{"name": "capped", "max_cvar": 0.06}, HOUSE],
        stress=[
            {"name": "slump", "factor_shocks": {1: -3}},
            {"name": "double", "pd_multiplier": 2},
        ],
    )
    make_tables(folder, study)
    return folder, study


def test_the_tables_agree_with_one_another(bank):
    folder, _ = bank
    summary = table(folder, "summary").set_index(CASE).sort_index()
    for name in ("contributions", "contributions_by_sector", "contributions_by_rating"):
        totals = table(folder, name).groupby(CASE)[["current", "recommended"]].sum()
        assert totals.to_numpy() == pytest.approx(
            summary[["current_cvar", "holdout_cvar"]].to_numpy()
        )
    changes, allocations = table(folder, "changes"), table(folder, "allocations")
    assert changes["recommended_share"].tolist() == allocations["share_mean"].tolist()
    money = changes.groupby(CASE)[["current_amount", "recommended_amount", "change_amount"]].sum()
    assert money.to_numpy() == pytest.approx(np.tile([674_750_000, 674_750_000, 0], (4, 1)), abs=1)
    assert (allocations.groupby(CASE)["obligors"].sum() == 400).all()
    assert set(summary["source"]) == {"synthetic index history"}

    risk = table(folder, "model_risk")
    own = risk[risk["factors"] == risk["true_factors"]].set_index(CASE).sort_index()
    assert ((own["cvar"] - summary["holdout_cvar"]).abs() < 5 * own["cvar_se"]).all()


def test_limits_and_objectives(bank):
    folder, _ = bank
    summary, limits = table(folder, "summary"), table(folder, "limits")
    house, capped = summary[summary["policy"] == "'=house"], summary[summary["policy"] == "capped"]
    assert (house["holdout_cvar"] < house["current_cvar"]).all()
    assert capped["cvar_mean"].tolist() == pytest.approx([0.06, 0.06])
    assert capped["optimum_low"].isna().all()

    turnover = limits[limits["limit"] == "max_turnover"]
    moved = table(folder, "changes").query("policy != 'capped'").groupby("factors")["change_share"]
    assert turnover["use"].tolist() == pytest.approx(
        moved.agg(lambda c: c.abs().sum() / 2).tolist()
    )
    assert turnover["binds"].all()
    assert (turnover["shadow_price"] < 0).all()


def test_stress(bank):
    folder, _ = bank
    stress = table(folder, "stress").merge(
        table(folder, "summary"), on=CASE, suffixes=("", "_usual")
    )
    assert set(stress.query("stress == 'slump'")["factors"]) == {2}
    today = stress.query("book == 'current'")
    assert (today["cvar"] > today["current_cvar"]).all()
    doubled = today.query("stress == 'double'")
    assert doubled["expected_loss"].tolist() == pytest.approx(
        (2 * doubled["current_expected_loss"]).tolist()
    )


def test_the_frontier_starts_at_the_least_cvar_and_rises(bank):
    folder, study = bank
    run(folder, study | {"report": {"frontier_points": 5}}, "tables", "frontier")
    points, summary = table(folder, "frontier"), table(folder, "summary").iloc[-1]
    curve, (today,) = points[:5], points.query("book == 'current'").itertuples()
    slopes = np.diff(curve["cvar"]) / np.diff(curve["net_margin"])
    assert np.all(np.diff(slopes, prepend=0) > 0)
    assert curve["holdout_cvar"][0] == pytest.approx(summary["holdout_cvar"], rel=0.05)
    assert (today.holdout_cvar, today.net_margin) == (
        summary["current_cvar"],
        summary["current_net_margin"],
    )
    assert table(folder, "frontier_allocations").groupby("point")[
        "share"
    ].sum().tolist() == pytest.approx([1] * 5)


def test_the_robust_target_repeats_no_solve_and_its_report_goes_with_it(tmp_path):
    folder, grid = starter(tmp_path), {"factors": [0, 2], "gamma": [0.45]}
    stress = [{"name": "<b>then", "replay": 2016}, {"name": "failures", "defaults": 3}]
    study = tiny(grid=grid, stress=stress, reverse_stress={"losses": [0.03]})
    make_tables(folder, study)
    assert not jobs(run(folder, study, "robust", "risk")).keys() & {
        "simulate",
        "solve",
        "stress_today",
    }
    report, risk = (
        Path(folder, f"results/{n}.html").read_text("utf-8") for n in ("report", "risk")
    )
    assert "One allocation for every model" in report
    for page in report, risk:
        assert "&lt;b&gt;then" in page and "as its share prices did in 2016" in page
        assert re.search(
            r"3.00% of the book .* or more comes about once in [\d,]+ years, typically", page
        )
    worst = table(folder, "model_risk").groupby("factors")["regret"].max()
    assert table(folder, "robust_risk")["regret"].max() <= worst.min()

    assert not jobs(run(folder, study, "robust", "--dry-run"))
    run(folder, study | {"confidence": 0.95}, "results/work/positions.parquet")
    assert not [*Path(folder, "results").rglob("r[eo][vpb]*.[ch]*")]


def test_a_stress_finds_rows_without_names_by_a_further_column(tmp_path):
    tape = "sector,pd,exposure,Country,desk\n" + "a,0.1,5,IT,x\n" * 3 + "a,0.1,5,DE,y\n"
    (tmp_path / "tape.csv").write_text(tape)
    stress = {"shocks": {"Country": {"IT": -3}}, "where": {"desk": "x"}, "lgd_add": 0.5}
    study = {
        "book": {"file": "tape.csv", "columns": {"obligor": "none"}, "level": "obligor"},
        "model": {"margin": 0.01, "shared_shocks": {"Country": 0.5}},
        "grid": {"factors": 0, "scenarios": 2000, "seeds": 1},
        "policies": [
            {"name": "out", "shares": [{"where": {"Country": "DE"}, "min": 0.6, "max": 0.6}]}
        ],
        "stress": [{"name": "s", **stress}],
    }
    make_tables(tmp_path, study)
    shocked = stats.norm.cdf(stats.norm.ppf(0.1) / 0.5**0.5 + 3)
    wanted = [part * shocked + (1 - part) * 0.05 for part in (0.75, 0.4)]
    assert table(tmp_path, "stress")["expected_loss"].tolist() == pytest.approx(wanted)


def test_one_seed_leaves_spreads_empty_and_a_thin_tail_is_warned_of(tmp_path):
    done = run(starter(tmp_path), tiny(book={"level": "obligor"}, solver={"method": "band"}))
    (summary,) = table(tmp_path, "summary").to_dict("records")
    assert np.isnan([summary["cvar_std"], summary["optimum_low"]]).all()
    assert summary["optimum_high"] > summary["holdout_cvar"] > summary["cvar_mean"]
    allocations = table(tmp_path, "allocations")
    assert allocations["share_std"].isna().all()
    assert allocations["obligor"].nunique() == 400
    assert "too thin" in done.stdout
    assert "too thin" in (tmp_path / "results/report.html").read_text()


@pytest.mark.parametrize("cap", [60, 1e-4])
def test_the_algorithm_study(tmp_path, cap):
    timing = {"scenarios": [4000], "initial_shares": [0.02, 0.3], "time_cap": cap}
    run(tmp_path, {"factors": PAPER["factors"], "algorithm_study": timing}, "algorithm_study")
    timings = table(tmp_path, "algorithm_timings")
    assert timings["method"].tolist() == ["partial"] * 4 + ["full", "band"]
    assert (timings["capped"] == (cap < 1)).all()
    assert cap < 1 or np.ptp(timings["cvar"]) < 1e-12

    counts = table(tmp_path, "tail_positions").pivot(
        index="position", columns="ordering", values="tail_scenarios"
    )
    assert counts.loc[10_000].tolist() == pytest.approx([146] * 3, abs=8)  # the paper's count
    assert (
        counts.loc[500, "trial_loss"]
        > counts.loc[500, "default_count"]
        > 5 * counts.loc[500, "generated"]
    )
    assert (tmp_path / "results/figures/algorithm_timings.png").exists()
