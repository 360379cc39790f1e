"""The simulator against quadrature. Deviations are in standard errors of the simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from creditcvar import Loadings, load_book, load_loadings, simulate
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import blocks_of
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.proposal import PLAIN_SHARE
from creditcvar.simulation.simulator import Simulator
from tests.support import exact

ALLOWED = 4.2
AIMED_AT = np.array([0.5, 0.2, 0.3])
MODELS = [(0, None), (1, None), (2, None), (0, 4), (1, 5), (2, 4)]


def draw(model, sampling, count=200_000, losses=None, confidence=0.99):
    """Scenarios x obligors, and the likelihood ratios."""
    if losses is None:
        losses = (AIMED_AT * exact.LGD / exact.SIZES)[exact.GROUP]
    proposal = fit_proposal(model, losses, confidence) if sampling == "importance" else None
    blocks = list(blocks_of(Simulator(model, count, seed=11, proposal=proposal)))
    shape = len(model.loading_row)
    parts = [
        sparse.csr_array((np.ones(len(b.events)), b.events, b.offsets), (len(b), shape))
        for b in blocks
    ]
    ratios = np.concatenate([b.likelihood_ratios for b in blocks]) if proposal else np.ones(count)
    return sparse.vstack(parts, format="csr"), ratios


def deviation(values, ratios, expected):
    """The error leaves out the mean's square, which covers that of the thinning's normaliser."""
    terms = values * ratios
    error = terms.std() if np.ptp(ratios) == 0 else np.sqrt((terms**2).mean())
    return abs(terms.mean() - expected) / (max(error, 1e-9) / np.sqrt(len(terms)))


def worst_tail_deviation(defaults, ratios, outcomes):
    """Over the loss distributions of the allocation aimed at, and of two very different ones."""
    worst = 0.0
    for shares in (AIMED_AT, np.array([0.0, 1.0, 0.0]), np.array([0.07, 0.01, 0.92])):
        simulated = defaults @ (shares * exact.LGD / exact.SIZES)[exact.GROUP]
        true = outcomes.losses @ shares
        for level in np.linspace(0.0031, 0.3, 16):
            chance = outcomes.probabilities[true > level].sum()
            if chance > 3e-4:
                worst = max(worst, deviation(simulated > level, ratios, chance))
    return worst


@pytest.mark.parametrize("sampling", ["plain", "importance"])
@pytest.mark.parametrize(("factors", "freedom"), MODELS)
def test_loss_distribution(factors, freedom, sampling):
    defaults, ratios = draw(exact.small_model(factors, freedom), sampling)
    worst = worst_tail_deviation(defaults, ratios, exact.exact_outcomes(factors, freedom))
    print(f"worst deviation {worst:.1f}")
    assert worst < ALLOWED
    assert defaults.max() == 1
    assert 0 < ratios.min() <= ratios.max() <= 1 / PLAIN_SHARE


@pytest.mark.parametrize("power", [0.5, 2])
def test_the_check_fails_when_a_loading_is_taken_for_a_correlation(power):
    model = exact.small_model(1)
    mistaken = replace(model, loadings=np.sign(model.loadings) * np.abs(model.loadings) ** power)
    worst = worst_tail_deviation(*draw(mistaken, "plain"), exact.exact_outcomes(1))
    print(f"worst deviation {worst:.0f}")
    assert worst > 5 * ALLOWED


def test_the_check_fails_when_likelihood_ratios_are_dropped():
    defaults, ratios = draw(exact.small_model(1), "importance")
    worst = worst_tail_deviation(defaults, np.ones_like(ratios), exact.exact_outcomes(1))
    print(f"worst deviation {worst:.0f}")
    assert worst > 5 * ALLOWED


@pytest.mark.parametrize("freedom", [None, 5])
@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_loans_with_their_own_pd_default_alone_and_in_pairs_as_they_should(sampling, freedom):
    rng = np.random.default_rng(0)
    pd = np.r_[0, 0.9, 0.5, 10 ** rng.uniform(-2.3, -1, 37)]
    sector = rng.integers(0, 3, 40)
    model = CreditModel(sector, pd, exact.LOADINGS[2], freedom)
    defaults, ratios = draw(model, sampling, losses=rng.dirichlet(np.ones(40)) / 2)
    defaults = defaults.toarray()
    assert not defaults[:, 0].any()
    assert max(deviation(defaults[:, j], ratios, pd[j]) for j in range(1, 40)) < ALLOWED

    mass, pds = exact.conditional_pds(pd, exact.LOADINGS[2][sector], freedom)
    pairs = [(j, j + 1) for j in range(1, 39)]
    joint = [(defaults[:, i] * defaults[:, j], mass @ (pds[:, i] * pds[:, j])) for i, j in pairs]
    assert max(deviation(both, ratios, chance) for both, chance in joint if chance > 3e-4) < ALLOWED


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_each_rating_of_the_papers_book_defaults_at_its_published_rate(sampling):
    book = load_book()
    scenarios = simulate(
        book, load_loadings("builtin:paper"), factors=5, gamma=0.45, sampling=sampling
    )
    ratios = np.ones(len(scenarios)) if sampling == "plain" else scenarios.likelihood_ratios
    percent = [0.20, 0.30, 0.35, 0.45, 0.48, 0.52, 0.67, 1.07, 2.55, 5.70]
    for rating, published in enumerate(percent):
        members = book.rating == rating
        assert (
            deviation(scenarios.defaults @ (members / members.sum()), ratios, published / 100)
            < ALLOWED
        )


@pytest.mark.parametrize("freedom", [None, 5])
@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_a_factor_shock_and_a_pd_multiplier(sampling, freedom):
    model = exact.small_model(2, freedom)
    model = replace(model, shocks={0: -2.5}, default_probability=1.5 * model.default_probability)
    outcomes = exact.exact_outcomes(2, freedom, shocks={0: -2.5}, pd=1.5 * exact.PD)
    assert worst_tail_deviation(*draw(model, sampling), outcomes) < ALLOWED
    frequency = (outcomes.probabilities @ outcomes.counts / exact.SIZES)[exact.GROUP]
    assert model.default_frequency() == pytest.approx(frequency, rel=1e-5)


def test_importance_sampling_reaches_a_one_in_ten_thousand_tail():
    defaults, ratios = draw(exact.small_model(2), "importance", 50_000, confidence=0.9999)
    outcomes = exact.exact_outcomes(2)
    beyond = defaults @ (AIMED_AT * exact.LGD / exact.SIZES)[exact.GROUP] > 0.171
    chance = outcomes.probabilities[outcomes.losses @ AIMED_AT > 0.171].sum()
    assert chance < 1e-4
    assert (beyond * ratios).mean() == pytest.approx(chance, rel=0.04)


def test_a_nearly_deterministic_sector_defaults_all_together():
    model = CreditModel(np.zeros(30, int), np.full(30, 0.05), np.array([[1 - 1e-8]]))
    counts = draw(model, "plain", 20_000)[0].sum(axis=1)
    assert np.isin(counts, [0, 30]).mean() > 0.999
    assert deviation(counts / 30, np.ones(20_000), 0.05) < ALLOWED


def test_asset_correlation_is_gamma_squared_times_the_loadings_product():
    book, loadings = exact.small_book(), Loadings(("c", "b", "a"), exact.LOADINGS[2][::-1] * 1.5)
    defaults = simulate(book, loadings, factors=2, gamma=0.7, scenarios=400_000).defaults
    first, second = (defaults @ (g == exact.GROUP).astype(float) / exact.SIZES[g] for g in (0, 2))
    correlation = 0.7**2 * 1.5**2 * exact.LOADINGS[2][0] @ exact.LOADINGS[2][2]
    normal = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    both = normal.cdf(stats.norm.ppf(exact.PD[[0, 2]]))
    assert deviation(first * second, np.ones(400_000), both) < ALLOWED
