"""The search for a list among many positions, and the trade curve that it draws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from creditcvar import Policy, recommend
from creditcvar.analysis.common_risks import measured_together
from creditcvar.analysis.optima import solver_for
from creditcvar.analysis.referee import Referee
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.trade_lists import search_between
from creditcvar.config.study import SolverSettings
from creditcvar.core.case import HoldoutSettings, ModelChoice
from creditcvar.model.credit import credit_model
from creditcvar.optimize.mip import choice
from creditcvar.optimize.mip.program import MixedProgram
from creditcvar.optimize.mip.rounding import round_relaxation
from creditcvar.policy.apply import apply_policy
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.outcomes import Recommendation
from creditcvar.risk.holdout import Holdout
from tests.support.books import LOADINGS, MODEL, lumpy_book

COSTS = {"buy": 0.002, "sell": 0.005}


def prepared(book, policy):
    """The problem, its conditional solver, a holdout and the unrestricted optimum."""
    positions = positions_of(book, "obligor")
    model = credit_model(entities_of(book), LOADINGS, ModelChoice(**MODEL))
    problem = AllocationProblem(model, positions, apply_policy(policy, book, positions))
    solver = solver_for(problem, SolverSettings(method="conditional"))
    holdout = Holdout(positions, HoldoutSettings(scenarios=20_000, seeds=[1]))
    return problem, solver, holdout, solver.optimum(holdout.settings).shares


@pytest.mark.parametrize("fails", [False, True], ids=["relaxed", "relaxation fails"])
def test_rounding_reaches_the_optimum_that_highs_finds(fails, monkeypatch):
    """Up to 60 of 200 trades balance, and each has three sizes, of which two are the same."""
    rng, count, most = np.random.default_rng(0), 200, 60
    sizes = np.outer(rng.lognormal(0, 1, count), [0.4, 1, 1])
    sign, each = np.resize([1.0, -1.0], count), np.arange(count)
    costs = (-rng.uniform(0, 1, (count, 1)) * sizes + 0.1 * sizes**2).ravel()
    program, owner = MixedProgram(), each.repeat(3)
    x, chosen = program.variables(count, 0), program.variables(count, 0, 1, integer=True)
    mixture = program.variables(sizes.size, 0, 1)
    program.sums(0, 0, (each, chosen, -1), (owner, mixture, 1))
    program.sums(0, 0, (each, x, -1), (owner, mixture, sizes.ravel()))
    program.rows(0, most, (chosen, 1))
    program.rows(0, 0, (x, sign))
    if fails:
        monkeypatch.setattr(MixedProgram, "relax", lambda *_: None)
    found = round_relaxation(program, [(mixture, costs)], (x, chosen, mixture), sizes)

    rows = np.block(
        [
            [-np.eye(count), np.eye(count)[:, owner]],
            [np.zeros(count), (sign[:, None] * sizes).ravel()],
            [np.ones(count), np.zeros(sizes.size)],
        ]
    )
    best = milp(
        np.r_[np.zeros(count), costs],
        constraints=LinearConstraint(rows, 0, np.r_[np.zeros(count + 1), most]),
        integrality=np.arange(rows.shape[1]) < count,
        bounds=Bounds(0, 1),
    )
    assert found[chosen] == pytest.approx(made := found[chosen].round(), abs=1e-6)
    assert made.sum() == most
    assert found[mixture].reshape(count, 3).sum(axis=1) == pytest.approx(made, abs=1e-5)
    assert sign @ found[x] == pytest.approx(0, abs=1e-5)
    assert costs @ found[mixture] == pytest.approx(best.fun, rel=0.003 if fails else 0.001)


def test_a_long_list_mends_breaches_and_gains_what_scip_alone_does(monkeypatch):
    book = lumpy_book(300)
    today = book.exposure / book.exposure.sum()
    least, cap, floor = 0.002, np.sort(today)[-8], book.margin @ today
    limits = {"max_obligor_share": cap, "min_margin": floor, "position_range": (0, 2)}
    policy = Policy(
        max_trades=70, min_trade=least * book.exposure.sum(), trade_cost=COSTS, **limits
    )
    problem, solver, holdout, unrestricted = prepared(book, policy)
    search, positions = search_between(solver, holdout, unrestricted), problem.positions
    rounded, again = (search.best(problem.constraints, unrestricted).shares for _ in range(2))
    monkeypatch.setattr(choice, "_FEW_TRADES", np.inf)
    whole = search.best(problem.constraints, unrestricted).shares

    assert np.array_equal(rounded, again)
    change = np.abs(rounded - positions.current)
    assert np.count_nonzero(change) == 70
    assert change[change > 0].min() >= least
    assert rounded.max() <= cap * (1 + 1e-12)
    assert positions.margin @ rounded >= floor - 1e-10
    assert rounded.sum() == pytest.approx(1, abs=1e-10)
    books = np.array([positions.current, rounded, whole])
    paid = [problem.constraints.costs(shares).sum() for shares in books]
    before, ours, theirs = holdout.compare(problem.model, books)[:, 0] + paid
    assert before - ours > 0.995 * (before - theirs) > 0


def test_whole_loans_are_swapped_where_the_smallest_trade_is_a_loan():
    book = replace(lumpy_book(2000), exposure=np.full(2000, 1e5))
    policy = Policy(max_trades=2, min_trade=1e5, position_range=(0, 3))
    problem, solver, holdout, unrestricted = prepared(book, policy)
    found = search_between(solver, holdout, unrestricted).best(problem.constraints, unrestricted)
    change = np.sort(found.shares - problem.positions.current) * 2000
    assert change[change != 0] == pytest.approx([-1, 1])


def test_each_point_of_the_curve_is_what_that_many_trades_give():
    book, size = lumpy_book(250), {"level": "obligor", "scenarios": 20_000, "seeds": 1}
    policy = Policy(max_trades=10, position_range=(0, 2), trade_cost=COSTS)
    short, long = (
        recommend(book, LOADINGS, replace(policy, max_trades=count), **MODEL, **size)
        for count in (10, 20)
    )
    for result, other, count in (short, long, 20), (long, short, 10):
        point, own = result.trade_curve.set_index("max_trades").loc[count], other.summary.iloc[0]
        assert point["trades"] == count
        assert point["gain_kept"] == pytest.approx(own["gain_kept"], rel=0.02)
        assert abs(point["holdout_cvar"] - own["holdout_cvar"]) < 4 * own["holdout_cvar_se"]


def test_lists_measured_together_agree_with_each_measured_alone():
    """The lists are a good one, a worse one than today's, and a bet on one safe name."""
    book = lumpy_book(250)
    book.default_probability[0] = 1e-4
    problem, _, holdout, best = prepared(book, Policy(position_range=(0, 2), trade_cost=COSTS))
    positions, model, today = problem.positions, problem.model, problem.positions.current
    referee = Referee(problem, holdout, holdout.measure(model, today))
    lists = [(today + best) / 2, 2 * today - best, 0.7 * best]
    lists[2][positions.home[0]] += 0.3
    alone = [referee.charged(holdout.measure(model, shares)) for shares in (*lists, best)]
    found = Recommendation((), alone[0], referee.current, alone[3], None, 0.5, False)
    (good, worse, bet), kept = measured_together(referee, found, lists)

    assert abs(good.cvar - alone[0].cvar) < 4 * np.hypot(good.cvar_se, alone[0].cvar_se)
    assert good.var == pytest.approx(alone[0].var, rel=0.03)
    assert good.net_margin == pytest.approx(alone[0].net_margin)
    assert kept[:2] == pytest.approx([*referee.gains_kept(best, lists[:1]), 0], abs=0.01)
    assert worse is referee.current
    assert (bet.cvar, bet.cvar_se) == (alone[2].cvar, alone[2].cvar_se)
