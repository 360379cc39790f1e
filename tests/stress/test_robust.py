"""The robust allocation of the worked book, against one LP over every outcome of every model."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import creditcvar
from tests.worked_book.book import OBLIGORS, TAIL
from tests.worked_book.exact import Distribution, Risk
from tests.worked_book.worked import call

MODELS, MOST, MARGINS = [(0, 0.0), (2, 0.9)], 0.45, OBLIGORS.margin.to_numpy()


@pytest.fixture(scope="module")
def distributions():
    return [Distribution(*model, scenarios=100) for model in MODELS]


def robust(**limits):
    policy, grid = (
        creditcvar.Policy(max_obligor_share=MOST, **limits),
        {"factors": [0, 2], "gamma": 0.9},
    )
    found = call(
        creditcvar.recommend,
        policy,
        **grid,
        scenarios=60_000,
        seeds=1,
        level="obligor",
        method="band",
        robust=True,
    )
    return found, found.robust_allocation.set_index("obligor").share[OBLIGORS.index].to_numpy()


def exact_lp(distributions, offsets, on_shares, on_worst, most_worst=None):
    """The least of a linear objective in the shares and in t, with each CVaR less its offset ≤ t.

    The variables are the shares, t, and each model's VaR and excess over it in every outcome.
    """
    count, outcomes = len(MARGINS), len(distributions[0].exact)
    ours, theirs = [], []
    for one in distributions:
        ours += [np.c_[one.unit_losses - MARGINS, np.zeros(outcomes)], np.r_[np.zeros(count), -1]]
        excess = sparse.hstack([-np.ones((outcomes, 1)), -sparse.identity(outcomes)])
        theirs.append(sparse.vstack([excess, np.r_[1, one.exact / TAIL]]))
    own = [(None, None), *[(0, None)] * outcomes] * len(distributions)
    found = linprog(
        np.r_[on_shares, on_worst, np.zeros(len(own))],
        A_ub=sparse.hstack([np.vstack(ours), sparse.block_diag(theirs)]),
        b_ub=np.concatenate([np.r_[np.zeros(outcomes), offset] for offset in offsets]),
        A_eq=np.r_[np.ones(count), np.zeros(1 + len(own))][None],
        b_eq=[1],
        bounds=[*[(0, MOST)] * count, (None, most_worst), *own],
    )
    return found.fun


def test_the_worst_regret_is_the_least_there_is(distributions):
    found, shares = robust()
    own = found.changes.pivot(index="obligor", columns="factors", values="recommended_share")
    books = [*own.loc[OBLIGORS.index].to_numpy().T, shares]
    cvar = np.array([[Risk(one, book).cvar[0] for book in books] for one in distributions])
    *singles, ours = (cvar - cvar.diagonal()[:, None]).max(axis=0)
    least = exact_lp(distributions, cvar.diagonal(), 0 * MARGINS, 1)
    assert shares.max() <= MOST + 1e-9 and shares.sum() == pytest.approx(1)
    assert least - 1e-7 <= ours < 1.1 * least < 0.6 * min(singles)


def test_a_cap_on_cvar_holds_under_every_model_at_the_most_margin(distributions):
    found, shares = robust(max_cvar=(cap := 0.13))
    most = -exact_lp(distributions, [0, 0], -OBLIGORS.net_margin.to_numpy(), 0, cap)
    risks = [Risk(one, shares) for one in distributions]
    assert found.model_risk.cvar.max() > 1.1 * cap
    assert max(risk.cvar[0] for risk in risks) < cap + 3 * found.robust_risk.cvar_se.max()
    assert risks[0].net_margin == pytest.approx(most, 0.03)
