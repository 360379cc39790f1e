"""Costs, ranges, capital and whole decisions in a recommendation."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import (
    InfeasibleError,
    InputError,
    Policy,
    Range,
    Share,
    optimize_book,
    recommend,
    simulate,
)
from tests.support import exact, rated
from tests.support.books import LOADINGS, MODEL, by_obligor, lumpy_book, risk_weights
from tests.support.mip import best_trades
from tests.support.reference import sorted_cvar

COSTS = {"buy": 0.01, "sell": 0.03}
SIZE = {"level": "obligor", "scenarios": 20_000, "seeds": [1, 2], "confidence": 0.95}
METHODS = pytest.mark.parametrize("method", ["band", "conditional"])


def exact_problem(migration):
    if migration:
        book = rated.tiny_book()
        states, chances = rated.every_outcome(book, 0.5 * LOADINGS.values)
        losses = rated.state_losses(book)[np.arange(5), states]
    else:
        book = lumpy_book(8, 0.05)
        rows = 0.5 * LOADINGS.values[book.sector]
        defaults, chances = exact.every_outcome(book.default_probability, rows, nodes=20)
        losses = defaults * book.lgd
    return (
        replace(book, irb=True),
        losses - book.margin,
        chances,
        book.exposure / book.exposure.sum(),
    )


def paid(change):
    return np.where(change > 0, COSTS["buy"], -COSTS["sell"]) @ change


@METHODS
@pytest.mark.parametrize("migration", [False, True])
@pytest.mark.parametrize("most", [None, 3])
def test_costs_capital_and_a_short_list_reach_the_exact_gain(most, migration, method):
    book, losses, chances, today = exact_problem(migration)
    weights = risk_weights(book)
    policy = Policy(trade_cost=COSTS, max_rwa=0.98 * weights @ today, max_trades=most)
    stress = {"name": "worse", "pd_multiplier": 1.0001}
    result = recommend(book, LOADINGS, policy, **MODEL, **SIZE, method=method, stress=stress)
    shares, summary = by_obligor(result, book, "recommended_share"), result.summary.iloc[0]
    true = sorted_cvar(losses @ shares, 0.95, chances) + paid(shares - today)
    limits = {"most": most, "costs": COSTS.values(), "rows": [(weights, policy.max_rwa)]}
    best = best_trades(losses, 0.95, today, chances=chances, **limits)
    assert best - 1e-8 <= true < best + 0.02 * (sorted_cvar(losses @ today, 0.95, chances) - best)
    assert abs(result.cvar - true) < 4 * result.cvar_se
    assert summary["rwa"] == pytest.approx(weights @ shares)
    assert summary["rwa"] <= policy.max_rwa + 1e-9
    assert summary["trade_cost"] == pytest.approx(paid(shares - today))
    net = -chances @ losses @ shares - summary["trade_cost"]
    assert summary["net_margin"] == pytest.approx(net, abs=1e-6)
    assert result.obligors["recommended_contribution"].sum() == pytest.approx(result.cvar)
    for other in result.stress.iloc[1], result.model_risk.iloc[0]:
        assert abs(other["cvar"] - true) < 4 * other["cvar_se"]

    trades = result.trades
    assert len(trades) == summary["trades"] == np.count_nonzero(np.abs(shares - today) > 1e-10)
    assert len(trades) <= (most or 99)
    assert trades["cvar_change"].abs().is_monotonic_decreasing
    assert trades["cost"].sum() == pytest.approx(summary["trade_cost"] * summary["exposure"])
    for column, total in {"cvar": "holdout_cvar", "net_margin": "net_margin", "rwa": "rwa"}.items():
        change = summary[total] - summary[f"current_{column}"]
        assert trades[f"{column}_change"].sum() == pytest.approx(change)


@pytest.mark.parametrize("seed", range(4))
def test_on_given_scenarios_the_list_is_about_the_exact_best(seed):
    book = lumpy_book(14, seed=seed)
    today, least = book.exposure / book.exposure.sum(), 0.04 * (seed % 2)
    drawn = simulate(book, LOADINGS, **MODEL, scenarios=600, seed=seed)
    losses = drawn.defaults.toarray() * book.lgd - book.margin
    policy = Policy(max_trades=4, min_trade=least * book.exposure.sum() or None)
    found = optimize_book(book, drawn, policy, level="obligor", confidence=0.9).solution
    best, before = (
        best_trades(losses, 0.9, today, most=4, least=least),
        sorted_cvar(losses @ today, 0.9),
    )
    assert found.lower_bound - 1e-9 <= best <= found.cvar + 1e-9
    assert before - found.cvar >= 0.98 * (before - best)


@pytest.mark.parametrize("limit", [{}, {"max_cvar": 0.03}], ids=["min_cvar", "max_margin"])
def test_many_names_meet_the_count_and_size_exactly_and_more_trades_gain_more(limit):
    book = lumpy_book(400)
    least = 0.004 * book.exposure.sum()
    frozen = Range(where={"sector": "b"}, min=1, max=1)
    policy = Policy(max_trades=10, min_trade=least, position_range=(0, 3), ranges=[frozen], **limit)
    result = recommend(book, LOADINGS, policy, **MODEL, **SIZE)
    change = result.changes["change_amount"]
    assert np.count_nonzero(change) == len(result.trades) == 10
    assert change[change != 0].abs().min() >= least
    assert change.sum() == pytest.approx(0, abs=1e-9 * book.exposure.sum())
    assert "b" not in set(result.trades["sector"])
    curve = result.trade_curve
    assert curve["max_trades"].tolist()[:-1] == [0, 2, 5, 10, 20, 40]
    assert curve["gain_kept"].is_monotonic_increasing
    assert curve["gain_kept"][3] == result.summary["gain_kept"][0]


def test_the_prices_of_capital_and_of_a_range_are_what_easing_them_gains():
    book = replace(lumpy_book(60, 0.04), irb=True)
    rwa = 0.66 * risk_weights(book) @ book.exposure / book.exposure.sum()

    def solved(rwa, least, **how):
        kept = Range(where={"rating": "poor"}, min=least)
        policy = Policy(max_rwa=rwa, ranges=[kept], trade_cost={"buy": 0.001, "sell": 0.004})
        return recommend(book, LOADINGS, policy, **MODEL, **SIZE | {"seeds": 1}, **how)

    by_lp, by_newton = (
        solved(rwa, 0.5, **how).limits.set_index("limit")["shadow_price"]
        for how in ({"sampling": "plain", "method": "band"}, {"method": "conditional"})
    )
    for key, step in ("max_rwa", (1e-4, 0)), ("ranges[0].min", (0, 1e-4)):
        moved = ((rwa + k * step[0], 0.5 + k * step[1]) for k in (1, -1))
        up, down = (
            solved(*bounds, sampling="plain", method="band").solves["cvar"][0] for bounds in moved
        )
        assert abs(by_lp[key]) > 1e-3
        assert by_lp[key] == pytest.approx((up - down) / 2e-4, rel=0.03)
        assert by_newton[key] == pytest.approx(by_lp[key], rel=0.25)


def test_the_conditional_method_s_bound_counts_the_costs():
    policy = Policy(trade_cost=COSTS, position_range=(0, 2))
    result = recommend(lumpy_book(300, 0.04), LOADINGS, policy, **MODEL, **SIZE)
    summary = result.summary.iloc[0]
    assert summary["trade_cost"] > 0.002
    assert result.solves["lower_bound"].mean() == pytest.approx(result.cvar, abs=0.001)
    assert result.solves["gap"].max() < 0.01


def test_today_s_book_stays_where_no_trade_pays():
    policy = Policy(max_trades=4, trade_cost={"sell": 0.9})
    result = recommend(lumpy_book(12), LOADINGS, policy, **MODEL, **SIZE | {"scenarios": 2000})
    assert result.trades.empty
    assert result.cvar == result.summary["current_cvar"][0]


def test_returns_on_capital_add_up():
    book = replace(lumpy_book(50), irb=True)
    result = recommend(book, LOADINGS, **MODEL, scenarios=5000, seeds=1, hurdle=0.15)
    summary, returns = result.summary.iloc[0], result.returns
    parts = ["current_net_margin", "current_economic_capital", "current_rwa"]
    for rows in (
        result.obligors,
        returns[returns["by"] == "sector"],
        returns[returns["by"] == "rating"],
    ):
        assert rows[parts].sum().tolist() == pytest.approx(summary[parts].tolist())
    earned = (book.margin - book.default_probability * book.lgd) / (0.08 * risk_weights(book))
    assert by_obligor(result, book, "return_on_regulatory_capital") == pytest.approx(earned)
    lower = np.minimum(earned, by_obligor(result, book, "return_on_economic_capital"))
    assert np.array_equal(by_obligor(result, book, "shortfall") > 0, lower < 0.15)


EVEN = replace(lumpy_book(12), exposure=np.full(12, 100.0), irb=True)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (
            {"max_trades": 2, "shares": [Share(where={"sector": "a"}, max=0.1)]},
            r"max_trades 2 cannot be met with shares\[0\].max 0.1 \(sector a\): the least is 4\.",
        ),
        (
            {"min_trade": 150, "shares": [Share(where={"sector": "a"}, max=0.3)]},
            r"min_trade 150 cannot be met with shares\[0\].max .*: the most is 100\.",
        ),
        (
            {"max_sector_share": 0.35, "ranges": [Range(where={"sector": "c"}, max=0.5)]},
            r"max_sector_share 0.35 cannot be met with ranges\[0\].max 0.5 \(sector c\)",
        ),
        ({"max_rwa": 0.01}, r"max_rwa 0.01 cannot be met: the least is"),
    ],
)
def test_conflicts_are_named(limits, words):
    with pytest.raises(InfeasibleError, match=words):
        recommend(EVEN, LOADINGS, Policy(**limits), **MODEL, level="obligor")


def test_mistakes_are_named():
    with pytest.raises(InputError, match="max_rwa needs risk weights"):
        recommend(lumpy_book(9), LOADINGS, Policy(max_rwa=0.5), **MODEL)
    with pytest.raises(InputError, match="no exposures"):
        recommend(replace(EVEN, exposure=None), LOADINGS, Policy(min_trade=5), **MODEL)
    for wrong in {"max_trades": 2.5}, {"trade_cost": {"sel": 0.01}}, {"max_rwa": 60}:
        with pytest.raises(InputError, match=f"Policy: {next(iter(wrong))}"):
            Policy(**wrong)
