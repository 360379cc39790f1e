"""The conditional probabilities on the vector units, against SciPy in double precision."""

import numpy as np
import pytest
from scipy import stats

from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional.means import ConditionalSums, Terms


@pytest.mark.parametrize("threshold", [-3.0, 0.0])
def test_the_error_is_relative_far_into_the_tail(threshold):
    model = CreditModel(np.zeros(1, int), np.array([0.01]), np.array([[0.5**0.5]]))
    terms = Terms(np.zeros(1, int), np.ones(1), np.array([threshold]))
    factor = np.linspace(-5.9, 5.9, 3001)
    found, _ = ConditionalSums(model, terms, np.ones(1), np.zeros(1))(factor[:, None])
    assert found == pytest.approx(stats.norm.cdf(threshold - factor), rel=2e-5, abs=0)


@pytest.mark.parametrize("freedom", [None, 3])
def test_sums_over_many_knots_and_tiles(freedom):
    rng = np.random.default_rng(0)
    loadings = rng.uniform(-0.4, 0.4, (7, 4)) * (rng.random((7, 4)) < 0.6)
    model = CreditModel(np.arange(7), np.full(7, 0.01), loadings, freedom, shocks={1: -2.0})
    terms = Terms(np.sort(rng.integers(7, size=300)), rng.normal(size=300), rng.normal(-2, 1, 300))
    weights, draws = rng.random((2, 300)) * [[1e-9], [1e4]], model.draw_factors(rng, 1111)
    exact = stats.norm.cdf(
        terms.threshold * model.threshold_scale(draws)[:, None]
        - terms.slope * model.systematic(draws)[:, terms.row]
    )
    found = ConditionalSums(model, terms, *weights)(draws)
    assert np.array(found) == pytest.approx(weights @ exact.T, rel=1e-5, abs=0)
