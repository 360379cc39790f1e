"""The published tables against quadrature and HiGHS, on a book whose distribution is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcvar import Policy, assess, load_book, load_loadings, recommend
from tests.support import exact
from tests.support.reference import primal_optimum, sorted_cvar
from tests.support.workflow import make_tables, table

TODAY = np.array([0.1, 0.7, 0.2])
CAP, SEEDS, ALLOWED = 0.4, [1, 2, 3], 4
STRESSES = [
    {"name": "second", "factor_shocks": {2: -2.5}},
    {"name": "both", "factor_shocks": {1: -2, 2: 1}, "pd_multiplier": 1.5},
]
GRID = {"factors": [0, 1, 2], "gamma": [1], "scenarios": [40_000], "seeds": SEEDS}
STUDY = {
    "book": {"file": "tape.csv"},
    "ratings": {"file": None},
    "factors": {"loadings": "loadings.csv"},
    "grid": GRID,
    "policies": [{"name": "house", "max_sector_share": CAP, "min_margin": 0.005}],
    "stress": STRESSES,
    "solver": {"method": "band"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, book = tmp_path_factory.mktemp("exact"), exact.small_book()
    tape = {
        "obligor": book.obligors,
        "sector": np.array(book.sectors)[book.sector],
        "rating": "r",
        "exposure": (1e6 * TODAY / exact.SIZES)[exact.GROUP],
        "pd": book.default_probability,
        "lgd": book.lgd,
        "margin": book.margin,
    }
    pd.DataFrame(tape).to_csv(folder / "tape.csv", index=False)
    loadings = pd.DataFrame(exact.LOADINGS[2], book.sectors, ["factor_1", "factor_2"])
    loadings.to_csv(folder / "loadings.csv", index_label="sector")
    make_tables(folder, STUDY)
    return folder


@cache
def outcomes(factors):
    return exact.exact_outcomes(factors, loadings=exact.LOADINGS[2][:, :factors])


def books(folder, factors):
    rows = table(folder, "changes").query(f"factors == {factors}")
    return {"current": TODAY, "recommended": rows["recommended_share"].to_numpy()}


def net_losses(found, shares):
    return (found.losses - exact.MARGIN) @ shares


def true_cvar(found, shares):
    return sorted_cvar(net_losses(found, shares), 0.99, found.probabilities)


def assert_quantile(loss, exceedance, found, shares):
    losses, chances = net_losses(found, shares), found.probabilities
    assert chances[losses > loss + 1e-7].sum() < 1.15 * exceedance
    assert chances[losses > loss - 1e-7].sum() > 0.85 * exceedance


def least_cvar(factors, cap=CAP):
    found = outcomes(factors)
    likely = found.probabilities > 1e-10
    chances = found.probabilities[likely]
    return primal_optimum(found.losses[likely], 0.99, chances, exact.MARGIN, upper=cap)


@pytest.mark.parametrize("factors", [0, 1, 2])
def test_summary_and_tail(folder, factors):
    row, found = table(folder, "summary").set_index("factors").loc[factors], outcomes(factors)
    for book, shares in books(folder, factors).items():
        own, fresh = ("current_", "current_") if book == "current" else ("", "holdout_")
        error, mean = row[f"{fresh}cvar_se"], found.probabilities @ net_losses(found, shares)
        assert abs(row[f"{fresh}cvar"] - true_cvar(found, shares)) < ALLOWED * error < 0.003
        assert row[f"{own}net_margin"] == pytest.approx(-mean, abs=1e-7)
        assert row[f"{own}expected_loss"] == pytest.approx(exact.LGD * exact.PD @ shares)
        assert_quantile(row[f"{fresh}var"], 0.01, found, shares)
        assert_quantile(row[f"{own}economic_capital"] + mean, 0.01, found, shares)
        curve = table(folder, "tail").query(f"factors == {factors} and book == '{book}'")
        for point in curve.query("exceedance < 0.05")[::8].itertuples():
            assert_quantile(point.loss, point.exceedance, found, shares)


@pytest.mark.parametrize("factors", [0, 1, 2])
def test_the_interval_is_two_one_sided_bounds_of_97_5_percent(folder, factors):
    row = table(folder, "summary").set_index("factors").loc[factors]
    optima = table(folder, "solves").query(f"factors == {factors}")["cvar"]
    low = stats.ttest_1samp(optima, 0).confidence_interval(0.95).low
    high = stats.norm.interval(0.95, row["holdout_cvar"], row["holdout_cvar_se"])[1]
    assert (row["optimum_low"], row["optimum_high"]) == pytest.approx((low, high), rel=1e-9)
    assert least_cvar(factors) == pytest.approx((low + high) / 2, abs=high - low)


def test_contributions_are_the_slopes_of_cvar(folder):
    rows, found = table(folder, "contributions_by_sector").query("factors == 2"), outcomes(2)
    for book, shares in books(folder, 2).items():
        steps = 1e-7 * np.eye(3)
        slopes = [
            (true_cvar(found, shares + d) - true_cvar(found, shares - d)) / 2e-7 for d in steps
        ]
        assert rows[book].tolist() == pytest.approx(shares * slopes, abs=0.03 * rows[book].sum())


def test_shadow_prices_are_the_slopes_of_the_true_optimum(folder):
    rows = table(folder, "limits").query("factors == 2")
    for sector, row in enumerate(rows.query("limit == 'max_sector_share'").itertuples()):
        step = 1e-3 * np.eye(3)[sector]
        slope = (least_cvar(2, CAP + step) - least_cvar(2, CAP - step)) / 2e-3
        assert row.shadow_price == pytest.approx(slope, abs=0.01)
        assert row.binds == (slope < -1e-6)
        assert row.current_use == pytest.approx(TODAY[sector])
    assert rows["binds"].tolist().count(True) == 1


def test_stress(folder):
    rows = table(folder, "stress").set_index(["stress", "book"])
    assert set(rows["factors"]) == {2}
    for stress in STRESSES:
        shocks = {factor - 1: shock for factor, shock in stress["factor_shocks"].items()}
        found = exact.exact_outcomes(2, None, shocks, stress.get("pd_multiplier", 1) * exact.PD)
        for book, shares in books(folder, 2).items():
            row = rows.loc[stress["name"], book]
            assert abs(row["cvar"] - true_cvar(found, shares)) < ALLOWED * row["cvar_se"]
            mean = found.probabilities @ found.losses @ shares
            assert row["expected_loss"] == pytest.approx(mean, rel=1e-5)
            assert_quantile(row["var"], 0.01, found, shares)


def test_model_risk(folder):
    rows = table(folder, "model_risk")
    assert len(rows) == 9
    for row in rows.itertuples():
        found = outcomes(row.true_factors)
        ours, best = (
            true_cvar(found, books(folder, m)["recommended"])
            for m in (row.factors, row.true_factors)
        )
        assert abs(row.cvar - ours) < ALLOWED * row.cvar_se
        assert abs(row.regret - (ours - best)) < ALLOWED * row.cvar_se


def test_the_library_gives_the_workflows_tables_to_the_digit(folder):
    inputs = load_book(folder / "tape.csv", ratings=None), load_loadings(folder / "loadings.csv")
    result = recommend(
        *inputs, Policy(**STUDY["policies"][0]), **GRID, stress=STRESSES, method="band"
    )
    assert set(result.tables) == {path.stem for path in folder.glob("results/tables/*.csv")} - {
        "eigenvalues",
        "loadings",
    }
    for name, ours in result.tables.items():
        ours, theirs = (
            t.drop(columns="seconds", errors="ignore") for t in (ours, table(folder, name))
        )
        assert ours.to_csv() == theirs.to_csv(), name

    measured = assess(*inputs, **GRID | {"factors": 2}, shares=result.shares, stress=STRESSES)
    assert (measured.cvar, measured.cvar_se) == (result.cvar, result.cvar_se)
    for name, ours in measured.tables.items():
        theirs = result.tables[name].query("factors == 2").reset_index(drop=True)
        pd.testing.assert_frame_equal(ours, theirs[list(ours)], check_exact=True)
