"""The Newton step's quadratic program, against its optimality conditions in HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from creditcvar import Limit, Limits, Turnover
from creditcvar.optimize.newton import target as module
from creditcvar.optimize.newton.target import Hessian, newton_target
from creditcvar.optimize.trade_space import TradeSpace

COUNT = 200


@pytest.mark.parametrize("working", [5, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_no_allocation_within_the_limits_lies_downhill(seed, working, monkeypatch):
    monkeypatch.setattr(module, "_WORKING_VARIABLES", working)
    rng = np.random.default_rng(seed)
    today, row = rng.dirichlet(np.ones(COUNT)), rng.random(COUNT)
    limits = Limits(0.3 * today, 2 * today, [Limit("row", row, row @ today)], Turnover(today, 0.15))
    hessian = Hessian(
        rng.random(COUNT), sparse.csr_array(rng.random((4, COUNT))), rng.normal(size=(2, 4))
    )
    trades, gradient = TradeSpace.of(limits, COUNT), 0.01 * (row + rng.normal(size=COUNT))
    target, row_prices = newton_target(trades, today, gradient, hessian, np.zeros(3))

    factor = hessian.root @ hessian.sums.toarray()
    slope = gradient + (np.diag(hessian.diagonal) + factor.T @ factor) @ (target - today)
    ones = np.ones(COUNT)
    best = linprog(  # buys, then sells
        np.r_[slope, -slope],
        A_ub=[np.r_[-row, row], np.r_[ones, ones] / 2],
        b_ub=[0, 0.15],
        A_eq=[np.r_[ones, -ones]],
        b_eq=[0],
        bounds=np.c_[np.zeros(2 * COUNT), np.r_[today, 0.7 * today]],
    )
    assert slope @ (target - today) == pytest.approx(best.fun, abs=1e-9)
    assert np.abs(target - today).sum() / 2 <= 0.15 + 1e-9
    prices = trades.prices(target, slope, row_prices)
    expected = [-best.ineqlin.marginals[0], best.ineqlin.marginals[1]]
    assert list(prices.limits.values()) == pytest.approx(expected, abs=1e-6)
    at_bounds = best.upper.marginals.reshape(2, COUNT)
    assert prices.upper == pytest.approx(at_bounds[0], abs=1e-6)
    assert prices.lower == pytest.approx(-at_bounds[1], abs=1e-6)
