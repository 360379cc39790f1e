"""Size, protection, prices and the caps by label: against HiGHS, and against solving again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from creditcvar import (
    InfeasibleError,
    InputError,
    Policy,
    assess,
    optimize_book,
    price_deals,
    recommend,
    simulate,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COUNT, BETA = 60, 0.95
RNG = np.random.default_rng(4)
TAPE = pd.DataFrame(
    {
        "obligor": [f"N{j:02}" for j in range(COUNT)],
        "sector": "a",
        "rating": "BB",
        "pd": RNG.uniform(0.01, 0.06, COUNT).round(4),
        "exposure": RNG.lognormal(4, 0.7, COUNT).round(),
        "margin": RNG.uniform(0.01, 0.03, COUNT).round(4) * np.where(np.arange(COUNT) % 20, 1, 3),
        "parent": [f"P{j // 3}" if j < 9 else "" for j in range(COUNT)],
        "land": RNG.choice(["DE", "FR", "IT"], COUNT),
        "price": RNG.uniform(98, 101, COUNT).round(1),
        "hedge_cost": np.where(np.arange(COUNT) % 2, np.nan, 0.035),
    }
)
KEYS = {"columns": {c: c for c in ("parent", "price", "hedge_cost")}, "attributes": ["land"]}
POLICY = Policy(
    size=(0.95, 1.05),
    max_share_by={"parent": 0.03, "land": 0.35},
    max_margin_ratio=2,
    hedging={"budget": 0.002},
    max_turnover=0.3,
)
MODEL = {"factors": 1, "gamma": 0.5}
QUICK = MODEL | {
    "scenarios": 4000,
    "seeds": 1,
    "confidence": BETA,
    "level": "obligor",
    "method": "band",
}


@pytest.fixture
def book(load):
    return load(TAPE.to_csv(index=False), **KEYS)


def by_highs(defaults):
    """The variables are purchases, sales, protection, VaR and each scenario's excess over it."""
    today, count = (TAPE.exposure / TAPE.exposure.sum()).to_numpy(), len(defaults)
    losses, premium, discount = 0.5 * defaults, TAPE.hedge_cost.fillna(0), 1 - TAPE.price / 100
    caps = [
        pd.get_dummies(x).T.to_numpy(float)
        for x in (TAPE.parent.where(TAPE.parent != "", TAPE.obligor), TAPE.land)
    ]
    eye, ones, labels = np.eye(COUNT), np.ones((1, COUNT)), np.vstack(caps)
    rows = [
        (
            np.c_[labels, -labels, 0 * labels],
            np.repeat([0.03, 0.35], [len(c) for c in caps]) - labels @ today,
        ),
        (np.c_[-eye, eye, eye], today),
        (np.c_[ones, -ones, 0 * ones], [0.05]),
        (np.c_[-ones, ones, 0 * ones], [0.05]),
        (np.c_[ones, ones, 0 * ones] / 2, [0.3]),
        (np.r_[0 * today, 0 * today, premium][None], [0.002]),
    ]
    tail = sparse.hstack(
        [
            sparse.csr_array(np.c_[losses, -losses, -losses, -np.ones(count)]),
            -sparse.eye_array(count),
        ]
    )
    limits = sparse.csr_array(np.vstack([matrix for matrix, _ in rows]))
    limits.resize((limits.shape[0], tail.shape[1]))
    costs = (-discount).clip(0) - TAPE.margin, discount.clip(0) + TAPE.margin, premium
    may_grow = TAPE.margin <= 2 * TAPE.margin.median()
    upper = np.r_[2 * may_grow, today, 2 * TAPE.hedge_cost.notna(), np.full(count + 1, np.inf)]
    found = linprog(
        np.r_[*costs, 1, np.full(count, 1 / count / (1 - BETA))],
        sparse.vstack([tail, limits]),
        np.concatenate([-losses @ today, *(side for _, side in rows)]),
        bounds=np.c_[np.zeros(len(upper)), upper],
    )
    return found.fun - TAPE.margin @ today


def test_the_optimum_is_that_of_one_lp(book, loadings):
    drawn = simulate(book, loadings, **MODEL, scenarios=3000)
    defaults = pd.DataFrame(drawn.defaults.toarray(), columns=drawn.obligors)[TAPE.obligor]
    found = optimize_book(book, drawn, POLICY, level="obligor", confidence=BETA)
    assert found.solution.cvar == pytest.approx(by_highs(defaults.to_numpy()), abs=1e-8)
    assert len(found.shares) == COUNT and sum(found.hedged.values()) == pytest.approx(0.002 / 0.035)


