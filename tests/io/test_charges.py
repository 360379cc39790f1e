"""Risk weights and the costs of trading, from a tape."""

import numpy as np
import pytest

from creditcvar import InputError, Policy, load_book
from creditcvar.policy.apply import apply_policy
from creditcvar.portfolio.capital import irb_weights
from creditcvar.portfolio.positions import positions_of
from tests.support.books import risk_weights

PDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03]
BASEL = {
    50: [19.65, 29.65, 49.47, 69.61, 92.32, 114.86, 128.44],
    5: [15.39, 23.30, 39.01, 54.91, 72.40, 88.55, 97.58],
}


def read(folder, text, **keys):
    (folder / "tape.csv").write_text(text)
    return load_book(folder / "tape.csv", ratings=None, margin=0.01, lgd=0.45, **keys)


@pytest.mark.parametrize(("sales", "published"), [(50, 50), (900, 50), ("", 50), (5, 5), (1, 5)])
def test_basel_s_illustrative_weights(sales, published, tmp_path):
    rows = "".join(f"o{j},s,{pd},10,{sales}\n" for j, pd in enumerate(PDS))
    book = read(tmp_path, "obligor,sector,pd,exposure,Sales (EUR m)\n" + rows, capital="irb")
    assert 100 * risk_weights(book) == pytest.approx(BASEL[published], abs=0.01)


def test_pd_and_maturity_are_held_within_basel_s_bounds():
    assert irb_weights(0.0, 0.45, 0.2, np.nan) == irb_weights(0.0005, 0.45, 1, np.nan)
    slope = (0.11852 - 0.05478 * np.log(0.01)) ** 2
    assert irb_weights(0.01, 0.45, 30, np.nan) == pytest.approx(
        0.9232 * (1 + 2.5 * slope), abs=2e-4
    )


def test_each_loan_has_its_own_maturity_or_its_own_weight(tmp_path):
    text = "obligor,sector,pd,exposure,maturity,Risk weight\nx,s,0.01,30,1,\nx,s,0.01,10,5,35%\n"
    expected = 0.75 * irb_weights(0.01, 0.45, 1, np.nan) + 0.25 * 0.35
    assert risk_weights(read(tmp_path, text, capital="irb")) == pytest.approx([expected])
    assert risk_weights(read(tmp_path, text)) is None
    with pytest.raises(InputError, match=r"line 2.*is blank"):
        read(tmp_path, text, columns={"risk_weight": "Risk weight"})


def test_standardised_weights_follow_the_agencies_grades(tmp_path):
    grades = {"AA-": 0.2, "A1": 0.5, "BBB-": 0.75, "Ba3": 1, "B+": 1.5, "CCC": 1.5, "NR": 1}
    rows = "".join(f"o{j},s,{grade},0.001,10\n" for j, grade in enumerate(grades))
    book = read(tmp_path, "obligor,sector,rating,pd,exposure\n" + rows, capital="standardised")
    assert risk_weights(book).tolist() == list(grades.values())
    assert any("100%, goes to 1 loan" in warning for warning in book.notes.warnings)


def test_a_loan_s_own_cost_holds_and_the_policy_s_fills_in(tmp_path):
    text = (
        "obligor,sector,pd,exposure,sell cost (bp)\nx,s,0.01,30,200\nx,s,0.01,10,\ny,s,0.01,5,0\n"
    )
    book, policy = read(tmp_path, text), Policy(trade_cost={"buy": 0.001, "sell": 0.01})
    frictions = apply_policy(policy, book, positions_of(book, "obligor")).frictions
    assert frictions.sell == pytest.approx([0.0175, 0])
    assert frictions.buy == pytest.approx([0.001, 0.001])


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("risk_weight", 75, "book.units.risk_weight"),
        ("sell_cost", 0.5, "book.units.sell_cost"),
        ("buy_cost", -0.01, "is negative"),
        ("sales", 25_000_000, "Set book.units.sales"),
    ],
)
def test_figures_in_another_unit_are_refused(column, value, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, f"obligor,sector,pd,exposure,{column}\nx,s,0.01,30,{value}\n", capital="irb")
