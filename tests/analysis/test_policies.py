"""Policies on a tape, against an LP that is built here from the loans themselves."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcvar import (
    InfeasibleError,
    InputError,
    Policy,
    Share,
    load_book,
    optimize_book,
    simulate,
)
from creditcvar.policy.apply import apply_policy
from creditcvar.portfolio.positions import positions_of
from tests.support.reference import primal_optimum

HOUSE = Policy(
    min_margin=0.019,
    max_expected_loss=0.0225,
    max_sector_share=0.38,
    max_obligor_share=0.07,
    max_turnover=0.22,
    position_range=(0.3, 1.8),
    shares=[
        Share(where={"region": "north", "product": ["lease"]}, min=0.27),
        Share(where={"rating": ["B"], "sector": ["s0", "s1"]}, max=0.31),
    ],
)


@pytest.fixture(scope="module")
def loans():
    rng = np.random.default_rng(1)
    obligor = np.r_[np.arange(36), rng.integers(0, 36, 24)]
    return pd.DataFrame(
        {
            "obligor": [f"firm {j}" for j in obligor],
            "sector": [f"s{j % 3}" for j in obligor],
            "rating": np.array(["A", "B"])[obligor % 2],
            "pd": np.where(obligor % 2, 0.06, 0.015) * (1 + obligor / 50),
            "exposure": rng.integers(10, 100, 60),
            "lgd": rng.uniform(0.2, 0.7, 60),
            "margin": np.where(obligor % 2, 0.03, 0.01) * rng.uniform(0.8, 1.2, 60),
            "region": rng.choice(["North", "South"], 60),
            "product": rng.choice(["lease", "term"], 60),
        }
    )


@pytest.fixture(scope="module")
def book(loans, tmp_path_factory):
    path = tmp_path_factory.mktemp("tape") / "loans.csv"
    loans.to_csv(path, index=False)
    return load_book(path, ratings=None, attributes=["region", "product"])


@pytest.fixture(scope="module")
def scenarios(book):
    return simulate(book, scenarios=1500, degrees_of_freedom=6)


def by_hand(loans, book, scenarios, level):
    """HOUSE as the reference solver's arguments, and the expected net margins."""
    keys = ["sector", "rating"] if level == "group" else ["obligor"]
    member = pd.get_dummies(loans.groupby(keys).ngroup()).to_numpy(float)
    today = loans["exposure"].to_numpy() @ member
    part = member * loans["exposure"].to_numpy()[:, None] / today  # loans x positions
    today /= today.sum()

    def row(values):
        return np.asarray(values, float) @ part

    defaulted = scenarios.defaults.toarray()[:, [book.obligors.index(o) for o in loans["obligor"]]]
    rows = [
        (row(loans["margin"]), 0.019, np.inf),
        (row(loans["pd"] * loans["lgd"]), -np.inf, 0.0225),
        (row((loans["region"] == "North") & (loans["product"] == "lease")), 0.27, np.inf),
        (row((loans["rating"] == "B") & (loans["sector"] != "s2")), -np.inf, 0.31),
        *((row(loans["sector"] == s), -np.inf, 0.38) for s in book.sectors),
        *((row(loans["obligor"] == o), -np.inf, 0.07) for o in book.obligors),
    ]
    arguments = {
        "losses": (defaulted * loans["lgd"].to_numpy()) @ part,
        "confidence": 0.95,
        "margins": rows[0][0],
        "lower": 0.3 * today,
        "upper": 1.8 * today,
        "rows": rows,
        "turnover": (today, 0.22),
    }
    return arguments, rows[0][0] - rows[1][0]


def optimum(book, scenarios, policy, level="obligor", **solver):
    return optimize_book(book, scenarios, policy, level=level, confidence=0.95, **solver)


@pytest.mark.parametrize("method", ["band", "partial"])
@pytest.mark.parametrize("level", ["group", "obligor"])
def test_every_limit_at_once_under_both_objectives(loans, book, scenarios, level, method):
    arguments, returns = by_hand(loans, book, scenarios, level)
    least = optimum(book, scenarios, HOUSE, level, method=method).solution.cvar
    assert least == pytest.approx(primal_optimum(**arguments), abs=1e-10)
    best = optimum(book, scenarios, replace(HOUSE, max_cvar=least + 0.001), level, method=method)
    expected = primal_optimum(**arguments, returns=returns, max_cvar=least + 0.001)
    assert best.margin - best.expected_loss == pytest.approx(expected, abs=1e-10)


