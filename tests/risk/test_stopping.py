"""Holdouts that stop at a stated error, against exact loss distributions."""

import numpy as np
import pandas as pd
import pytest

from creditcvar import InputError, Loadings, Policy, assess, load_book, recommend
from creditcvar.config.load import parse_study
from creditcvar.core import threads
from creditcvar.simulation.samplers import FIRST_SCENARIOS
from tests.support.books import LOADINGS, MODEL, lumpy_book
from tests.support.one_factor import KINDS, OneFactorBook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_the_error_is_reached_and_holds_the_exact_cvar(kind):
    book, is_giant = OneFactorBook(kind), "giant" in kind or "fails" in kind
    risks = [book.measure(seed, scenarios=40_000 if is_giant else 100_000) for seed in range(8)]
    exact = book.exact_cvar()
    scores = np.array([(risk.cvar - exact) / risk.cvar_se for risk in risks])
    assert abs(scores.mean()) < 1.2 and np.sqrt(np.mean(scores**2)) < 1.8
    for risk in risks:
        if is_giant:  # its default is too rare for a short sample to be trusted
            assert risk.scenarios > 39_000 and risk.cvar_se < 0.005 * risk.cvar
        else:
            assert risk.scenarios < 50_000 and risk.cvar_se <= 0.002 * risk.cvar


def test_a_finer_error_draws_more_but_never_past_the_count():
    book = OneFactorBook("fine-grained")
    coarse, fine, cut = (book.measure(1, error=error) for error in (0.01, 0.001, 1e-5))
    assert FIRST_SCENARIOS == coarse.scenarios < fine.scenarios < cut.scenarios <= 100_000
    assert fine.cvar_se <= 0.001 * fine.cvar and cut.scenarios > 99_000


def test_a_count_that_is_given_is_kept():
    def drawn(count=300, **keys):
        result = assess(lumpy_book(count), LOADINGS, seeds=1, **MODEL, **keys)
        return result.summary["current_scenarios"][0]

    assert drawn() < 60_000
    assert drawn(scenarios=100_000) == drawn(holdout_error=0) == drawn(count=100) == 100_000
    assert drawn(scenarios=100_000, holdout_error=0.002) == drawn()
    assert parse_study({}).holdout_error == 0.002
    assert parse_study({"grid": {"scenarios": 100_000}}).holdout_error == 0
    with pytest.raises(InputError, match="holdout_error"):
        drawn(holdout_error=0.2)


def test_a_cap_on_cvar_is_checked_on_the_full_count():
    book, keys = lumpy_book(250), {"scenarios": 20_000, "holdout_error": 0.01, "seeds": 1, **MODEL}
    cap = assess(book, LOADINGS, **keys).cvar
    summary = recommend(book, LOADINGS, Policy(max_cvar=cap, max_turnover=0.1), **keys).summary
    assert summary["holdout_scenarios"][0] == 20_000
    assert summary["current_scenarios"][0] == FIRST_SCENARIOS


@pytest.mark.parametrize("kind", ["fine-grained", "small, with a weak factor"])
def test_a_short_sample_gives_the_contributions_of_a_long_one(kind):
    book = OneFactorBook(kind)
    short, long = (
        book.holdout(seed, error).assess(book.model, book.positions.current)
        for seed, error in ((1, 0.002), (2, 0))
    )
    errors = np.hypot(short.obligor_contributions_se, long.obligor_contributions_se)
    scores = (short.obligor_contributions - long.obligor_contributions) / errors
    assert 0.3 < np.sqrt(np.mean(scores**2)) < 2
    assert short.contributions.sum() == pytest.approx(short.cvar)
    assert short.granularity_adjustment == pytest.approx(
        long.granularity_adjustment, abs=0.005 * long.cvar
    )
    assert short.tail_losses[:45] == pytest.approx(long.tail_losses[:45], rel=0.1)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    book, policy = lumpy_book(1600, 0.05), Policy(max_turnover=0.1, position_range={"max": 2})
    keys = {"scenarios": 40_000, "holdout_error": 0.002, "seeds": 1, "level": "obligor", **MODEL}
    found = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_free_cores", lambda count=count: count)
        found.append(recommend(book, LOADINGS, policy, **keys))
    assert found[0].summary.equals(found[1].summary)
    assert found[0].obligors.equals(found[1].obligors)


def test_threads_can_be_limited(monkeypatch):
    monkeypatch.setattr(threads, "_free_cores", lambda: 6)
    monkeypatch.setenv("CREDITCVAR_THREADS", "2")
    assert threads.thread_count() == 2
    assert list(threads.in_order(lambda x: (x, threads.thread_count()), "abc")) == [
        (x, 1) for x in "abc"
    ]
    monkeypatch.setenv("CREDITCVAR_THREADS", "many")
    with pytest.raises(InputError, match="CREDITCVAR_THREADS is 'many'"):
        threads.thread_count()


def test_21_market_factors_need_no_more_scenarios_than_few():
    """The book of Glasserman and Li (2005), with a sector for each industry and region."""
    k, own, losses = np.arange(1000), np.eye(10), np.linspace(1, 100, 1000)
    pds = 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000))
    values = np.c_[np.full(100, 0.8), 0.4 * own.repeat(10, axis=0), 0.4 * np.tile(own, (10, 1))]
    tape = {"obligor": k, "sector": [f"s{j // 10}" for j in k], "pd": pds, "exposure": losses}
    book = load_book(pd.DataFrame(tape), lgd=1, margin=0)
    loadings = Loadings(tuple(f"s{g}" for g in range(100)), values)
    result = assess(book, loadings, factors=21, gamma=1, seeds=1)
    assert result.cvar * losses.sum() == pytest.approx(17_600, rel=0.01)
    assert result.summary["current_scenarios"][0] < 20_000


def test_a_small_gain_is_measured_on_the_scenarios_of_todays_book():
    result = recommend(
        lumpy_book(400), LOADINGS, Policy(max_turnover=3e-4), level="obligor", seeds=1, **MODEL
    )
    row = result.summary.iloc[0]
    change = (result.obligors["recommended_share"] - result.obligors["current_share"]) * (
        result.obligors["current_contribution"] / result.obligors["current_share"]
    )
    assert abs(change.sum()) < 2 * row.current_cvar_se
    assert row.holdout_cvar - row.current_cvar == pytest.approx(change.sum(), rel=0.3)
