"""Real files as downloaded, against figures worked out without this package."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from creditcvar import fit_factors, load_book
from creditcvar.io.market.indices import load_indices
from creditcvar.io.market.matrix import load_scenario_matrix
from creditcvar.model.loadings import align_loadings


def test_french_industries_with_the_rated_firms(shared):
    path = shared("12_Industry_Portfolios.CSV")
    history = load_indices(path, values="percent_returns", start="1991-01", end="2005-06")
    loadings = fit_factors(history)
    assert len(history.dates) == 174
    assert loadings.eigenvalues[:5].round(4).tolist() == [6.8098, 1.3981, 0.8984, 0.7459, 0.5316]

    events = shared("corporateCreditRatingWithFinancialRatios.csv")
    book = load_book(
        events,
        ratings=shared("sp_one_year_default_rates_1981_2016.csv"),
        columns={"obligor": "CIK", "date": "Rating Date"},
        margin=0.01,
    )
    table = pd.read_csv(events, parse_dates=["Rating Date"])
    latest = table.sort_values("Rating Date").groupby("CIK").Rating.last().str.rstrip("+-")
    assert (len(table), len(latest)) == (7805, 686)
    percent = {"AAA": 0, "AA": 0.02, "A": 0.06, "BBB": 0.18, "BB": 0.72, "B": 3.76}
    expected = {str(cik): percent.get(r, 26.78) / 100 for cik, r in latest.items() if r != "D"}
    assert dict(zip(book.obligors, book.default_probability, strict=True)) == pytest.approx(
        expected
    )
    assert book.ratings == (*percent, "CCC/C")
    assert align_loadings(loadings, book.sectors).shape == (12, 5)


def test_tokyo_sectors(shared):
    history = load_indices(shared("topix33_12sectors_daily.csv"), frequency="monthly")
    assert len(history.dates) == 68
    assert "銀行業" in history.sectors
    eigenvalues = fit_factors(history).eigenvalues
    assert eigenvalues[:5].round(4).tolist() == [6.0100, 1.6317, 0.9244, 0.7143, 0.6378]


def test_sp500_sectors_with_gaps(shared):
    path = shared("sp500_sector_indices_wide.csv")
    history = load_indices(path)
    expected = np.log(pd.read_csv(path, index_col=0).dropna()).diff().dropna()
    np.testing.assert_allclose(history.observations, expected[list(history.series)], atol=1e-12)
    assert "'^SP500-60' lacks 652, starting on 2002-02-11" in history.notes.warnings[0]


def test_the_gcpm_tape(shared):
    book = load_book(shared("gcpm_portfolio.pois.csv.gz"), margin=0.01)
    assert len(book.obligors) == 3000
    assert round(book.exposure.sum(), 2) == 1_502_408_338.52
    loss = np.average(book.default_probability * book.lgd, weights=book.exposure)
    assert round(100 * loss, 6) == 8.698656


def test_pyportfolioopt_prices(shared):
    losses = load_scenario_matrix(shared("pyportfolioopt_stock_prices.csv"), values="prices").losses
    assert losses.shape == (895, 20)
    least_cvar = linprog(
        np.r_[np.zeros(20), 1, np.full(895, 1 / (895 * 0.05))],
        A_ub=sparse.hstack([losses, -np.ones((895, 1)), -sparse.eye_array(895)]),
        b_ub=np.zeros(895),
        A_eq=[np.r_[np.ones(20), np.zeros(896)]],
        b_eq=[1],
        bounds=[(0, None)] * 20 + [(None, None)] + [(0, None)] * 895,
    )
    assert least_cvar.fun == pytest.approx(0.0170495021, abs=1e-10)
