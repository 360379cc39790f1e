"""What a loan loses and must earn: unpaid margin, downgrades, market values, and one capital."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcvar import assess, load_book, price_deals, recommend
from tests.support.books import LOADINGS, MODEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = MODEL | {"scenarios": 20_000, "seeds": 1}
MATRIX = "from,BBB,B,CCC,D\nBBB,95,4,0.8,0.2\nB,5,85,5,5\nCCC,1,15,60,24\n"
CURVES = "term,BBB,B,CCC\n1,4%,8%,15%\n30,4%,8%,15%\n"


@pytest.fixture
def equal_loans(tmp_path):
    def book_of(
        count, header="exposure", amount=1.0, first=0, migration=False, keys=None, **columns
    ):
        names = {"obligor": [f"N{j}" for j in range(first, first + count)], "sector": "a"}
        pd.DataFrame({**names, header: amount, **columns}).to_csv(tmp_path / "t.csv", index=False)
        keys = dict(keys or {})
        if migration:
            (tmp_path / "m.csv").write_text(MATRIX)
            (tmp_path / "c.csv").write_text(CURVES)
            keys |= {"transitions": tmp_path / "m.csv", "curves": tmp_path / "c.csv"}
            keys["units"] = {"maturity": "years"}
        return load_book(tmp_path / "t.csv", ratings=None, **keys)

    return book_of


def test_only_survivors_pay_their_margin_if_the_study_says_so(equal_loans):
    terms = {"pd": 0.24, "margin": 0.16}
    book = equal_loans(50, lgd=0.6, **terms)
    paid, unpaid = (assess(book, LOADINGS, **SMALL, margin_on_default=on) for on in (None, False))
    assert paid.summary["current_net_margin"][0] == pytest.approx(0.16 - 0.24 * 0.6)
    assert unpaid.summary["current_net_margin"][0] == pytest.approx(0.76 * 0.16 - 0.24 * 0.6)
    assert "is -2.24% and not 1.60%" in paid.warnings[-1]
    assert tuple(unpaid.warnings) == book.notes.warnings
    assert unpaid.cvar == assess(equal_loans(50, lgd=0.76, **terms), LOADINGS, **SMALL).cvar
    read = equal_loans(50, lgd=0.6, **terms, keys={"margin_on_default": False})
    assert assess(read, LOADINGS, **SMALL).cvar == unpaid.cvar
    assert not assess(equal_loans(50, lgd=0.6, pd=0.01, margin=0.02), LOADINGS, **SMALL).warnings


@pytest.mark.parametrize("options", [{"lgd_std": 0.25}, {"lgd_cycle": "frye_jacobs"}], ids=str)
def test_an_unpaid_margin_is_a_certain_loss_beside_a_random_lgd(options, equal_loans):
    """A second loan of the margin's size, with an LGD of 1, loses the same in every scenario."""
    pds, amounts = np.linspace(0.02, 0.2, 6), np.arange(1.0, 7)
    book = equal_loans(
        6, amount=amounts, pd=pds, lgd=0.4, margin=0.2, keys={"margin_on_default": False}
    )
    both = {"obligor": [f"N{j}" for j in range(6)] * 2, "pd": np.tile(pds, 2), "margin": 0}
    twin = equal_loans(12, amount=np.r_[amounts, 0.2 * amounts], lgd=np.repeat([0.4, 1], 6), **both)
    ours, theirs = (assess(b, LOADINGS, **SMALL, **options, sampling="plain") for b in (book, twin))
    assert ours.cvar + 0.2 == pytest.approx(1.2 * theirs.cvar, rel=1e-9)
    assert ours.expected_loss == pytest.approx(1.2 * theirs.expected_loss, rel=1e-9)
    gross = ours.obligors["current_contribution"] + 0.2 * ours.obligors["current_share"]
    assert gross.tolist() == pytest.approx(1.2 * theirs.obligors["current_contribution"], rel=0.01)

    deal = equal_loans(1, amount=3.0, pd=0.02, lgd=0.4, margin=0.2)
    priced = price_deals(book, LOADINGS, deal, **MODEL, **options).iloc[0]
    grown = replace(book, exposure=book.exposure + 3 * (np.arange(6) == 0))
    before, after = (assess(b, LOADINGS, **MODEL, **options).cvar + 0.2 for b in (book, grown))
    assert priced["incremental_cvar"] == pytest.approx(24 * after - 21 * before, rel=0.15)
    earned = priced["break_even_margin"] * 3 * (1 - 0.02) - 3 * 0.02 * 0.4
    assert earned == pytest.approx(0.1 * priced["required_capital"])
    assert (
        recommend(book, LOADINGS, **SMALL, **options, level="obligor", method="conditional").cvar
        < ours.cvar
    )


