"""Each obligor's part of CVaR, against exact distributions and plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditcvar import Loadings, assess, simulate
from creditcvar.analysis.objective import SampledCvar
from creditcvar.model.credit import CreditModel
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.conditional import contributions
from creditcvar.risk.conditional.gradient import GradientEstimator, Sample
from creditcvar.risk.losses import LossModel
from creditcvar.simulation import samplers
from creditcvar.simulation.block import Stream
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.sobol import SobolSimulator
from tests.support import exact
from tests.support.books import LOADINGS, MODEL, by_obligor, lumpy_book
from tests.support.reference import sorted_cvar


def model_of(book, freedom=None):
    return CreditModel(book.sector, book.default_probability, 0.5 * LOADINGS.values, freedom)


@pytest.mark.parametrize("large", [False, True], ids=["aimed", "sobol"])
@pytest.mark.parametrize("freedom", [None, 5])
def test_contributions_are_finite_differences_of_the_exact_cvar(freedom, large, monkeypatch):
    monkeypatch.setattr(samplers, "LARGE_BOOK", 0 if large else 99)
    monkeypatch.setattr(contributions, "_KEPT_EVENTS", 100_000)
    book = lumpy_book(8, 0.05)
    loadings = 0.5 * LOADINGS.values[book.sector]
    defaults, chances = exact.every_outcome(book.default_probability, loadings, freedom, nodes=20)
    losses, today = defaults * book.lgd - book.margin, book.exposure / book.exposure.sum()
    up, down = (
        np.array([sorted_cvar(losses @ (today + d), 0.99, chances) for d in step * np.eye(8)])
        for step in (1e-7, -1e-7)
    )
    result = assess(book, LOADINGS, **MODEL, degrees_of_freedom=freedom, scenarios=200_000)
    ours, errors = (by_obligor(result, book, f"current_contribution{s}") for s in ("", "_se"))
    assert np.all(np.abs(ours - today * (up - down) / 2e-7) < 4 * errors)
    assert errors.sum() < 0.04 * result.cvar
    assert ours.sum() == pytest.approx(result.cvar, abs=1e-14)


def test_ties_at_var_are_shared_and_the_name_addon_matches_quadrature():
    """Equal lending makes every loss a whole number of defaults."""
    book, found = exact.small_book(), exact.exact_outcomes(2)
    result = assess(book, Loadings(book.sectors, exact.LOADINGS[2]), factors=2, gamma=1)
    count = found.counts.sum(axis=1)
    var = next(k for k in range(35) if found.probabilities[count > k].sum() <= 0.01)
    left = 0.01 - found.probabilities[count > var].sum()
    tail = (count > var) + (count == var) * left / found.probabilities[count == var].sum()
    gross = exact.LGD / 34 * (tail * found.probabilities / 0.01) @ found.counts
    ours, errors = (by_obligor(result, book, f"current_contribution{s}") for s in ("", "_se"))
    assert np.all(
        np.abs(ours - (gross / exact.SIZES - exact.MARGIN / 34)[exact.GROUP]) < 4 * errors
    )

    mass, pds = exact.conditional_pds(exact.PD, exact.LOADINGS[2], nodes=150)
    smooth = sorted_cvar(exact.LGD / 34 * pds @ exact.SIZES, 0.99, mass)
    row = result.summary.iloc[0]
    assert row["current_name_addon"] == pytest.approx(gross.sum() - smooth, rel=0.03)
    assert row["current_herfindahl_name"] == pytest.approx(1 / 34)
    assert row["current_herfindahl_sector"] == pytest.approx((14**2 + 9**2 + 11**2) / 34**2)


@pytest.mark.parametrize("freedom", [None, 4])
def test_the_gradient_is_the_plain_formula_with_a_pd_per_obligor(freedom):
    book = lumpy_book(300)
    model, positions = model_of(book, freedom), positions_of(book, "obligor")
    drawn = SobolSimulator(model, 3000, 1, proposal=Proposal(book.lgd, 0.0), stream=Stream.SOLVE)
    sample = SampledCvar(GradientEstimator(LossModel(model, positions)), drawn, 0.95)
    point, block = sample.at(positions.current), drawn.block(0)

    failed = np.zeros((3000, 300))
    failed[np.repeat(np.arange(3000), np.diff(block.offsets)), block.events] = 1
    threshold = (stats.t(freedom) if freedom else stats.norm).ppf(book.default_probability)
    scale = np.exp(block.factor_draws[:, 2:] / 2) if freedom else 1
    loadings = model.loadings[book.sector]
    common, own = block.factor_draws[:, :2] @ loadings.T, np.sqrt(1 - (loadings**2).sum(axis=1))
    chance = stats.norm.cdf((threshold * scale - common) / own)
    with_default = point.excess[:, None] + (1 - failed) * positions.event_losses(point.shares)
    in_tail = np.clip(with_default / (2 * point.width) + 0.5, 0, 1)
    expected = book.lgd * (chance * in_tail).mean(axis=0) / 0.05
    assert (point.gradient + positions.margin)[positions.of_facility] == pytest.approx(
        expected, rel=1e-3
    )


def test_random_lgd_matches_a_brute_force_simulation():
    book, rng, count = lumpy_book(6, 0.06), np.random.default_rng(5), 2_000_000
    loadings = 0.5 * LOADINGS.values[book.sector]
    value = rng.standard_normal((count, 2)) @ loadings.T
    value += rng.standard_normal((count, 6)) * np.sqrt(1 - (loadings**2).sum(axis=1))
    rows, names = np.nonzero(value < stats.norm.ppf(book.default_probability))
    size = (book.lgd * (1 - book.lgd) / 0.25**2 - 1)[names]
    losses = np.zeros((count, 6))
    losses[rows, names] = rng.beta(book.lgd[names] * size, (1 - book.lgd[names]) * size)
    losses = (losses - book.margin) * book.exposure / book.exposure.sum()
    worst = losses[np.argpartition(losses.sum(axis=1), -count // 100)[-count // 100 :]]

    result = assess(book, LOADINGS, **MODEL, lgd_std=0.25)
    ours, errors = (by_obligor(result, book, f"current_contribution{s}") for s in ("", "_se"))
    theirs = worst.std(axis=0) / np.sqrt(len(worst))
    assert np.all(np.abs(ours - worst.mean(axis=0)) < 4 * np.hypot(errors, theirs))


@pytest.mark.parametrize("count", [600, 1600])
def test_errors_are_honest_and_five_times_less_than_from_counting_defaults(count):
    book, options = lumpy_book(count, 0.006), MODEL | {"scenarios": 8000}
    runs = [assess(book, LOADINGS, **options, seeds=seed) for seed in range(10)]
    parts, errors = (
        np.array([by_obligor(run, book, f"current_contribution{s}") for run in runs])
        for s in ("", "_se")
    )
    assert 0.7 < np.median(parts.std(axis=0, ddof=1) / errors.mean(axis=0)) < 1.3
    spread = np.std([run.cvar for run in runs], ddof=1)
    assert 0.4 < spread / np.mean([run.cvar_se for run in runs]) < 1.8

    counted, lost = [], book.lgd * book.exposure / book.exposure.sum()
    for seed in range(4):
        drawn = simulate(book, LOADINGS, **options, seed=seed, sampling="importance")
        order = np.argsort(-(drawn.defaults @ lost))
        filled = np.minimum(np.cumsum(drawn.likelihood_ratios[order]) / (8000 * 0.01), 1)
        counted.append(lost * (np.diff(filled, prepend=0) @ drawn.defaults[order]))
    assert np.median(np.std(counted, axis=0, ddof=1) / parts.std(axis=0, ddof=1)) > 5


@pytest.mark.parametrize("pds", [[0, 0, 0], [0, 1e-9, 0.5]])
def test_books_that_hardly_default(pds):
    book = replace(lumpy_book(3), default_probability=np.array(pds, float))
    result = assess(book, LOADINGS, **MODEL, scenarios=500)
    today = book.exposure / book.exposure.sum()
    expected = today * (book.lgd * (np.array(pds) > 0.01) - book.margin)
    assert by_obligor(result, book, "current_contribution") == pytest.approx(expected, abs=1e-6)


def test_a_tail_thinner_than_rounding_still_gives_each_mean_loss():
    """As when an optimum is riskless but for dust: then any default at all is in the tail."""
    pd, lgd = np.array([0.01, 0.02]), np.array([[0.4], [0.5]])
    model = CreditModel(np.zeros(2, int), pd, np.zeros((1, 0)))
    positions = positions_of(replace(lumpy_book(2), default_probability=pd, lgd=lgd[:, 0]))
    slopes = GradientEstimator(LossModel(model, positions)).at(np.array([0.5, 0.5]), 1e-18, 1e-24)
    calm = Sample.of(model, np.zeros((4, 0)))
    sums = slopes.from_factors(calm, np.zeros(4), np.full(4, 0.25))
    np.testing.assert_allclose(sums.gradient, pd * lgd[:, 0], rtol=1e-3)
    np.testing.assert_array_equal(sums.mean, 0)
