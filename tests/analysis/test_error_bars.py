"""Importance sampling, holdout measures and the interval, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditcvar import InputError, load_book, load_loadings, optimize_book, simulate
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import draw_lgd, lgd_warnings
from creditcvar.portfolio.exposures import facilities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.holdout import Holdout
from tests.support import exact
from tests.support.books import lumpy_book
from tests.support.coverage import coverage
from tests.support.reference import sorted_cvar

POSITIONS = positions_of(exact.small_book())
SHARES = np.array([0.5, 0.2, 0.3])


@pytest.mark.parametrize("importance", [False, True])
def test_the_interval_covers_the_true_optimum(importance):
    interval, error_bar, width = coverage(2, None, importance, 4000, repeats=40, method="band")
    assert interval >= 0.85
    assert error_bar >= 0.85
    assert width < (0.07 if importance else 0.3)


@pytest.mark.parametrize(("importance", "confidence"), [(False, 0.99), (True, 0.99), (True, 0.999)])
@pytest.mark.parametrize("freedom", [None, 5])
def test_an_assessment_matches_quadrature(importance, confidence, freedom):
    model, outcomes = exact.small_model(2, freedom), exact.exact_outcomes(2, freedom)
    holdout = Holdout(
        POSITIONS,
        HoldoutSettings(scenarios=100_000, seeds=[1], confidence=confidence, importance=importance),
    )
    risk = holdout.assess(model, SHARES)

    def true_cvar(shares):
        return sorted_cvar(
            (outcomes.losses - exact.MARGIN) @ shares, confidence, outcomes.probabilities
        )

    assert (
        abs(risk.cvar - true_cvar(SHARES))
        < 3.5 * risk.cvar_se
        < (0.025 if importance else 0.08) * risk.cvar
    )
    assert risk.expected_loss == pytest.approx(
        outcomes.probabilities @ outcomes.losses @ SHARES, rel=1e-5
    )
    assert risk.contributions.sum() == pytest.approx(risk.cvar, abs=1e-13)
    slopes = [(true_cvar(SHARES + d) - true_cvar(SHARES - d)) / 2e-7 for d in 1e-7 * np.eye(3)]
    assert risk.contributions == pytest.approx(SHARES * slopes, abs=0.04 * risk.cvar)
    assert np.interp(
        1 - confidence, risk.exceedance[::-1], risk.tail_losses[::-1]
    ) == pytest.approx(risk.var, rel=0.03)

    allocations = np.array([SHARES, [0, 1, 0], [0.1, 0, 0.9]])
    for shares, (cvar, error) in zip(allocations, holdout.compare(model, allocations), strict=True):
        assert abs(cvar - true_cvar(shares)) < 3.5 * error


@pytest.mark.parametrize("importance", [False, True])
def test_beta_lgd_on_one_loan_matches_the_closed_form(importance):
    """A 4% chance of default puts the worst quarter of the beta distribution in the 1% tail."""
    book = exact.small_book()
    one = {name: getattr(book, name)[:1] for name in ("obligors", "sector", "rating")}
    book = replace(
        book, **one, default_probability=np.array([0.04]), lgd=np.array([0.4]), margin=np.zeros(1)
    )
    model = CreditModel(book.sector, book.default_probability, np.array([[0.3]]), lgd_std=0.2)
    risk = Holdout(
        positions_of(book), HoldoutSettings(scenarios=200_000, seeds=[1], importance=importance)
    ).assess(model, np.ones(1))
    lgd = stats.beta(2, 3)  # mean 0.4, standard deviation 0.2
    assert abs(risk.cvar - lgd.expect(lb=lgd.ppf(0.75), conditional=True)) < 3.5 * risk.cvar_se


def test_an_lgd_near_the_ends_keeps_its_mean_and_is_reported():
    means = np.array([0, 0.02, 0.5, 1])
    drawn = draw_lgd(np.random.default_rng(0), np.tile(means, 100_000), 0.25).reshape(-1, 4)
    assert drawn.mean(axis=0) == pytest.approx(means, abs=0.003)
    assert drawn.std(axis=0) == pytest.approx([0, 0.136, 0.25, 0], abs=0.005)
    loans = facilities_of(replace(lumpy_book(4), lgd=means))
    assert "3 obligors" in lgd_warnings(loans, 0.25)[0]
    with pytest.raises(InputError, match=r"the most is 0\.136"):
        lgd_warnings(facilities_of(replace(lumpy_book(1), lgd=np.array([0.02]))), 0.25)
    assert lgd_warnings(loans, 0.0) == []


def test_importance_sampling_steadies_the_papers_allocations():
    book, loadings = load_book(), load_loadings("builtin:paper")

    def variance(sampling):
        model = {"factors": 5, "gamma": 0.45, "scenarios": 30_000, "sampling": sampling}
        shares = [
            optimize_book(book, simulate(book, loadings, seed=s, **model)).shares for s in range(5)
        ]
        return np.var(shares, axis=0, ddof=1).sum()

    assert variance("plain") > 20 * variance("importance")
