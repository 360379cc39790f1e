"""The promises about every recommendation, on small books whose distributions are known."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import InfeasibleError, NothingFoundError, NumericalError, Policy, assess, recommend
from creditcvar.optimize.mip.program import MixedProgram
from creditcvar.optimize.newton import target
from tests.support.advice import Trial
from tests.support.books import LOADINGS, MODEL, lumpy_book
from tests.support.misses import misses

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BY_NAME = MODEL | {"level": "obligor", "scenarios": 10_000, "seeds": [1, 2]}


@pytest.mark.parametrize("seed", [0, 5, 6, 148, 216, 261, 2366, 2638, 2640, 2939])
def test_random_books_and_policies_keep_every_promise(seed):
    assert Trial(seed).faults() == []


def test_auto_finds_the_best_name_where_defaults_are_rare_and_band_warns():
    """While any default at all is rarer than the tail, CVaR is expected loss over 1 - β."""
    book = lumpy_book(20, 0.001, seed=9)
    least = (book.default_probability * book.lgd / 0.01 - book.margin).min()
    best, by_lp = (recommend(book, LOADINGS, **BY_NAME, method=m) for m in ("auto", "band"))
    assert best.cvar == pytest.approx(least, abs=0.1 * (least + best.margin))
    assert by_lp.cvar <= by_lp.summary["current_cvar"][0]
    assert set(by_lp.solves["method"]) == {"band"}
    assert by_lp.cvar > 1.5 * least
    assert by_lp.summary["thin_tail"][0]
    assert any("misjudges its own allocation" in warning for warning in by_lp.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_the_lp_under_a_cap_on_rare_names_is_near_the_conditional_method(seed):
    """A sample that favours the pilot's own names makes the LP buy the others."""
    book, policy = lumpy_book(100, 0.001, seed=seed), Policy(max_obligor_share=0.1)
    options = BY_NAME | {"scenarios": 20_000, "seeds": [1]}
    by_lp, best = (
        recommend(book, LOADINGS, policy, **options, method=m) for m in ("band", "conditional")
    )
    assert by_lp.cvar - best.cvar < 0.12 * (best.cvar + best.margin)


def test_a_large_name_that_rarely_defaults_is_still_measured_well():
    book = replace(lumpy_book(20, 0.002), exposure=np.r_[1000.0, np.ones(19)])
    book = replace(book, default_probability=np.r_[2e-4, book.default_probability[1:]])
    risk = assess(book, LOADINGS, **BY_NAME)
    assert risk.cvar_se < 0.03 * (risk.cvar + risk.margin)


@pytest.mark.parametrize("method", ["band", "conditional"])
@pytest.mark.parametrize("limits", [{}, {"max_trades": 2}])
def test_where_nothing_beats_today_the_advice_is_no_change(method, limits):
    """Equal loans in one sector are the optimum, so whatever a solve moves is noise."""
    ones = np.ones(8)
    book = replace(lumpy_book(8), sector=np.zeros(8, int), exposure=ones, lgd=ones / 2)
    book = replace(book, default_probability=0.05 * ones, margin=0.03 * ones)
    options = BY_NAME | {"scenarios": 1000, "sampling": "plain", "method": method}
    result = recommend(book, LOADINGS, Policy(**limits), **options)
    row = result.summary.iloc[0]
    assert (row["trades"], row["turnover"], row["holdout_cvar"]) == (0, 0, row["current_cvar"])
    assert np.isnan(row["gain_kept"])
    assert result.flags[0].title == "No change"
    assert result.allocations["share_mean"].tolist() == [1 / 8] * 8


def test_a_cap_is_called_impossible_only_with_proof():
    book = lumpy_book(12, 0.03)
    with pytest.raises(InfeasibleError, match="cannot be met") as error:
        recommend(book, LOADINGS, Policy(max_cvar=0.001, max_obligor_share=0.2), **BY_NAME)
    assert not isinstance(error.value, NothingFoundError)

    # Any number of trades could meet this cap. That two cannot is more than a search can prove.
    cap = 1.05 * recommend(book, LOADINGS, **BY_NAME).cvar
    with pytest.raises(NothingFoundError, match="one may exist"):
        recommend(book, LOADINGS, Policy(max_cvar=cap, max_trades=2), **BY_NAME)


def test_a_search_that_gave_up_claims_no_conflict(monkeypatch):
    """The largest name must be cut by 2, and the others can take 14 each."""
    book = replace(lumpy_book(6), exposure=np.array([30.0, 14, 14, 14, 14, 14]))
    with pytest.raises(InfeasibleError, match="is impossible") as error:
        recommend(book, LOADINGS, Policy(max_obligor_share=0.28, min_trade=14.5), **BY_NAME)
    assert not isinstance(error.value, NothingFoundError)

    monkeypatch.setattr(MixedProgram, "solve", lambda *_: None)  # as at its limit on nodes
    with pytest.raises(NothingFoundError, match="not exhaustive"):
        recommend(book, LOADINGS, Policy(max_obligor_share=0.28, min_trade=13), **BY_NAME)


def test_newton_steps_go_on_after_a_quadratic_program_fails(monkeypatch):
    book, options = lumpy_book(40, 0.03), BY_NAME | {"method": "conditional", "seeds": 1}
    policy = Policy(max_cvar=assess(book, LOADINGS, **BY_NAME).cvar, max_obligor_share=0.1)
    expected, solve, calls = recommend(book, LOADINGS, policy, **options), target._solve, []

    def failing_at_times(*arguments):
        calls.append(None)
        if len(calls) % 7 == 3:
            raise NumericalError("PIQP found no step within the limits.")
        return solve(*arguments)

    monkeypatch.setattr(target, "_solve", failing_at_times)
    found = recommend(book, LOADINGS, policy, **options)
    assert len(calls) > 10
    assert found.summary["net_margin"][0] == pytest.approx(
        expected.summary["net_margin"][0], rel=0.01
    )


def test_errors_cover_the_truth_where_var_lies_between_atoms():
    """In the first three, the sample's VaR falls on another atom than the true one."""
    deals, _, parts = zip(
        *(misses(s, scenarios=20_000) for s in (33, 86, 91, *range(9))), strict=True
    )
    assert np.abs(deals).max() < 3
    assert np.mean(np.abs(np.concatenate(parts)) < 1.96) > 0.88


def test_a_noisy_sample_does_not_loosen_a_cap():
    book, options = lumpy_book(30, 0.001), BY_NAME | {"scenarios": 1000, "sampling": "plain"}
    cap = 1.2 * assess(book, LOADINGS, **BY_NAME).cvar
    result = recommend(book, LOADINGS, Policy(max_cvar=cap), **options, method="band")
    true = assess(book, LOADINGS, **MODEL, level="obligor", shares=result.shares)
    assert true.cvar < cap + 0.1 * (true.cvar + true.margin)


def test_no_change_keeps_the_price_of_the_limit_that_causes_it():
    result = recommend(lumpy_book(8, 0.05), LOADINGS, Policy(max_turnover=0), **BY_NAME)
    assert result.flags[0].title == "No change"
    assert result.limits["binds"][0]
    assert result.limits["shadow_price"][0] < 0


def test_a_loan_below_the_least_trade_is_not_sold():
    book = replace(lumpy_book(3, 0.02, 0), exposure=np.array([5.0, 100, 100]))
    book = replace(book, default_probability=np.array([0.05, 0.02, 0.002]))
    trades = recommend(book, LOADINGS, Policy(min_trade=20), **BY_NAME | {"scenarios": 2000}).trades
    assert len(trades) == 2 and trades["change_amount"].abs().min() >= 20
