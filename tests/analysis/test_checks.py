"""The library refuses what would be wrong, and says where a policy does not do what it seems to."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcvar import (
    Book,
    InfeasibleError,
    InputError,
    Loadings,
    Policy,
    Share,
    assess,
    optimize_book,
    recommend,
    simulate,
)

BOOK = Book(
    obligors=("big", "idle", "small", "x", "y"),
    sectors=("Retail", "Steel"),
    ratings=("B",),
    sector=np.array([0, 0, 0, 1, 1]),
    rating=np.zeros(5, int),
    default_probability=np.full(5, 0.04),
    lgd=np.full(5, 0.5),
    margin=np.full(5, 0.02),
    exposure=np.array([500.0, 0, 100, 300, 100]),
)
LENT = replace(BOOK, exposure=BOOK.exposure + 1)
LOADINGS = Loadings(BOOK.sectors, np.array([[0.9, 0.1], [0.85, -0.3]]))
QUICK = {"factors": 1, "gamma": 0.3, "scenarios": 2000, "seeds": 1, "sampling": "plain"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("loadings", "given", "missing"),
    [
        (LOADINGS, {"factors": 2}, "gamma"),
        (LOADINGS, {"gamma": 0.3}, "factors"),
        (LOADINGS, {}, "factors and gamma"),
        (None, {"gamma": 0.3}, "loadings and factors"),
    ],
)
def test_half_a_model_is_refused(loadings, given, missing):
    with pytest.raises(InputError, match=f"needs {missing} too"):
        simulate(BOOK, loadings, **given)


@pytest.mark.parametrize("given", [{"factors": 2, "gamma": 0}, {"factors": 0, "gamma": 0.3}])
def test_a_stated_zero_is_the_independent_model(given):
    drawn = simulate(BOOK, LOADINGS, scenarios=500, **given).defaults
    assert (drawn != simulate(BOOK, scenarios=500).defaults).nnz == 0


def test_scenarios_serve_other_margins_but_no_other_pds_or_sectors():
    scenarios = simulate(LENT, LOADINGS, factors=1, gamma=0.3, scenarios=500)
    richer = optimize_book(replace(LENT, margin=LENT.margin + 0.01), scenarios)
    assert richer.solution.cvar == pytest.approx(
        optimize_book(LENT, scenarios).solution.cvar - 0.01
    )
    with pytest.raises(InputError, match="default probability of 'big'"):
        optimize_book(replace(LENT, default_probability=3 * LENT.default_probability), scenarios)
    with pytest.raises(InputError, match="sector of 'small'"):
        optimize_book(replace(LENT, sector=np.array([0, 0, 1, 1, 1])), scenarios)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Policy(max_sector_share=20), "max_sector_share is 20: .* write 0.2"),
        (lambda: Policy(min_margin=float("nan")), "min_margin is NaN"),
        (lambda: Policy(position_range=(0.5, 1, 2)), "a pair"),
        (lambda: Share(where={"sector": "Steel"}, max=25), "write 0.25"),
        (lambda: recommend(BOOK, LOADINGS, **QUICK, confidence=99), "write 0.99"),
        (lambda: recommend(BOOK, LOADINGS, **QUICK, lgd_std=20), "recommend: lgd_std is 20"),
        (lambda: recommend(BOOK, None, **QUICK), "needs loadings"),
        (lambda: assess(BOOK, LOADINGS, **QUICK | {"gamma": 45}), r"assess: gamma\[0\] is 45"),
        (lambda: assess(BOOK, LOADINGS, **QUICK, shares=[600, 400]), "add up to 1000"),
        (lambda: assess(BOOK, LOADINGS, **QUICK, shares=[1.2, -0.2]), "never negative"),
        (
            lambda: assess(replace(BOOK, lgd=100 * BOOK.lgd), LOADINGS, **QUICK),
            "lgd for 'big' is 50",
        ),
        (lambda: optimize_book(BOOK, simulate(BOOK, scenarios=99), lgd_std=-0.1), "lgd_std"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_share_without_a_bound_is_warned_of():
    with pytest.warns(UserWarning, match="limits nothing") as caught:
        Share(where={"sector": "Steel"})
    assert caught[0].filename == __file__


def test_shares_are_matched_by_label():
    by_place = assess(BOOK, LOADINGS, **QUICK, level="obligor", shares=[0.7, 0, 0, 0.3, 0])
    by_name = pd.Series({"x": 0.3, "big": 0.7})
    assert assess(BOOK, LOADINGS, **QUICK, level="obligor", shares=by_name).cvar == by_place.cvar
    groups = assess(BOOK, LOADINGS, **QUICK, shares={("Steel", "B"): 0.9, ("Retail", "B"): 0.1})
    assert groups.shares.tolist() == [0.1, 0.9]


def test_results_pickle():
    scenarios = simulate(LENT, LOADINGS, factors=1, gamma=0.3, scenarios=500)
    made = recommend(LENT, LOADINGS, **QUICK), scenarios, optimize_book(LENT, scenarios)
    result, again, allocation = pickle.loads(pickle.dumps(made))
    assert result.summary.equals(made[0].summary)
    assert optimize_book(LENT, again).solution.cvar == allocation.solution.cvar


def warnings_of(book, policy=None, loadings=LOADINGS, **options):
    found = recommend(book, loadings, policy, **QUICK | options).warnings
    return " ".join(warning for warning in found if "too thin" not in warning)


def test_a_limit_on_one_name_says_that_it_empties_the_group():
    policy = Policy(shares=[Share(where={"obligor": "x"}, max=0)])
    with pytest.warns(UserWarning, match="empties the whole group, including 'y'") as caught:
        assert recommend(LENT, LOADINGS, policy, **QUICK).shares == pytest.approx([1, 0])
    assert caught[0].filename == __file__
    assert not warnings_of(LENT, policy, level="obligor")
    assert not warnings_of(LENT, Policy(shares=[Share(where={"sector": "Steel"}, max=0)]))


def test_a_name_without_exposure_is_said_to_be_fixed_at_zero():
    assert "('idle') is fixed at 0, since at book.level group" in warnings_of(BOOK)
    assert not warnings_of(BOOK, level="obligor")
    ranged = warnings_of(BOOK, Policy(position_range=(0, 2)), level="obligor")
    assert "('idle') is fixed at 0, since position_range.max" in ranged


@pytest.mark.parametrize(("most", "by_name"), [(0.25, True), (0.15, False)])
def test_a_conflict_says_whether_deciding_by_name_would_end_it(most, by_name):
    with pytest.raises(InfeasibleError, match="max_obligor_share") as error:
        recommend(BOOK, LOADINGS, Policy(max_obligor_share=most), **QUICK)
    assert ("set book.level: obligor" in str(error.value)) == by_name


@pytest.mark.parametrize(
    ("sign", "stress", "words"),
    [
        (
            -1,
            {"factor_shocks": {1: -3}},
            "factor 1 are negative (mean -0.88), so a bad year needs a p",
        ),
        (-1, {"factor_shocks": {1: -3}, "pd_multiplier": 20}, "factor 1 are negative"),
        (1, {"factor_shocks": {1: 3}}, "factor 1 are positive"),
        (1, {"pd_multiplier": 0.5}, "from 2.000% to 1.000%"),
        (1, {"factor_shocks": {1: -3}}, None),
        (-1, {"factor_shocks": {1: 3}}, None),
    ],
)
def test_a_stress_that_improves_the_book_is_warned_of(sign, stress, words):
    loadings = replace(LOADINGS, values=sign * LOADINGS.values)
    found = warnings_of(LENT, loadings=loadings, stress=[{"name": "recession", **stress}])
    verdict = "made milder" if stress.get("pd_multiplier", 1) > 1 else "improves the book"
    assert (not found) if words is None else verdict in found and words in found
