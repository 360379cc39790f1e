"""LGD that moves with the economy, as in Frye and Jacobs (2012)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditcvar import Loadings, assess, recommend
from creditcvar.model.credit import CreditModel
from tests.support import exact
from tests.support.books import by_obligor, lumpy_book
from tests.support.reference import primal_optimum, sorted_cvar

BOOK = lumpy_book(5, 0.06)
TODAY = BOOK.exposure / BOOK.exposure.sum()
LOADINGS = Loadings(BOOK.sectors, np.array([[1.0], [0.8], [0.9]]))
MODEL = {"factors": 1, "gamma": 0.6, "lgd_cycle": "frye_jacobs"}
ROWS = 0.6 * LOADINGS.values[BOOK.sector]


def exact_losses(freedom=None):
    """Per unit lent, in every pair of an economy and a set of defaults; and the pair's chance."""
    nodes = 24 if freedom else 100
    mass, pds = exact.conditional_pds(BOOK.default_probability, ROWS, freedom, nodes=nodes)
    _, twins = exact.conditional_pds(
        BOOK.default_probability * BOOK.lgd, ROWS, freedom, nodes=nodes
    )
    defaults = np.indices([2] * 5).reshape(5, -1).T
    chances = np.where(defaults, pds[:, None], 1 - pds[:, None]).prod(axis=2) * mass[:, None]
    losses = defaults * (twins / np.maximum(pds, 1e-300))[:, None]
    kept = chances.ravel() > 1e-11
    return losses.reshape(-1, 5)[kept], chances.ravel()[kept] / chances.ravel()[kept].sum()


@pytest.mark.parametrize(
    ("conditional", "pd", "lgd", "published"),
    [(0.05, 0.08, 0.40, 0.3197), (0.10, 0.09, 0.45, 0.4151), (0.15, 0.10, 0.50, 0.4971)],
)
def test_the_values_that_mathworks_publishes(conditional, pd, lgd, published):
    model = CreditModel(np.zeros(1, int), np.array([pd]), np.array([[0.2**0.5]]), lgd_cycle=True)
    systematic = stats.norm.ppf(pd) / 0.8**0.5 - stats.norm.ppf([conditional])
    found = model.cyclical_lgd(np.array([lgd]))(np.zeros(1, int), 1.0, systematic)
    assert found[0] == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
@pytest.mark.parametrize("freedom", [None, 5])
def test_cvar_and_contributions_match_quadrature_and_expected_loss_stays(freedom, sampling):
    losses, chances = exact_losses(freedom)
    result = assess(BOOK, LOADINGS, **MODEL, degrees_of_freedom=freedom, sampling=sampling)
    net = losses - BOOK.margin
    assert abs(result.cvar - sorted_cvar(net @ TODAY, 0.99, chances)) < 4 * result.cvar_se
    up, down = (
        np.array([sorted_cvar(net @ (TODAY + d), 0.99, chances) for d in step * np.eye(5)])
        for step in (1e-3, -1e-3)
    )
    ours, errors = (by_obligor(result, BOOK, f"current_contribution{s}") for s in ("", "_se"))
    assert np.all(np.abs(ours - TODAY * (up - down) / 2e-3) < 4 * errors + 5e-4)
    assert result.expected_loss == pytest.approx(TODAY @ (BOOK.default_probability * BOOK.lgd))
    assert result.expected_loss == pytest.approx(chances @ losses @ TODAY, rel=1e-3)


@pytest.mark.parametrize("method", ["band", "conditional"])
def test_each_solver_comes_close_to_the_exact_optimum(method):
    losses, chances = exact_losses()
    net = losses - BOOK.margin
    result = recommend(BOOK, LOADINGS, **MODEL, level="obligor", method=method, confidence=0.95)
    true = sorted_cvar(net @ by_obligor(result, BOOK, "recommended_share"), 0.95, chances)
    best, today = primal_optimum(net, 0.95, chances), sorted_cvar(net @ TODAY, 0.95, chances)
    assert best - 1e-9 <= true < best + 0.01 * (today - best)


def test_expected_loss_under_stress_counts_the_worse_recoveries():
    stress = [{"name": "slump", "factor_shocks": {1: -2.5}, "pd_multiplier": 2}]
    row = assess(BOOK, LOADINGS, **MODEL, scenarios=2000, stress=stress).stress.iloc[0]
    pd, spread = 2 * BOOK.default_probability, np.sqrt(1 - ROWS[:, 0] ** 2)
    stressed = (stats.norm.ppf(pd) + 2.5 * ROWS[:, 0]) / spread
    lost = stats.norm.cdf(stressed - (stats.norm.ppf(pd) - stats.norm.ppf(pd * BOOK.lgd)) / spread)
    assert row["expected_loss"] == pytest.approx(TODAY @ lost)
    assert TODAY @ lost > 1.2 * TODAY @ (stats.norm.cdf(stressed) * BOOK.lgd)


def test_with_lgd_std_it_is_the_mean_of_a_beta_distribution():
    book, rng = replace(BOOK, lgd=np.full(5, 0.45)), np.random.default_rng(2)
    factor, spread = rng.standard_normal((1_000_000, 1)), np.sqrt(1 - ROWS[:, 0] ** 2)
    pd, twin = (
        stats.norm.cdf((stats.norm.ppf(book.default_probability * k) - factor * ROWS.T) / spread)
        for k in (1, 0.45)
    )
    failed = rng.random(pd.shape) < pd
    mean, losses = (twin / pd)[failed], np.zeros(pd.shape)
    size = np.maximum(mean * (1 - mean) / 0.25**2, 1 / 0.95) - 1  # as wide as the mean allows
    losses[failed] = rng.beta(mean * size, (1 - mean) * size)
    result = assess(book, LOADINGS, **MODEL, lgd_std=0.25)
    assert result.cvar == pytest.approx(
        sorted_cvar((losses - book.margin) @ TODAY, 0.99), rel=0.015
    )
    assert result.cvar > 1.03 * assess(book, LOADINGS, **MODEL, scenarios=20_000).cvar