def test_shadow_prices_are_what_easing_gains(book, loadings):
    def solved(policy, method="band"):
        return recommend(book, loadings, policy, **QUICK | {"method": method, "sampling": "plain"})

    result = solved(POLICY)
    prices = result.limits.groupby("limit")["shadow_price"].sum()
    eased = {
        "size.min": ({"size": (0.94, 1.05)}, -0.01),
        "hedging.budget": ({"hedging": {"budget": 0.0022}}, 0.0002),
        "max_share_by.parent": ({"max_share_by": {"parent": 0.0305, "land": 0.35}}, 0.0005),
    }
    for name, (change, step) in eased.items():
        gain = solved(replace(POLICY, **change)).solves["cvar"][0] - result.solves["cvar"][0]
        assert prices[name] * step < 0
        assert gain == pytest.approx(prices[name] * step, rel=0.25), name
    # The conditional method refits its sample to each policy, so its own differences are noise.
    smooth = solved(POLICY, "conditional").limits.groupby("limit")["shadow_price"].sum()
    assert list(smooth[list(eased)]) == pytest.approx(list(prices[list(eased)]), rel=0.35)
    assert prices["size.max"] == 0 and prices["max_margin_ratio"] < 0
    use = result.limits.set_index(["limit", "selection"])["use"]
    assert use["max_share_by.parent", "P0"] == pytest.approx(
        result.parents.set_index("parent")["recommended_share"]["P0"]
    )
    assert use["hedging.budget"].item() == pytest.approx(result.summary["hedge_cost"][0]) == 0.002


@pytest.mark.parametrize("level", ["group", "facility"])
def test_a_loan_that_may_not_be_sold_is_hedged_as_a_trade(book, loadings, level, monkeypatch):
    monkeypatch.setattr("creditcvar.config.study.Study.has_trade_curve", False)
    policy = Policy(max_turnover=0, hedging={}, max_trades=2)
    result = recommend(book, loadings, policy, **QUICK | {"level": level, "scenarios": 2000})
    trades, lent = result.trades, result.obligors.set_index("obligor")["current_share"]
    assert list(trades["action"]) == ["hedge"] * 2 and result.summary["turnover"][0] < 1e-9
    assert list(trades["change_share"]) == pytest.approx(list(lent[trades["obligor"]]))
    assert list(trades["net_margin_change"] / trades["change_share"]) == pytest.approx(
        list(0.5 * TAPE.set_index("obligor").pd[trades["obligor"]] - 0.035)
    )
    assert result.summary["hedged"][0] == pytest.approx(trades["change_share"].sum())
    assert result.contributions["recommended"].sum() == pytest.approx(result.cvar)


def test_without_hedging_none_is_bought_and_without_premiums_none_can_be(book, load, loadings):
    assert recommend(book, loadings, Policy(max_turnover=0.1), **QUICK).summary["hedged"][0] == 0
    with pytest.raises(InputError, match=r"book\.columns\.hedge_cost"):
        recommend(load(TAPE.to_csv(index=False)), loadings, Policy(hedging={}), **QUICK)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            {"size": {"min": 1.2}, "position_range": (0, 1.1)},
            r"position_range.max 1.1 .* with size.min 1.2: the least is 1.2",
        ),
        (
            {"max_share_by": {"land": 0.3}},
            r"max_share_by.land 0.3 cannot be met: the least is 0.3334",
        ),
        (
            {"max_share_by": {"parent": 0.01}},
            r"max_share_by.parent 0.01 cannot be met: the least is 0.01852",
        ),
        (
            {"max_margin_ratio": 2, "min_margin": 0.06},
            r"min_margin 0.06 cannot be met with max_margin_ratio 2",
        ),
    ],
)
def test_conflicts_are_named(book, loadings, limits, message):
    with pytest.raises(InfeasibleError, match=message):
        recommend(book, loadings, Policy(**limits), **QUICK)


def test_a_hedged_loan_can_still_be_sold_where_a_limit_forces_it(load, loadings):
    hedge = TAPE[:1].assign(exposure=TAPE.exposure[0] / 2, land="hedge")
    book = load(pd.concat([TAPE, hedge]).to_csv(index=False), **KEYS, hedges=[{"land": "hedge"}])
    policy = Policy(hedging={}, shares=[{"where": {"obligor": "N00"}, "max": 0}])
    row = recommend(book, loadings, policy, **QUICK).obligors.set_index("obligor").loc["N00"]
    assert row["recommended_share"] == 0 and row["recommended_hedged"] == row["current_hedged"] > 0


def test_deals_breach_the_new_limits(book, load, loadings):
    size = TAPE.exposure.sum()
    text = "obligor,sector,rating,pd,exposure,margin,parent,land\n" + "\n".join(
        [
            f"sister,a,BB,0.02,{0.02 * size},0.02,N01,ES",
            f"alone,a,BB,0.02,{0.02 * size},0.02,,ES",
            f"large,a,BB,0.02,{0.06 * size},0.02,,ES",
            f"dear,a,BB,0.02,1,0.09,,{TAPE.groupby('land').exposure.sum().idxmax()}",
        ]
    )
    deals = load(text, name="deals.csv", columns={"parent": "parent"}, attributes=["land"])
    table = price_deals(
        book, loadings, deals, **MODEL, policy=POLICY, scenarios=4000, seeds=1
    ).set_index("obligor")
    assert dict(table["breaks"]) == {
        "sister": "max_share_by.parent",
        "alone": "",
        "large": "size.max; max_share_by.parent",
        "dear": "max_share_by.land; max_margin_ratio",
    }
    assert table["incremental_cvar"]["sister"] > 1.5 * table["incremental_cvar"]["alone"]


