"""Pricing positions, the cap as a row and the crossover, against one whole LP in HiGHS."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from creditcvar import Frontier, InfeasibleError, Limit, Limits, TradeCost, Turnover, minimize_cvar
from creditcvar.optimize.lp import band, frontier, guess, pricing, relaxation
from creditcvar.risk.matrix import LossMatrix
from tests.support.matrices import KINDS, random_problem
from tests.support.reference import primal_optimum, sorted_cvar

pytestmark = pytest.mark.filterwarnings("ignore:confidence is", "ignore:upper for position")


@pytest.fixture
def all_wide(monkeypatch):
    """Treat small problems as wide, with so few reserves that pricing has work to do."""
    monkeypatch.setattr(band, "_MANY_POSITIONS", 2)
    monkeypatch.setattr(band, "_AT_REST", 0.5)
    monkeypatch.setattr(guess, "_WIDE", 2)
    monkeypatch.setattr(guess, "_VERY_WIDE", 2)
    monkeypatch.setattr(pricing, "_LEAST_RESERVES", 1)
    monkeypatch.setattr(relaxation, "_MANY_MOVING", 1)
    monkeypatch.setattr(frontier, "_DEAR_SAFEST", 10)


def check_both_ends(seed, kind, scenarios, widths, backend="glop"):
    """Check the least CVaR, and the highest return within a cap, under random limits and costs."""
    losses, ours, theirs = random_problem(seed, kind, scenarios, widths)
    rng, width = np.random.default_rng(seed), losses.shape[1]
    scale = max(abs(losses).max(), np.max(ours.get("margins", 0))) or 1
    if rng.random() < 0.3:
        today, _ = theirs["turnover"] = theirs["turnover"] or (rng.dirichlet(np.ones(width)), 9)
        theirs["costs"] = rng.uniform(0, 0.01 * min(scale, 1), (2, width))
        ours["limits"] = replace(ours["limits"], trade_cost=TradeCost(today, *theirs["costs"]))
    tolerance = 4e-9 if backend == "glop" else 4e-6
    least, expected = (
        minimize_cvar(losses, **ours, backend=backend),
        primal_optimum(losses, **theirs),
    )
    assert [least.cvar, least.lower_bound] == pytest.approx([expected] * 2, abs=tolerance * scale)

    returns = rng.uniform(0, 0.02, width).round(rng.choice([2, 9]))
    cap = least.cvar + rng.choice([1e-4, 3e-3, 0.03, 0.5]) * scale
    best = Frontier(losses, returns, **ours, backend=backend).highest_return(cap)
    net = returns @ best.weights - best.trade_cost
    most = primal_optimum(losses, **theirs, returns=returns, max_cvar=cap)
    assert [net, best.return_upper_bound] == pytest.approx([most] * 2, abs=10 * tolerance)
    assert best.cvar <= cap + tolerance * scale
    assert best.lower_bound <= expected + tolerance * scale


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_any_matrix_under_any_limits(seed, kind, all_wide):
    check_both_ends(100 * list(KINDS).index(kind) + seed, kind, 300, (8, 20, 40))


def test_pdlp_prices_positions_too(all_wide):
    losses = market(300, 20)[0]
    found = minimize_cvar(losses, confidence=0.9, backend="pdlp")
    assert found.cvar == pytest.approx(primal_optimum(losses, 0.9), abs=1e-4)


def market(scenarios, count):
    rng = np.random.default_rng(0)
    common = rng.standard_t(4, (scenarios, 3)) @ rng.uniform(0, 1, (3, count))
    return common + rng.standard_t(4, (scenarios, count)), rng.uniform(0, 0.02, count)


def test_a_wide_cap_takes_no_search_and_few_positions(monkeypatch):
    (losses, returns), heights = market(400, 350), []
    honest = relaxation.Capped
    monkeypatch.setattr(
        relaxation, "Capped", lambda *a: heights.append(a[1].shape[1]) or honest(*a)
    )
    curve = pickle.loads(pickle.dumps(Frontier(losses, returns, confidence=0.9)))
    best = curve.highest_return(2.0)
    assert len(best.rounds) == len(heights) <= 3
    assert max(heights) < 175
    assert sorted_cvar(losses @ best.weights, 0.9) == pytest.approx(2.0, abs=1e-10)
    expected = primal_optimum(losses, 0.9, returns=returns, max_cvar=2.0)
    assert returns @ best.weights == pytest.approx(expected, abs=1e-11)

    least = primal_optimum(losses, 0.9)
    with pytest.raises(InfeasibleError, match=f"least CVaR is {least:.6g}"):
        curve.highest_return(least - 1e-5)
    assert curve.highest_return(least).cvar == pytest.approx(least, abs=1e-8)
    assert curve.highest_return(2.0).lower_bound == best.lower_bound <= least


def test_the_crossover_spares_glop_the_whole_lp(monkeypatch):
    losses = np.random.default_rng(0).normal(size=(600, 150))
    monkeypatch.setattr(relaxation, "answers", lambda *_, **__: iter(()))
    found = minimize_cvar(losses, confidence=0.8)
    assert found.cvar == pytest.approx(primal_optimum(losses, 0.8), abs=1e-10)


def test_rare_losses_get_no_crossover(monkeypatch):
    losses = 1.0 * (np.random.default_rng(0).random((3000, 150)) < 0.02)
    monkeypatch.delattr(relaxation, "answers_by_crossover")
    found = minimize_cvar(losses, confidence=0.9)
    assert np.count_nonzero(found.weights) > 100
    assert found.cvar == pytest.approx(primal_optimum(losses, 0.9), abs=1e-10)


def test_pinned_positions_have_their_prices_in_a_streamed_matrix(all_wide):
    losses, returns = market(600, 30)
    blocks = LossMatrix(lambda i: losses[200 * i : 200 * i + 200], [200] * 3, 30, budget=0)
    worst, step = int(returns.argmin()), 1e-6

    def best(cap=3.2, floor=0.0, most=0.3, turnover=0.7):
        rows = [Limit("rich", returns > 0.015, maximum=most)]
        limits = Limits(floor * np.eye(30)[worst], 0.2, rows, Turnover(1 / 30, turnover))
        return Frontier(blocks, returns, confidence=0.9, limits=limits).highest_return(cap)

    base = best(cap := 1.1 * minimize_cvar(losses, confidence=0.9).cvar + 0.2)
    nudged = best(cap + step), best(cap, step), best(cap, 0, 0.3 + step)
    stated = base.prices.max_cvar, base.prices.lower[worst], base.prices.limits["rich"]
    assert all(stated)
    assert stated == pytest.approx(
        [returns @ (s.weights - base.weights) / step for s in nudged], 1e-3
    )


@pytest.mark.parametrize("lower", [-0.05, -np.inf])
def test_a_frontier_with_short_sales(lower, all_wide):
    losses, returns = market(500, 25)
    limits = Limits(lower=lower, upper=0.2)
    for point in Frontier(losses, returns, confidence=0.9, limits=limits).points(4):
        floor = [(returns, returns @ point.weights - 1e-13, np.inf)]
        expected = primal_optimum(losses, 0.9, lower=lower, upper=0.2, rows=floor)
        assert point.cvar == pytest.approx(expected, abs=1e-7)
