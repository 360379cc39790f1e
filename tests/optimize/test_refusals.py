"""Bad arguments, impossible limits, and a solver that lies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from creditcvar import (
    InfeasibleError,
    InputError,
    Limit,
    Limits,
    NumericalError,
    UnboundedError,
    minimize_cvar,
)
from creditcvar.optimize.lp import relaxation, solve

LOSSES = np.random.default_rng(0).normal(size=(300, 3))
FRAME = pd.DataFrame(LOSSES, columns=["steel", "banks", "food"])


@pytest.mark.parametrize(
    "form", [np.array, sparse.csr_array, sparse.coo_matrix, np.ma.masked_invalid]
)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite|NaN")])
def test_nan_is_refused_with_its_place(form, value, word):
    losses = LOSSES.copy()
    losses[17, 2] = value
    with pytest.raises(InputError, match=f"row 17, column 2 .* is ({word})"):
        minimize_cvar(form(losses))


def test_a_frames_columns_are_matched_and_named_by_label():
    by_label = minimize_cvar(
        FRAME,
        margins=pd.Series({"food": 0.3, "steel": 0.1, "banks": 0.2}),
        limits=Limits(upper={"food": 0.1}),
    )
    by_order = minimize_cvar(LOSSES, margins=[0.1, 0.2, 0.3], limits=Limits(upper=[1, 1, 0.1]))
    assert by_label.weights == pytest.approx(by_order.weights)
    with pytest.raises(InputError, match="row 4, column 'banks'"):
        minimize_cvar(FRAME.astype("Float64").mask(LOSSES[4, 1] == FRAME))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"losses": LOSSES[0]}, "scenarios x positions"),
        ({"losses": LOSSES[:0]}, "at least one"),
        ({"losses": FRAME.assign(date=pd.Timestamp("2020"))}, "real numbers"),
        ({"margins": [1, 2]}, "each of 3"),
        ({"margins": [1, np.nan, 2]}, "'banks' is NaN"),
        ({"margins": {"steal": 1}}, "Did you mean 'steel'"),
        ({"margins": {"steel": 1}}, "no value for position 'banks'"),
        ({"method": "bands"}, "Did you mean 'band'"),
        ({"backend": "highs"}, "Unknown backend"),
        ({"limits": {"upper": 1}}, "creditcvar.Limits"),
        ({"limits": Limits(rows=[Limit("a", 1, maximum=np.nan)])}, "NaN"),
        ({"limits": Limits(rows=[Limit("a", 1), Limit("a", 2)])}, "same name"),
        ({"method": "partial", "initial_scenarios": 0.05}, "positive count"),
        ({"likelihood_ratios": np.full(300, 1e-3)}, "less than the tail"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize_cvar(**{"losses": FRAME} | arguments)


@pytest.mark.parametrize("backend", ["glop", "pdlp"])
@pytest.mark.parametrize(
    "limits",
    [
        Limits(upper=0.3),
        Limits(upper=1 / 3 - 1e-8),
        Limits(lower=0.5, upper=0.4),
        Limits(rows=[Limit("margin", [1e-4, 2e-4, 3e-4], minimum=3.001e-4)]),
        Limits(rows=[Limit("nothing", 0, minimum=1)]),
    ],
)
def test_infeasible_is_told_apart(limits, backend):
    with pytest.raises(InfeasibleError):
        minimize_cvar(LOSSES, limits=limits, backend=backend)


def test_limits_that_leave_one_point():
    assert minimize_cvar(LOSSES, limits=Limits(upper=1 / 3)).weights == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("method", ["band", "partial", "full"])
def test_an_arbitrage_is_unbounded(method):
    with pytest.raises(UnboundedError):
        minimize_cvar(np.c_[LOSSES, LOSSES[:, 0] + 1], limits=Limits(lower=-np.inf), method=method)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda answer: replace(answer, status="ABNORMAL"),
        lambda answer: replace(answer, status="INFEASIBLE"),
        lambda answer: replace(answer, duals=answer.duals + np.array([1e-5, -1e-5, 0, 0])),
        lambda answer: replace(answer, values=np.roll(answer.values, 1)),
    ],
)
def test_a_wrong_answer_from_the_solver_is_a_numerical_error(corrupt, monkeypatch):
    honest = relaxation.answers
    monkeypatch.setattr(relaxation, "answers", lambda *a, **k: map(corrupt, honest(*a, **k)))
    with pytest.raises(NumericalError):
        minimize_cvar(LOSSES, confidence=0.9)


@pytest.mark.parametrize(
    ("weights", "message"), [([1, 0, 0], "not proven"), ([0.5, 0.5, 0.5], "passes a limit")]
)
def test_a_wrong_answer_from_a_method_is_not_returned(weights, message, monkeypatch):
    honest, weights = solve.solve_full, np.array(weights, float)

    def wrong(problem):
        found, _, rounds = honest(problem)
        return replace(found, weights=weights), LOSSES @ weights, rounds

    monkeypatch.setattr(solve, "solve_full", wrong)
    with pytest.raises(NumericalError, match=message):
        minimize_cvar(LOSSES, method="full")


def test_the_callers_matrix_is_left_as_it_was():
    losses = sparse.csr_array((np.arange(1.0, 7), [1, 0, 1, 2, 2, 0], [0, 3, 5, 6]))
    before = losses.data.copy(), losses.indices.copy()
    assert minimize_cvar(losses).cvar == pytest.approx(minimize_cvar(losses.toarray()).cvar)
    assert np.array_equal(before, (losses.data, losses.indices))