@pytest.mark.parametrize("level", ["group", "obligor"])
def test_the_cautions_name_the_obligors(load, loadings, level):
    rows = "".join(f"\nGood {j},a,BB,0.01,100,0.02,100" for j in range(8))
    text = (
        f"obligor,sector,rating,pd,exposure,margin,price{rows}\n"
        "Doubted,b,BB,0.01,50,0.07,100\nWeak,a,CCC,0.2,100,0.03,70"
    )
    options, policy = QUICK | {"level": level}, Policy(max_turnover=0.11, position_range=(0, 2))
    flags = {f.title: f.finding for f in recommend(load(text), loadings, policy, **options).flags}
    assert "'Doubted'" in flags["Purchases pay more than their ratings explain"]
    assert "'Weak'" in flags["Weak loans are sold at par"]

    priced, forced = (
        load(text, columns={"price": "price"}),
        [{"where": {"obligor": "Weak"}, "max": 0}],
    )
    result = recommend(
        priced, loadings, replace(policy, shares=forced, max_margin_ratio=2), **options
    )
    assert result.summary["trade_cost"][0] == pytest.approx(30 / 950)
    assert not flags.keys() & {flag.title for flag in result.flags} - {
        "A name grows many times over"
    }


def test_a_guaranteed_deal_is_weighed_and_labelled_as_it_would_be_once_booked(load, loadings):
    header = "obligor,exposure,exposure_class,guarantor\n"
    obligors = "obligor,sector,pd,land\nBank,a,0.002,DE\nOld,a,0.02,IT\nNew,b,0.05,IT"
    keys = {"columns": {"exposure_class": "exposure_class", "guarantor": "guarantor"}}
    keys |= {"obligors": obligors, "capital": "irb", "attributes": ["land"]}
    held, deal = "Bank,200,financial,\nOld,100,corporate,\n", "New,100,revolving,Bank\n"
    book, booked, deals = (load(header + rows, **keys) for rows in (held, held + deal, deal))
    policy, options = Policy(max_share_by={"land": 0.7}), MODEL | {"scenarios": 1000, "seeds": 1}
    row = price_deals(book, loadings, deals, policy=policy, **options).iloc[0]
    before, after = (assess(one, loadings, **options).summary.iloc[0] for one in (book, booked))
    assert row["rwa"] == pytest.approx(400 * after["current_rwa"] - 300 * before["current_rwa"])
    assert row["breaks"] == "max_share_by.land"


def test_advice_with_protection_and_another_size_can_be_measured_again(book, loadings):
    advice = recommend(book, loadings, POLICY, **QUICK)
    options = {key: value for key, value in QUICK.items() if key != "method"}
    given = {"shares": advice.shares, "size": advice.shares.sum(), "hedged": advice.hedged}
    again = assess(book, loadings, **given, **options)
    assert again.cvar + advice.summary["trade_cost"][0] == pytest.approx(advice.cvar, rel=1e-6)
    with pytest.raises(InputError, match="'N01' is no obligor with a hedge_cost"):
        assess(book, loadings, hedged={"N01": 0.01}, **options)


def test_a_deal_takes_its_obligors_blank_label_and_spare_protection(load, loadings):
    header = "obligor,sector,pd,exposure,rw,land,side\n"
    keys = {"columns": {"risk_weight": "rw"}, "attributes": ["land"]}
    rows = "A,a,0.02,200,1.5,DE,\nA,a,0.02,240,1.5,DE,bought\nB,b,0.02,300,1,FR,"
    book = load(header + rows, hedges=[{"side": "bought"}], **keys)
    deals = load(f"{header}A,a,0.02,60,1.5,,\nNew,a,0.02,10,1,ES,", **keys)
    limits, options = {"max_share_by": {"land": 0.5}}, MODEL | {"scenarios": 1000, "seeds": 1}
    # 260 is 46% of the book with the deal, and 52% of today's.
    for size, breaks in [(None, ""), ({"max": 1.2}, "max_share_by.land")]:
        table = price_deals(book, loadings, deals, policy=Policy(**limits, size=size), **options)
        assert table["breaks"][0] == breaks
        assert list(table["rwa"]) == pytest.approx([40 * 0.2 + 20 * 1.5, 10])


def test_a_guarantors_row_is_no_deal_and_another_parent_is_warned_of(book, load, loadings):
    text = "obligor,sector,rating,pd,exposure,guarantor,parent\n"
    text += f"N00,a,BB,{TAPE.pd[0]},5,State,P1\nState,a,BB,0.001,0,,"
    deals = load(text, columns={"guarantor": "guarantor", "parent": "parent"})
    with pytest.warns(UserWarning, match="parent than the book does.*'N00'"):
        table = price_deals(book, loadings, deals, **MODEL, scenarios=1000, seeds=1)
    assert list(table["obligor"]) == ["N00"] and table["expected_loss"][0] == pytest.approx(0.0025)
