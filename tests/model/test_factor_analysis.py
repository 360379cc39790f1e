import warnings

import numpy as np
import pytest

from creditcvar import fit_factors
from creditcvar.core.errors import InputError
from creditcvar.core.notes import Notes
from creditcvar.io.market.indices import load_indices
from creditcvar.io.market.loadings import load_loadings
from creditcvar.model.market import History

TRUE = np.array(
    [[0.8, 0.3], [0.7, 0.4], [0.75, -0.3], [0.6, -0.5], [0.5, 0.2], [0.65, 0], [0.4, 0.5]]
)


def history(observations, weights=None):
    series = tuple("ABCDEFGHIJ"[: observations.shape[1]])
    sectors = series if weights is None else tuple(f"G{g + 1}" for g in range(len(weights)))
    weights = np.eye(len(series)) if weights is None else np.array(weights, dtype=float)
    dates = tuple(map(str, range(len(observations))))
    return History(
        dates, series, observations, sectors, weights, notes=Notes(("fact",), ("warning",))
    )


def with_correlation(correlation, count=200):
    """Observations whose sample correlation is exactly the given one."""
    draws = np.random.default_rng(1).normal(size=(count, len(correlation)))
    return np.linalg.qr(draws - draws.mean(axis=0))[0] @ np.linalg.cholesky(correlation).T


@pytest.fixture
def observations():
    random = np.random.default_rng(4)
    noise = random.normal(size=(500, 7)) * np.sqrt(1 - (TRUE**2).sum(axis=1))
    return (random.normal(size=(500, 2)) @ TRUE.T + noise) * np.arange(1, 8) + 3


def test_a_loading_is_the_composites_correlation_with_the_component(observations):
    weights = [[0.2, 0.8, 0, 0, 0, 0, 0], [0, 0, 0.5, 0, 0, 0.25, 0.25], [0, 0, 0, 1, 0, 0, 0]]
    standard = (observations - observations.mean(axis=0)) / observations.std(axis=0)
    scores, singular, axes = np.linalg.svd(standard, full_matrices=False)
    scores = scores * np.sign(axes.sum(axis=1))
    expected = np.corrcoef(observations @ np.transpose(weights), scores[:, :3], rowvar=False)
    fit = fit_factors(history(observations, weights), 3)
    np.testing.assert_allclose(fit.values, expected[:3, 3:], atol=1e-12)
    np.testing.assert_allclose(fit.eigenvalues, singular**2 / 500)
    assert (fit.series_count, fit.notes.facts[0], fit.notes.warnings) == (7, "fact", ("warning",))


def test_a_component_does_not_depend_on_how_many_are_kept(observations):
    everything = fit_factors(history(observations), 7).values
    for factors in range(7):
        fit = fit_factors(history(observations), factors)
        np.testing.assert_array_equal(fit.values, everything[:, :factors])


@pytest.mark.parametrize("method", ["pca", "ml"])
def test_the_order_of_series_changes_nothing(observations, method):
    forward = fit_factors(history(observations), 2, method=method).values
    backward = fit_factors(history(observations[:, ::-1]), 2, method=method).values
    np.testing.assert_allclose(backward[::-1], forward, atol=1e-6)
    assert np.all(forward.sum(axis=0) > 0)


def test_two_series_in_closed_form():
    fit = fit_factors(history(with_correlation([[1, 0.6], [0.6, 1]])), 2)
    np.testing.assert_allclose(fit.values, np.sqrt([[0.8, 0.2]] * 2) * [[1, 1], [1, -1]])


def test_maximum_likelihood_recovers_an_exact_model():
    correlation = TRUE @ TRUE.T
    np.fill_diagonal(correlation, 1)
    weights = np.vstack([np.eye(7), np.full(7, 1 / 7)])
    values = fit_factors(history(with_correlation(correlation), weights), 2, method="ml").values
    expected = np.vstack([TRUE, TRUE.sum(axis=0) / np.sqrt(correlation.sum())])
    np.testing.assert_allclose(values @ values.T, expected @ expected.T, atol=1e-6)
    assert values[:7, 0] @ values[:7, 1] == pytest.approx(0, abs=1e-9)


def test_maximum_likelihood_agrees_with_statsmodels(observations):
    factor = pytest.importorskip("statsmodels.multivariate.factor")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = 1 - (TRUE**2).sum(axis=1)
        theirs = factor.Factor(observations, 2, method="ml").fit(start=(TRUE, start)).loadings
    ours = fit_factors(history(observations), 2, method="ml").values
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-4)


def test_a_heywood_case_names_its_sector():
    # One factor would need a squared loading of 0.8 * 0.8 / 0.5 on B.
    data = with_correlation([[1, 0.8, 0.5], [0.8, 1, 0.8], [0.5, 0.8, 1]])
    fit = fit_factors(history(data, [[1, 0, 0], [0, 0.5, 0.5]]), 1, method="ml")
    (warning,) = fit.notes.warnings[1:]
    assert "series 'B' of sector 'G2' (a Heywood case)" in warning
    assert np.all(np.abs(fit.values) < 1)


def test_refusals(observations):
    twin = np.column_stack([observations, 2 * observations[:, 2]])
    opposed = np.column_stack([observations[:, 0], -observations[:, 0]])
    for data, factors, method, message in [
        (history(observations), 8, "pca", r"more factors than series.*grid\.factors to at most 7"),
        (history(observations), 4, "ml", r"at most 3 factors from 7 series.*grid\.factors"),
        (history(observations[:4]), 4, "pca", "only 3 independent ways"),
        (history(observations[:7]), 1, "ml", "more observations than series"),
        (history(twin), 2, "ml", "sector 'C'; sector 'H'"),
        (history(observations * (np.arange(7) != 1)), 1, "pca", "sector 'B' is constant"),
        (history(opposed, [[0.5, 0.5]]), 1, "pca", "sector 'G1' cancel"),
        (history(observations), 1, "pls", r"factors\.method"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_factors(data, factors, method=method)


def test_the_sample_is_shaped_like_the_papers_tables():
    paper, fit = load_loadings("builtin:paper"), fit_factors(load_indices())
    assert fit.synthetic
    assert fit.sectors == paper.sectors
    signs = np.sign((fit.values * paper.values).sum(axis=0))
    assert signs[:2].tolist() == [1, 1]
    np.testing.assert_allclose(fit.values * signs, paper.values, atol=0.06)
    np.testing.assert_allclose(fit.values[:, :2], paper.values[:, :2], atol=0.02)
    np.testing.assert_allclose(fit.eigenvalues[:5], paper.eigenvalues, atol=0.2)
