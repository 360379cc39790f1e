"""Every method and backend against the primal LP in HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from creditcvar import Limit, Limits, Turnover, minimize_cvar
from creditcvar.optimize.lp import band, start
from creditcvar.optimize.lp.start import Start
from creditcvar.risk.matrix import LossMatrix
from tests.support.matrices import KINDS, random_problem
from tests.support.reference import primal_optimum, sorted_cvar

pytestmark = pytest.mark.filterwarnings("ignore:confidence is", "ignore:upper for position")


def check(losses, ours, theirs, tolerance, **solver):
    solution = minimize_cvar(losses, **ours, **solver)
    weights, margins = solution.weights, np.broadcast_to(ours.get("margins", 0), losses.shape[1])
    allowed = tolerance * (max(abs(losses).max(), margins.max()) or 1) * np.abs(weights).sum()
    own = sorted_cvar(
        losses @ weights - margins @ weights, ours["confidence"], ours.get("probabilities")
    )
    assert solution.cvar == pytest.approx(own, abs=allowed / 100)
    assert solution.cvar == pytest.approx(primal_optimum(losses, **theirs), abs=2 * allowed)
    assert 0 <= solution.cvar - solution.lower_bound <= allowed
    assert weights.sum() == pytest.approx(1, abs=3 * tolerance)
    assert np.all((weights >= theirs["lower"]) & (weights <= theirs["upper"]))
    for coefficients, least, most in theirs["rows"]:
        assert least - 3 * tolerance <= coefficients @ weights <= most + 3 * tolerance


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(seed=st.integers(0, 10**6), method=st.sampled_from(["band", "band", "partial", "full"]))
def test_glop_on_any_matrix(kind, seed, method):
    check(*random_problem(seed, kind), 1e-9, method=method)


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=5, database=None)
@given(seed=st.integers(0, 10**6), method=st.sampled_from(["band", "partial", "full"]))
def test_pdlp_on_any_matrix(kind, seed, method):
    check(*random_problem(seed, kind, 900), 1e-6, method=method, backend="pdlp")


@pytest.mark.parametrize("kind", ["fat tails", "defaults", "duplicate rows", "zero rows"])
def test_the_band_is_exact_from_the_worst_start(kind, monkeypatch):
    losses = KINDS[kind](np.random.default_rng(0), 3000, 8)
    monkeypatch.setattr(
        band, "guess_least", lambda problem, *_: (Start.at(problem, np.eye(8)[0]), 2)
    )
    solution = minimize_cvar(losses, confidence=0.95)
    assert len(solution.rounds) > 1
    assert solution.cvar == pytest.approx(primal_optimum(losses, 0.95), abs=1e-10)


def broken(problem, given):
    raise np.linalg.LinAlgError


def lost(problem, given):
    return Start(np.full(8, np.nan), np.full(3000, np.nan), np.nan)


def diverged(problem, given):
    return Start.at(problem, 1e24 * np.cos(np.arange(8)))


@pytest.mark.parametrize("search", [broken, lost, diverged])
@pytest.mark.parametrize("given", [None, np.eye(8)[0]])
def test_a_failed_search_for_a_start_does_not_cost_the_answer(search, given, monkeypatch):
    losses = KINDS["fat tails"](np.random.default_rng(0), 3000, 8)
    monkeypatch.setattr(start, "_search", search)
    solution = minimize_cvar(losses, confidence=0.95, start=given)
    assert solution.cvar == pytest.approx(primal_optimum(losses, 0.95), abs=1e-10)


def test_the_band_is_a_small_part_of_a_large_problem_held_in_blocks():
    rows = sparse.csr_array(KINDS["defaults"](np.random.default_rng(1), 60_000, 30))
    blocks = LossMatrix(lambda i: rows[i * 20_000 : (i + 1) * 20_000], [20_000] * 3, 30, budget=0)
    solution = minimize_cvar(blocks)
    assert solution.rounds[-1].scenarios < 3000
    assert solution.cvar == pytest.approx(minimize_cvar(rows, method="full").cvar, abs=1e-13)


@pytest.mark.parametrize("method", ["band", "partial", "full"])
def test_unbounded_short_sales(method):
    losses = KINDS["normal"](np.random.default_rng(3), 2000, 6) * np.linspace(1, 3, 6)
    solution = minimize_cvar(
        losses, limits=Limits(lower=-np.inf), method=method, initial_scenarios=20
    )
    assert solution.weights.min() < 0
    assert solution.cvar == pytest.approx(primal_optimum(losses, 0.99, lower=-np.inf), abs=1e-9)


def test_a_free_budget_scales_the_answer():
    losses = KINDS["normal"](np.random.default_rng(4), 1500, 5)
    unit = minimize_cvar(losses).cvar
    assert minimize_cvar(losses, limits=Limits(budget=1e6)).cvar == pytest.approx(1e6 * unit)
    at_least_two = Limits(budget=None, rows=[Limit("size", np.ones(5), minimum=2)])
    assert minimize_cvar(losses, limits=at_least_two).cvar == pytest.approx(2 * unit)


def test_likelihood_ratios_are_used_as_they_are():
    rng = np.random.default_rng(5)
    losses, ratios = rng.normal(size=(1500, 4)), rng.uniform(0, 1, 1500)
    expected = primal_optimum(losses, 0.95, probabilities=ratios / 1500)
    assert minimize_cvar(losses, confidence=0.95, likelihood_ratios=ratios).cvar == pytest.approx(
        expected
    )


def test_prices_are_the_optimums_derivatives():
    losses = KINDS["normal"](np.random.default_rng(6), 1500, 4) * [1, 1, 2, 3]

    def solve(upper=0.36, lower=0.1, floor=0.05, turnover=0.17):
        row = Limit("third", [0, 0, 0.5, 0], minimum=floor)
        limits = Limits([0, 0, 0, lower], [upper, 1, 1, 1], [row], Turnover(0.25, turnover))
        return minimize_cvar(losses, confidence=0.9, limits=limits)

    base, step = solve(), 1e-7
    prices = base.prices
    stated = [prices.upper[0], prices.lower[3], prices.limits["third"], prices.limits["turnover"]]
    nudged = [
        solve(upper=0.36 + step),
        solve(lower=0.1 + step),
        solve(floor=0.05 + step),
        solve(turnover=0.17 + step),
    ]
    assert stated == pytest.approx([(s.cvar - base.cvar) / step for s in nudged], abs=1e-6)
    assert np.count_nonzero(np.round(stated, 9)) >= 2
