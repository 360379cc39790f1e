"""Impossible limits are named, with what can be attained."""

import re
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from creditcvar import Frontier, InfeasibleError, Limit, Limits, Turnover, minimize_cvar
from creditcvar.optimize.conflicts import attainable_bound, smallest_conflict
from creditcvar.optimize.lp import infeasibility

LOSSES = np.random.default_rng(0).normal(size=(50, 3))
CORE = Limit("core", [1, 0, 0], minimum=0.7)
IDLE = Limit("idle", [0, 1, 0], maximum=0.9)


@pytest.mark.parametrize("solve", [minimize_cvar, lambda x, **k: Frontier(x, [1, 2, 3], **k)])
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (Limits(upper=0.3), "add up to 1: their upper bounds add up to 0.9. Raise"),
        (Limits(lower=1, budget=2), "add up to 2: their lower bounds add up to 3. Lower"),
        (
            Limits(upper=0.6, rows=[IDLE, CORE], turnover=Turnover(1 / 3, 0.9)),
            r"'core' \(minimum 0.7\) cannot be met with the upper bounds by .* most .* is 0.6\. ",
        ),
        (Limits(lower=0.2, rows=[CORE]), r"with the lower bounds by .* is 0.6\. "),
        (
            Limits(upper=0.5, turnover=Turnover([0.8, 0.1, 0.1], 0.1)),
            r"'turnover' \(maximum 0.1\) cannot be met with the upper .* least .* is 0.3\. ",
        ),
        (Limits(turnover=Turnover([50, 30, 20], 0.1)), r"is 49.5\. Relax it"),
        (
            Limits(rows=[CORE], turnover=Turnover(1 / 3, 0.1)),
            r"with limit 'turnover' \(maximum 0.1\) by .* is 0.4333\. ",
        ),
        (
            Limits(rows=[Limit("margin", [1e-4, 2e-4, 3e-4], minimum=0.01)]),
            r"\(minimum 0.01\) cannot be met by .* is 0.0003\. Relax it",
        ),
        (Limits(upper=2 / 3, rows=[CORE]), r"is 0.6666\. "),
        (Limits(rows=[Limit("nothing", 0, minimum=1)]), r"is 0\. "),
        (
            Limits(-np.inf, rows=[CORE, Limit("twice", [2, 0, 0], maximum=1)], budget=None),
            r"with limit 'twice' \(maximum 1\): the most attainable is 0.5\. ",
        ),
    ],
)
def test_the_message(solve, limits, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(LOSSES, limits=limits)


@pytest.mark.parametrize("seed", range(15))
def test_the_set_is_smallest_and_the_value_attainable_according_to_highs(seed):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(size=(7, 5))
    caps = np.quantile(rows, 0.15, axis=1)

    def highs(chosen, cost=(0,) * 5):
        return linprog(cost, rows[list(chosen)], caps[list(chosen)], np.ones((1, 5)), [1])

    limits = Limits(rows=[Limit(str(i), row, maximum=caps[i]) for i, row in enumerate(rows)])
    with pytest.raises(InfeasibleError) as caught:
        minimize_cvar(rng.normal(size=(20, 5)), limits=limits)
    first, *others = named = list(map(int, re.findall(r"'(\d)'", str(caught.value))))
    assert highs(named).status == 2
    assert all(highs(fewer).status == 0 for fewer in combinations(range(7), len(others)))
    stated = float(re.findall(r"attainable is (\S+)\. ", str(caught.value))[0])
    assert 0 <= stated - highs(others, rows[first]).fun <= 1e-4


def test_a_few_among_thousands_take_few_trials():
    trials = []

    def feasible(limits):
        trials.append(limits)
        return not {17, 2500, 4001} <= set(limits)

    assert smallest_conflict(range(5000), feasible) == [17, 2500, 4001]
    assert len(trials) < 100


def test_a_smaller_conflict_is_preferred_to_the_first_found():
    assert smallest_conflict("abcd", lambda s: "d" not in s and not set("abc") <= set(s)) == ["d"]


def test_the_attainable_bound_is_rounded_to_the_side_that_can_be_met():
    assert attainable_bound(0.1, 1, lambda bound: bound >= 1 / 3) == 0.3334
    assert attainable_bound(0.9, -1, lambda bound: bound <= 2 / 3) == 0.6666
    assert attainable_bound(0.7, -1, lambda bound: bound <= 0.6) == 0.6
    assert attainable_bound(0.7, -1, lambda bound: bound <= 0) == 0
    assert attainable_bound(0.7, 1, lambda bound: False) is None


def test_limits_that_can_be_met_are_not_searched(monkeypatch):
    monkeypatch.setattr(infeasibility, "_sum_of_bounds", None)
    assert minimize_cvar(LOSSES, limits=Limits(rows=[CORE])).weights[0] == pytest.approx(0.7)
