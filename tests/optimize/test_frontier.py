import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcvar import Frontier, InfeasibleError, Limit, Limits, minimize_cvar
from tests.support.matrices import KINDS, random_problem
from tests.support.reference import primal_optimum

pytestmark = pytest.mark.filterwarnings("ignore:confidence is", "ignore:upper for position")

LOSSES = KINDS["normal"](np.random.default_rng(0), 1200, 5) * np.linspace(1, 3, 5)
RETURNS = np.linspace(0.01, 0.05, 5)


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(st.integers(0, 10**6), st.sampled_from(list(KINDS)), st.sampled_from([0.001, 0.03, 0.3, 5]))
def test_the_highest_return_within_a_cap_matches_one_big_lp(seed, kind, room):
    losses, ours, theirs = random_problem(seed, kind, 900)
    scale = max(abs(losses).max(), np.max(ours.get("margins", 0))) or 1
    returns = np.random.default_rng(seed).uniform(0, 0.02, losses.shape[1])
    cap = minimize_cvar(losses, **ours).cvar + room * scale / 10
    solution = Frontier(losses, returns, **ours).highest_return(cap)
    assert solution.cvar <= cap + 2e-9 * scale
    expected = primal_optimum(losses, **theirs, returns=returns, max_cvar=cap)
    assert returns @ solution.weights == pytest.approx(expected, abs=1e-8)
    assert solution.return_upper_bound == pytest.approx(expected, abs=1e-8)
    assert solution.return_upper_bound >= returns @ solution.weights
    assert solution.lower_bound == pytest.approx(primal_optimum(losses, **theirs), abs=2e-9 * scale)


def test_points_run_from_the_safest_to_the_richest():
    points = Frontier(LOSSES, RETURNS, confidence=0.95).points(5)
    assert points[0].cvar == pytest.approx(primal_optimum(LOSSES, 0.95))
    assert points[-1].weights == pytest.approx([0, 0, 0, 0, 1], abs=1e-8)
    for point in points[1:]:
        assert point.return_upper_bound is None
        floor = [(RETURNS, RETURNS @ point.weights, np.inf)]
        assert point.cvar == pytest.approx(primal_optimum(LOSSES, 0.95, rows=floor))


@pytest.mark.parametrize("cap", [5.0, 50.0])
@pytest.mark.parametrize("backend", ["glop", "pdlp"])
def test_prices_are_the_returns_derivatives(cap, backend):
    def best(cap, most, backend="glop"):
        limits = Limits(rows=[Limit("risky", [0, 0, 0, 1, 1], maximum=most)])
        return Frontier(LOSSES, RETURNS, limits=limits, backend=backend).highest_return(cap)

    base, step = best(cap, 0.1), 1e-5
    slopes = [
        RETURNS @ (s.weights - base.weights) / step
        for s in (best(cap + step, 0.1), best(cap, 0.1 + step))
    ]
    prices = best(cap, 0.1, backend).prices
    assert [prices.max_cvar, prices.limits["risky"]] == pytest.approx(slopes, abs=1e-5)
    assert (prices.max_cvar > 0) == (cap == 5)


def test_an_unreachable_cap_reports_the_least_cvar():
    with pytest.raises(InfeasibleError, match=f"least CVaR is {primal_optimum(LOSSES, 0.99):.6g}"):
        Frontier(LOSSES, RETURNS).highest_return(0.1)
