"""The published algorithm, step for step."""

import numpy as np
import pytest

from creditcvar import minimize_cvar
from tests.support.reference import primal_optimum

LOSSES = np.random.default_rng(0).standard_t(4, (2000, 6)) * np.linspace(0.5, 4, 6)


@pytest.mark.parametrize(
    ("ordering", "first"),
    [
        ("generated", np.arange(100)),
        ("total_loss", np.argsort(-LOSSES.sum(axis=1))[:100]),
        (np.arange(2000), np.arange(1900, 2000)),
    ],
    ids=["generated", "total loss", "score"],
)
def test_the_first_lp_is_over_the_chosen_scenarios_with_the_whole_denominator(ordering, first):
    rounds = minimize_cvar(
        LOSSES, method="partial", initial_scenarios=100, ordering=ordering
    ).rounds
    assert rounds[0].scenarios == 100
    expected = primal_optimum(LOSSES[first], 0.99, probabilities=np.full(100, 1 / 2000))
    assert rounds[0].lower_bound == pytest.approx(expected)


def test_each_round_adds_all_that_violate_and_raises_the_bound():
    solution = minimize_cvar(LOSSES, method="partial", initial_scenarios=30)
    rounds = solution.rounds
    assert len(rounds) > 1
    assert [r.scenarios + r.misplaced for r in rounds[:-1]] == [r.scenarios for r in rounds[1:]]
    assert np.all(np.diff([r.lower_bound for r in rounds]) >= -1e-12)
    assert (rounds[-1].misplaced, rounds[-1].lower_bound) == (0, pytest.approx(solution.cvar))


def test_the_first_lp_holds_five_percent_or_at_least_the_tail():
    assert minimize_cvar(LOSSES, method="partial").rounds[0].scenarios == 100
    assert minimize_cvar(LOSSES, method="partial", initial_scenarios=1).rounds[0].scenarios == 20