def nudged(policy, key, step):
    if key.startswith("shares"):
        index, shares = int(key[7]), list(policy.shares)
        shares[index] = replace(
            shares[index], **{key[-3:]: getattr(shares[index], key[-3:]) + step}
        )
        return replace(policy, shares=shares)
    if key.startswith("position_range"):
        moved = np.add(policy.position_range, (step, 0) if key.endswith("min") else (0, step))
        return replace(policy, position_range=tuple(moved))
    return replace(policy, **{key: getattr(policy, key) + step})


@pytest.mark.parametrize("capped", [False, True])
def test_shadow_prices_match_a_re_solve(book, scenarios, capped):
    policy = replace(HOUSE, max_obligor_share=0.045, max_turnover=0.3)
    if capped:
        policy = replace(policy, max_cvar=optimum(book, scenarios, policy).solution.cvar + 0.004)

    def objective(allocation):
        return allocation.margin - allocation.expected_loss if capped else allocation.solution.cvar

    base, terms = (
        optimum(book, scenarios, policy),
        apply_policy(policy, book, positions_of(book, "obligor")),
    )
    prices = pd.Series(terms.shadow_prices(base.solution.prices))
    stated = prices.groupby(lambda name: name.partition(" ")[0]).sum()
    for key, price in stated.items():
        change = objective(optimum(book, scenarios, nudged(policy, key, 1e-8))) - objective(base)
        assert change / 1e-8 == pytest.approx(price, abs=1e-5), key
    assert (stated.abs() > 1e-6).sum() >= 4


def impossible(policy, book=None):
    book = book or load_book()
    with pytest.raises(InfeasibleError) as error:
        apply_policy(policy, book, positions_of(book))
    return str(error.value)


def test_a_conflict_names_a_smallest_set_and_what_is_attainable():
    message = impossible(Policy(min_margin=0.013, max_obligor_share=0.002, max_sector_share=0.9))
    # The best 500 obligors: 88 earn 1.5%, 104 earn 1.1%, 153 earn 0.9% and the rest 0.8%.
    most = (88 * 0.015 + 104 * 0.011 + 153 * 0.009 + 155 * 0.008) / 500
    assert "min_margin 0.013 cannot be met with max_obligor_share 0.002: the most is" in message
    assert most - 1e-5 <= float(re.search(r"most is ([\d.]+\d)", message)[1]) <= most
    assert "max_sector_share" not in message


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (
            Policy(max_sector_share=0.05),
            "max_sector_share 0.05 cannot be met: the least is 0.07693",
        ),
        (
            Policy(min_margin=0.8, max_turnover=0.1),
            "min_margin 0.8 cannot be met: the most is 0.015.",
        ),
        (
            Policy(position_range=(None, 0.9)),
            "position_range.max 0.9 cannot be met: the least is 1.",
        ),
        (
            Policy(
                shares=[Share(where={"sector": "G01"}, min=0.3)],
                max_sector_share=0.2,
                max_turnover=0.5,
            ),
            "[0].min 0.3 (sector G01) cannot be met with max_sector_share 0.2: the most is 0.2.",
        ),
    ],
)
def test_other_conflicts(policy, expected):
    assert expected in impossible(policy)


def test_an_unreachable_cap_gives_the_least_cvar(book, scenarios):
    least = optimum(book, scenarios, Policy()).solution.cvar
    with pytest.raises(InfeasibleError, match=f"max_cvar -0.5 .* least CVaR is {least:.6g}"):
        optimum(book, scenarios, Policy(max_cvar=-0.5))


def test_an_unknown_label_suggests_the_nearest(book):
    with pytest.raises(InputError, match=r"shares\[0\].where.region.*Did you mean 'North'"):
        apply_policy(
            Policy(shares=[Share(where={"region": "Nort"}, max=0.1)]), book, positions_of(book)
        )


def test_a_group_without_exposure_is_shared_equally(book):
    idle = replace(book, exposure=np.where(book.sector == 0, 0.0, book.exposure))
    positions = positions_of(idle)
    assert positions.current[:2].tolist() == [0, 0]
    assert positions.merged.composition[book.sector == 0] == pytest.approx(1 / 6)
