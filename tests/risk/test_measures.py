import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from creditcvar import InputError, cvar
from creditcvar.risk.matrix import LossMatrix
from creditcvar.risk.measures import contributions, exceedance_curve, standard_error, tail_excess
from creditcvar.risk.tail import Tail, upper_quantile
from tests.support.reference import sorted_cvar


def test_the_boundary_scenario_counts_fractionally():
    assert cvar([1, 2, 3, 4], 0.625) == pytest.approx((4 + 3 / 2) / 1.5)
    assert cvar([1, 2, 3, 4], 0.9) == 4
    assert cvar([10, 0], 0.9, probabilities=[0.04, 0.96]) == pytest.approx(4)
    assert cvar([99, 1, 0], 0.9, probabilities=[0, 0.5, 0.5]) == 1


@pytest.mark.parametrize(("confidence", "var"), [(0.99, 98_999), (0.9, 89_999), (0.999, 99_899)])
@pytest.mark.parametrize("probabilities", [None, np.full(100_000, 1e-5)])
def test_var_is_the_lower_quantile_when_the_tail_is_whole_scenarios(confidence, var, probabilities):
    assert Tail.of(100_000, confidence, probabilities).value_at_risk(np.arange(1e5)) == var


def test_the_normal_closed_form():
    losses = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    assert cvar(losses) == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01, rel=1e-5)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 7, 3000, 50_000]),
    st.floats(0.01, 0.99999),
    st.sampled_from([0, 1, 40]),
    st.sampled_from([0, 1, 9]),
)
@pytest.mark.filterwarnings("ignore:confidence is")
def test_selection_agrees_with_sorting(seed, count, confidence, unevenness, decimals):
    rng = np.random.default_rng(seed)
    losses = rng.standard_t(3, count).round(decimals)
    losses = np.sort(losses) if seed % 3 == 0 else losses
    mass = rng.random(count) ** unevenness + 1e-300
    probabilities = mass / mass.sum() if unevenness else None
    expected = sorted_cvar(losses, confidence, probabilities)
    assert cvar(losses, confidence, probabilities) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_the_standard_error_matches_the_spread_over_samples():
    samples = np.random.default_rng(1).exponential(size=(400, 5000))
    tail = Tail.of(5000, 0.95)
    spread = np.std([tail.measure(sample)[1] for sample in samples])
    assert np.mean([standard_error(tail_excess(s, tail)) for s in samples]) == pytest.approx(
        spread, rel=0.1
    )


def test_contributions_are_derivatives_and_add_up_even_with_ties():
    rng = np.random.default_rng(2)
    weights, tail = np.array([0.2, 0.5, 0.3]), Tail.of(1001, 0.9)
    for rows in (rng.integers(0, 3, (1001, 3)) * 1.0, rng.normal(size=(1001, 3))):
        matrix = LossMatrix(np.split(rows, [400]).__getitem__, [400, 601], 3, budget=0)
        parts = contributions(matrix, weights, rows @ weights, tail)
        assert parts.sum() == pytest.approx(sorted_cvar(rows @ weights, 0.9))
    nudged = [sorted_cvar(rows @ (weights + 1e-8 * unit), 0.9) for unit in np.eye(3)]
    assert parts / weights == pytest.approx((nudged - parts.sum()) / 1e-8, rel=1e-5)


def test_exceedance_curve():
    curve = exceedance_curve(
        np.array([5.0, 1, 3]), np.array([0.1, 0.7, 0.2]), np.array([0.5, 0.2, 0.05])
    )
    assert curve.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan],), "row 1.*NaN"),
        (([],), "one loss per scenario"),
        (([[1, 2]],), "one loss per scenario"),
        ((["a"],), "real numbers"),
        (([1], 99), "between 0 and 1"),
        (([1], np.nan), "between 0 and 1"),
        (([1, 2], 0.9, [1, 1]), "add up to 2"),
        (([1, 2], 0.9, [1.5, -0.5]), "row 1.*-0.5"),
        (([1, 2], 0.9, [1]), "each of 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        cvar(*arguments)


@pytest.mark.parametrize("count", [10, 5000])
def test_the_quantile_of_an_overfilled_tail_is_the_largest_value(count):
    values = np.arange(count) % 7.0
    for weights in (np.full(count, 0.1), np.broadcast_to(0.1, count)):
        assert upper_quantile(values, weights, -2.0) == 6


@pytest.mark.parametrize("noise", [0, 1e-15, -1e-15])
def test_rounding_among_ties_at_var_does_not_move_the_effective_count(noise):
    """The worst scenario is half of the tail, and four tied ones share the other half."""
    losses = np.r_[2.0, 1 + noise * np.arange(4), np.zeros(15)]
    tail = Tail.of(len(losses), 0.9)
    count = tail.effective_count(losses, tail.value_at_risk(losses))
    assert count == pytest.approx(1 / (0.5**2 + 4 * 0.125**2))


@pytest.mark.parametrize("noise", [0, 1e-15, -1e-15])
def test_rounding_among_ties_at_var_does_not_move_contributions(noise):
    """The tail holds one scenario, and each of two positions has one that is the worst."""
    matrix = LossMatrix([np.eye(10, 2)].__getitem__, [10], 2, budget=0)
    weights = np.array([0.5 + noise, 0.5 - noise])
    found = contributions(matrix, weights, matrix.product(weights), Tail.of(10, 0.9))
    assert found == pytest.approx([0.25, 0.25])
