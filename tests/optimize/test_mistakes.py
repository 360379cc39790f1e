"""Arguments that would give a plausible answer to another question."""

import numpy as np
import pandas as pd
import pytest

from creditcvar import Frontier, InputError, Limit, Limits, Turnover, cvar, minimize_cvar
from tests.support.reference import primal_optimum, sorted_cvar

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME = pd.DataFrame({"a": [0.0, 1, 2, 9], "b": [8.0, 2, 1, 0]}, index=list("wxyz"))
P = pd.Series({"w": 0.05, "x": 0.15, "y": 0.3, "z": 0.5})
LONG = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["a", "b"])
BEST = primal_optimum(FRAME.to_numpy(), 0.5, P.to_numpy())


def least(losses, confidence=0.5, **arguments):
    return minimize_cvar(losses, confidence=confidence, **arguments).cvar


def safest(losses, confidence=0.5, **arguments):
    return Frontier(losses, 1.0, confidence=confidence, **arguments).points(1)[0].cvar


def of_first(losses, confidence=0.5, **arguments):
    return cvar(losses["a"], confidence, **arguments)


CALLS = [(least, BEST), (safest, BEST), (of_first, 9.0)]


@pytest.mark.parametrize("call", [least, safest, of_first])
def test_confidence(call):
    with pytest.raises(InputError, match=r"For 95% write 0\.95\."):
        call(FRAME, 95)
    with pytest.warns(UserWarning, match=r"worst 5% write 0\.95\.") as caught:
        value = call(FRAME, 0.05)
    assert [warning.filename for warning in caught] == [__file__]
    columns = FRAME[["a"]] if call is of_first else FRAME
    assert value == pytest.approx(primal_optimum(columns.to_numpy(), 0.05))


@pytest.mark.parametrize(("call", "expected"), CALLS)
@pytest.mark.parametrize(("name", "unit"), [("probabilities", 1), ("likelihood_ratios", 4)])
@pytest.mark.parametrize(
    ("frame", "series"),
    [
        (FRAME, P[::-1]),
        (FRAME, P[list("xzwy")]),
        (FRAME, P.reset_index(drop=True)),
        (FRAME.reset_index(drop=True), P.reset_index(drop=True)[::-1]),
        (FRAME.set_axis(list("wwzz")), P.set_axis(list("wwzz"))),
    ],
)
def test_a_series_meets_its_scenarios(call, expected, name, unit, frame, series):
    assert call(frame, **{name: unit * series}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("frame", "series"),
    [(FRAME.reset_index(drop=True), P), (FRAME.set_axis([2, 0, 3, 1]), P.reset_index(drop=True))],
)
def test_row_order_is_kept_with_a_warning_where_it_is_in_doubt(frame, series):
    with pytest.warns(UserWarning, match="taken in row order"):
        assert least(frame, probabilities=series) == pytest.approx(BEST)


@pytest.mark.parametrize("call", [least, safest, of_first])
@pytest.mark.parametrize(
    ("series", "message"),
    [
        (P.rename({"y": "q"}), "no value for scenario 'y'"),
        (P.rename({"y": "x"}), "a label repeats"),
        (pd.concat([P, pd.Series({"q": 0.0})]), "no scenario 'q'"),
    ],
)
def test_other_labels_are_refused(call, series, message):
    with pytest.raises(InputError, match=message):
        call(FRAME, probabilities=series)


def test_an_ordering_score_meets_its_scenarios():
    def first_bound(score):
        solution = minimize_cvar(LONG, confidence=0.9, method="partial", ordering=score)
        return solution.rounds[0].lower_bound

    score = LONG.sum(axis=1)
    expected = primal_optimum(LONG.loc[score.nlargest(4).index].to_numpy(), 0)
    assert first_bound(score[::-1]) == pytest.approx(expected)


def test_cvar_uses_likelihood_ratios_as_they_are():
    ratios = np.linspace(0.1, 1, 40)
    expected = sorted_cvar(LONG["a"], 0.9, ratios / 40)
    assert cvar(LONG["a"], 0.9, likelihood_ratios=ratios) == pytest.approx(expected)


@pytest.mark.parametrize("call", [least, safest])
@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (FRAME.assign(Probability=P), {}, "'Probability' holds the scenarios' probabilities"),
        (-FRAME.assign(prob=100 * P), {}, "'prob' holds"),
        (FRAME.assign(p=P), {"probabilities": P[::-1]}, "'p' holds"),
        (FRAME.assign(w=4 * P), {"likelihood_ratios": 4 * P}, "pass it as likelihood_ratios"),
        (FRAME.assign(Scenario=range(4)), {}, r"set_index\('Scenario'\)"),
        (-FRAME.assign(date=range(20240101, 20240105)), {}, "'date' labels the scenarios"),
    ],
)
def test_a_column_that_is_no_position_is_refused(call, frame, arguments, message):
    with pytest.raises(InputError, match=message):
        call(frame, **arguments)


@pytest.mark.parametrize(
    ("frame", "limits", "message"),
    [
        (FRAME.assign(p=P), None, "'p' adds up to 1"),
        (LONG.reset_index(names="k"), None, "'k' seems to number"),
        (LONG.assign(trial=range(100, 140)), None, "'trial' seems to number"),
        (LONG + 100, None, "prices"),
        (FRAME, Limits(upper={"b": 20}), r"'b' is 20, .* write 0\.2\."),
        (FRAME, Limits(rows=[Limit("core", {"a": 1}, maximum=30)]), r"'core' is 30, .* 0\.3\."),
        (FRAME, Limits(turnover=Turnover(0.5, 10)), r"'turnover' is 10, .* 0\.1\."),
    ],
)
def test_a_likely_slip_is_solved_as_stated_with_a_warning(frame, limits, message):
    with pytest.warns(UserWarning, match=message) as caught:
        value = least(frame, limits=limits)
    assert [warning.filename for warning in caught] == [__file__]
    assert value == pytest.approx(primal_optimum(frame.to_numpy(float), 0.5))


@pytest.mark.parametrize(
    ("frame", "limits"),
    [
        (LONG.set_axis(["PROB", "ID"], axis=1), Limits()),
        (LONG.assign(cash=-0.001), Limits(upper=1)),
        (LONG, Limits(lower=-20, upper=20)),
        (LONG, Limits(rows=[Limit("duration", [2, 7], maximum=20)])),
    ],
)
def test_what_only_resembles_a_slip_passes_in_silence(frame, limits):
    expected = primal_optimum(frame.to_numpy(), 0.5, lower=limits.lower)
    assert least(frame, limits=limits) == pytest.approx(expected)