def test_a_downgrade_never_loses_more_than_default(equal_loans):
    terms = {"rating": "B", "margin": 0, "maturity": 8, "coupon": 0.08, "migration": True}
    cvars = [
        [
            assess(equal_loans(30, pd=pd, lgd=lgd, **terms), LOADINGS, **SMALL).cvar
            for pd in (0.01, 0.05)
        ]
        for lgd in (0, 0.1)
    ]
    assert cvars[0] == [0, 0]
    assert 0 < cvars[1][0] < cvars[1][1] < 0.1


def test_a_market_value_loses_what_the_par_that_it_stands_for_does(equal_loans):
    terms = {"rating": "BBB", "pd": 0.002, "lgd": 0.9, "margin": 0, "maturity": 11, "coupon": 0.02}
    price = {
        rate: (0.02 / (1 + rate) ** np.arange(1, 11)).sum() + (1 + rate) ** -10
        for rate in (0.04, 0.08, 0.15)
    }
    expected = 0.04 * (price[0.04] - price[0.08]) + 0.008 * (price[0.04] - price[0.15])
    for header, amount, keys, warns in (
        ("Par", 1, {}, False),
        ("Market Value", price[0.04], {}, True),
        ("exposure", price[0.04], {"amounts": "market_value"}, False),
        ("Market Value", 1, {"amounts": "par"}, False),
    ):
        book = equal_loans(1, header, amount, migration=True, keys=keys, **terms)
        row = assess(book, LOADINGS, **SMALL | {"scenarios": 200}).summary.iloc[0]
        assert row["current_migration_loss"] * row["exposure"] == pytest.approx(expected)
        assert any("taken as market value" in text for text in book.notes.warnings) == warns


@pytest.mark.parametrize(("capital", "binding"), [("irb", "regulatory"), ("none", "cvar")])
def test_a_loan_needs_the_same_capital_as_a_holding_and_as_a_deal(capital, binding, equal_loans):
    terms = {"pd": 0.002, "lgd": 0.45, "margin": 0.004, "maturity": 5, "keys": {"capital": capital}}
    book, deal = equal_loans(400, **terms), equal_loans(1, first=400, **terms)
    held = assess(book, LOADINGS, **MODEL).obligors.iloc[0]
    priced = price_deals(book, LOADINGS, deal, **MODEL).iloc[0]
    # A deal's part is its rise in CVaR from nothing, which is less than its part once it is held.
    assert 0.8 < priced["required_capital"] / (400 * held["required_capital"]) < 1 + 1e-9
    assert held["binding_capital"] == priced["binding_capital"] == binding
    assert priced["clears"] == (held["shortfall"] == 0) == (capital == "none")


def test_capital_stays_positive_where_var_is_below_the_mean_loss(equal_loans):
    """Any default among 15 such loans is rarer than the tail, so CVaR is expected loss over 1%."""
    result = assess(equal_loans(15, pd=0.0005, lgd=0.45, margin=0.0005), LOADINGS, **MODEL)
    row, obligors = result.summary.iloc[0], result.obligors
    assert row["current_economic_capital"] < 0
    assert row["current_cvar_capital"] == pytest.approx(99 * 0.0005 * 0.45, abs=4 * result.cvar_se)
    assert obligors["required_capital"].sum() == pytest.approx(row["current_cvar_capital"])
    assert (obligors["shortfall"] > 0).all()
    assert obligors["return_on_economic_capital"].isna().all()
    assert "economic capital of the current book is not above 0" in result.warnings[0]
