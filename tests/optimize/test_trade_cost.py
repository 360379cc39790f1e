"""The cost of trading inside the LP, against HiGHS."""

import numpy as np
import pytest

from creditcvar import (
    Frontier,
    InfeasibleError,
    InputError,
    Limit,
    Limits,
    TradeCost,
    Turnover,
    minimize_cvar,
)
from tests.support.mip import best_trades
from tests.support.reference import sorted_cvar


def problem(seed, scenarios=1500):
    rng = np.random.default_rng(seed)
    losses = rng.standard_t(4, (scenarios, 12)) * rng.uniform(0.01, 0.04, 12)
    costs = rng.uniform(0, 0.004, 12), rng.uniform(0, 0.01, 12)
    return losses, rng.dirichlet(np.ones(12)), costs


def paid(weights, today, costs):
    return costs[0] @ (weights - today).clip(0) + costs[1] @ (today - weights).clip(0)


@pytest.mark.parametrize("method", ["band", "partial", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_highs(seed, method):
    losses, today, costs = problem(seed)
    turnover = Turnover(today, 1.0) if seed % 2 else None
    limits = Limits(turnover=turnover, trade_cost=TradeCost(today, *costs))
    found = minimize_cvar(losses, confidence=0.95, limits=limits, method=method)
    assert found.cvar == pytest.approx(best_trades(losses, 0.95, today, costs=costs), abs=1e-9)
    assert found.trade_cost == pytest.approx(paid(found.weights, today, costs))
    assert found.cvar == pytest.approx(sorted_cvar(losses @ found.weights, 0.95) + found.trade_cost)


def test_nothing_is_traded_where_nothing_pays():
    losses, today, _ = problem(0)
    found = minimize_cvar(losses, limits=Limits(trade_cost=TradeCost(today, sell=0.5)))
    assert found.weights == pytest.approx(today, abs=1e-12)


def test_a_frontier_s_return_is_net_of_costs():
    losses, today, costs = problem(1)
    returns, limits = np.linspace(0, 0.03, 12), Limits(trade_cost=TradeCost(today, *costs))
    frontier = Frontier(losses, returns, confidence=0.95, limits=limits)
    points = frontier.points(5)
    net = [returns @ point.weights - paid(point.weights, today, costs) for point in points]
    assert np.diff(net) == pytest.approx(np.full(4, (net[-1] - net[0]) / 4), abs=1e-8)
    best = (returns - costs[0]).max()  # each position is sold for that, if it pays
    assert net[-1] == pytest.approx(today @ np.maximum(returns, best - costs[1]), abs=1e-8)
    capped = frontier.highest_return(points[2].cvar)
    assert returns @ capped.weights - capped.trade_cost == pytest.approx(net[2], abs=1e-8)
    assert capped.return_upper_bound == pytest.approx(net[2], abs=1e-7)


def test_mistakes_and_conflicts_are_named():
    losses, today, _ = problem(0, 100)
    cost = TradeCost(today, buy=0.01)
    with pytest.raises(InputError, match="must not be negative"):
        minimize_cvar(losses, limits=Limits(trade_cost=TradeCost(today, buy=-0.01)))
    with pytest.raises(InputError, match="same reference"):
        minimize_cvar(losses, limits=Limits(turnover=Turnover(1 / 12, 0.1), trade_cost=cost))
    rows = [Limit("first", np.eye(12)[0], minimum=0.9)]
    with pytest.raises(InfeasibleError, match=r"'first'.*0\.2"):
        minimize_cvar(losses, limits=Limits(upper=0.2, rows=rows, trade_cost=cost))
