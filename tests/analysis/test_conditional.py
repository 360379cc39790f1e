"""The conditional method, against the LP on a very large sample and against exact optima."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import InfeasibleError, InputError, Policy, Share, assess, recommend
from creditcvar.analysis import newton_search as search
from creditcvar.analysis.optima import solver_for, trace_frontier
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.config import study
from creditcvar.config.study import SolverSettings
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.policy.apply import apply_policy
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.holdout import Holdout
from tests.support.books import LOADINGS, MODEL, lumpy_book
from tests.support.coverage import coverage

BOOK = lumpy_book(90)
HOUSE = Policy(
    min_margin=0.0135,
    max_expected_loss=0.008,
    max_sector_share=0.36,
    max_obligor_share=0.035,
    max_turnover=0.2,
    position_range=(0.2, 2),
    shares=[Share(where={"rating": "poor", "sector": "b"}, min=0.08)],
)


def both(policy, **options):
    options = MODEL | {"level": "obligor", "seeds": 1} | options
    return (
        recommend(BOOK, LOADINGS, policy, method=method, scenarios=scenarios, **options)
        for method, scenarios in (("conditional", 60_000), ("band", 300_000))
    )


def assert_within_limits(result):
    rows = result.limits.query("limit != 'max_cvar'")
    excess = (rows["use"] - rows["bound"]) * np.where(rows["side"] == "max", 1, -1)
    assert excess.max() < 1e-9
    assert result.shares.sum() == pytest.approx(1, abs=1e-9)
    assert result.shares.min() >= 0


@pytest.mark.parametrize(
    "options",
    [{}, {"degrees_of_freedom": 6}, {"lgd_std": 0.2}, {"level": "group"}, {"factors": 0}],
    ids=str,
)
def test_the_optimum_and_its_prices_are_the_lps_on_a_very_large_sample(options):
    policy = replace(HOUSE, max_obligor_share=0.07) if "level" in options else HOUSE
    ours, theirs = both(policy, **options)
    assert_within_limits(ours)
    assert np.abs(ours.shares - theirs.shares).sum() / 2 < 0.025
    common = [
        assess(
            BOOK,
            LOADINGS,
            **MODEL | {"level": "obligor"} | options,
            shares=result.shares,
            sampling="plain",
        ).cvar
        for result in (ours, theirs)
    ]
    assert common[0] < common[1] * 1.002
    (solve,) = ours.solves.itertuples()
    assert (solve.method, solve.converged) == ("conditional", True)
    assert 0.97 * theirs.cvar < solve.lower_bound < 1.01 * theirs.cvar
    effects = [r.limits["shadow_price"] * r.limits["bound"] / theirs.cvar for r in (ours, theirs)]
    assert effects[0].tolist() == pytest.approx(effects[1].tolist(), rel=0.15, abs=0.015)
    assert ours.limits["binds"].sum() >= 2


@pytest.mark.parametrize("cap", [0.053, 0.5])
def test_the_highest_margin_within_a_cap(cap):
    ours, theirs = both(replace(HOUSE, max_cvar=cap, max_expected_loss=None))
    assert_within_limits(ours)
    assert ours.solves["cvar"][0] <= cap
    assert ours.summary["net_margin"][0] == pytest.approx(theirs.summary["net_margin"][0], rel=0.01)
    prices = [
        r.limits.set_index("limit")["shadow_price"][["max_cvar", "max_turnover"]]
        for r in (ours, theirs)
    ]
    assert prices[0].tolist() == pytest.approx(prices[1].tolist(), rel=0.2)
    assert (prices[0]["max_cvar"] > 0) == (cap < 0.5)
    assert ours.solves["lower_bound"][0] <= theirs.solves["lower_bound"][0] * 1.01


def test_an_unreachable_cap_gives_the_least_cvar():
    with pytest.raises(InfeasibleError, match=r"max_cvar 0\.01 .* least CVaR is about 0\.0\d"):
        next(both(replace(HOUSE, max_cvar=0.01)))


def test_the_frontier_is_the_lps():
    positions = positions_of(BOOK, "obligor")
    model = CreditModel(BOOK.sector, BOOK.default_probability, 0.5 * LOADINGS.values)
    problem = AllocationProblem(model, positions, apply_policy(HOUSE, BOOK, positions))
    holdout = Holdout(positions, HoldoutSettings(scenarios=40_000, seeds=[1]))
    ours, theirs = (
        trace_frontier(solver_for(problem, SolverSettings(method=method)), holdout, 3)
        for method in ("conditional", "band")
    )
    assert all(ours.converged)
    for point, reference in zip(ours.points, theirs.points, strict=True):
        assert point.cvar == pytest.approx(reference.cvar, rel=0.02)
        assert point.margin - point.expected_loss == pytest.approx(
            reference.margin - reference.expected_loss, rel=0.02
        )


def test_the_interval_covers_the_true_optimum():
    interval, _, width = coverage(2, None, True, 4000, repeats=10, method="conditional")
    assert interval >= 0.8
    assert width < 0.15


def test_a_seed_gives_one_answer_and_another_seed_nearly_the_same():
    book, policy = lumpy_book(1600, 0.005), Policy(max_turnover=0.2, position_range=(0, 2))
    first, again = (
        recommend(book, LOADINGS, policy, **MODEL, level="obligor", scenarios=20_000, seeds=seeds)
        for seeds in ([1, 2], [1])
    )
    assert first.solves["cvar"][0] == again.solves["cvar"][0]
    assert set(first.solves["method"]) == {"conditional"}
    assert 0 < first.summary["seed_spread"][0] < 0.005
    assert not first.warnings


@pytest.mark.parametrize(
    ("settings", "level", "positions", "method"),
    [
        ({}, "group", 1000, "band"),
        ({}, "group", 1001, "conditional"),
        ({}, "obligor", 200, "band"),
        ({}, "obligor", 201, "conditional"),
        ({"backend": "pdlp"}, "obligor", 1000, "band"),
        ({"method": "conditional"}, "group", 3, "conditional"),
        ({"method": "partial"}, "obligor", 5000, "partial"),
    ],
)
def test_the_choice_of_method(settings, level, positions, method):
    assert SolverSettings(**settings).method_for(level, positions) == method


def test_an_lp_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match=r"hours for 6,000 positions.*method: conditional"):
        recommend(lumpy_book(6000), LOADINGS, **MODEL, level="obligor", method="band")


def test_an_answer_that_has_not_converged_is_warned_of_or_replaced_by_the_lps(monkeypatch):
    monkeypatch.setattr(study, "_FEW_OBLIGORS", 10)
    monkeypatch.setattr(search, "_TOLERANCE", 1.0)  # the first step passes for the last
    monkeypatch.setattr(search, "_ROUGH_TOLERANCE", 1.0)
    book = lumpy_book(30, 0.001)
    options = MODEL | {"level": "obligor", "seeds": 1, "scenarios": 20_000}
    with pytest.warns(UserWarning, match="has not converged in 1 of 1 solve"):
        alone = recommend(book, LOADINGS, **options, method="conditional")
    chosen = recommend(book, LOADINGS, **options)
    assert not alone.summary["converged"][0]
    assert chosen.solves["method"][0] == "band"
    assert chosen.cvar < alone.cvar - 3 * (chosen.cvar_se + alone.cvar_se)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_book_and_policy_give_an_answer_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    book = lumpy_book(int(rng.choice([3, 20, 300])), rng.choice([1e-5, 0.002, 0.1]), seed)
    gone = rng.random((2, len(book.obligors))) < 0.15
    book = replace(
        book,
        default_probability=np.where(gone[0], 0, book.default_probability),
        exposure=np.where(gone[1] & (book.sector > 0), 0, book.exposure),
        margin=book.margin * rng.integers(2),
    )
    policy = Policy(
        max_turnover=[None, 0, 0.3][seed % 3],
        position_range=[(None, None), (0.5, 1.5), (1, 1), (0, 3)][seed % 4],
        max_sector_share=1,
    )
    result = recommend(
        book,
        LOADINGS,
        policy,
        factors=int(rng.integers(3)),
        gamma=rng.uniform(0.1, 0.95),
        level="obligor",
        method="conditional",
        confidence=rng.choice([0.9, 0.999]),
        scenarios=3000,
        seeds=seed,
    )
    assert_within_limits(result)
    row = result.summary.iloc[0]
    noise = 4 * (row["holdout_cvar_se"] + row["current_cvar_se"]) + 1e-9
    assert row["holdout_cvar"] <= row["current_cvar"] + noise or not row["converged"]
