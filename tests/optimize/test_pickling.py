"""What passes between processes must come back the same."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from creditcvar import Frontier, Limit, Limits, Turnover
from creditcvar.core import errors
from creditcvar.optimize.lp.frontier import UnreachableCvarError

LOSSES = np.random.default_rng(0).normal(size=(3000, 3)) * [1, 2, 3]
LIMITS = Limits(upper=0.8, rows=[Limit("a", [0, 1, 1], 0.3)], turnover=Turnover(1 / 3, 0.4))


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    "kind", [k for k in vars(errors).values() if isinstance(k, type) and issubclass(k, Exception)]
)
def test_errors(kind):
    error = kind(Path("a.parquet") if kind is errors.DamagedFileError else "Do this.")
    copy = copied(error)
    assert (type(copy), str(copy), vars(copy)) == (kind, str(error), vars(error))


def test_an_unreachable_cap_keeps_the_safest_allocation():
    with pytest.raises(UnreachableCvarError) as caught:
        Frontier(LOSSES, [1, 2, 3]).highest_return(0.1)
    copy = copied(caught.value)
    assert str(copy) == str(caught.value)
    assert copy.least.cvar == caught.value.least.cvar


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("ratios", [None, np.linspace(0.5, 1.5, 3000)])
def test_a_frontier_and_its_solution_keep_every_digit(form, ratios):
    frontier = Frontier(form(LOSSES), [1, 2, 3], limits=LIMITS, likelihood_ratios=ratios)
    original, copy = frontier.highest_return(3), copied(copied(frontier).highest_return(3))
    assert np.array_equal(copy.weights, original.weights)
    assert (copy.cvar, copy.prices.limits) == (original.cvar, original.prices.limits)


def test_limits():
    assert copied(LIMITS) == LIMITS
