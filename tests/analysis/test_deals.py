"""Each deal's price, against the book with and without it."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import InputError, Policy, Range, Share, assess, load_book, price_deals
from tests.support import rated
from tests.support.books import LOADINGS, MODEL
from tests.support.reference import sorted_cvar

HEADER = "obligor,sector,rating,exposure,pd,lgd,margin,maturity,region\n"
LOANS = "".join(
    f"synthetic {j},{'abc'[j % 3]},{'AB'[j % 2]},{20 + 7 * j},{0.01 + 0.03 * (j % 2)},0.5,0.02,4,"
    f"{['north', 'south'][j % 2]}\n"
    for j in range(12)
)
DEALS = {
    "new": "newcomer,b,B,90,0.05,0.7,0.06,7,north\n",
    "old": "synthetic 11,c,B,60,0.04,0.3,0.01,8,south\n",
}


def book_of(folder, rows, **keys):
    (folder / "tape.csv").write_text(HEADER + rows)
    (folder / "matrix.csv").write_text("from,A,B,D\nA,90,9,1\nB,6,90,4\n")
    (folder / "ratings.csv").write_text("rating,spread\nA,0.01\nB,0.05\n")
    if keys.pop("migration", False):
        keys |= {"transitions": folder / "matrix.csv", "ratings": folder / "ratings.csv"}
    return load_book(folder / "tape.csv", **{"ratings": None, "attributes": ["region"]} | keys)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sampling": "plain"},
        {"migration": True, "degrees_of_freedom": 5},
        {"lgd_std": 0.25},
        {"migration": True, "lgd_std": 0.2, "lgd_cycle": "frye_jacobs"},
    ],
    ids=str,
)
def test_against_simulating_the_book_with_and_without_the_deal(options, tmp_path):
    options = dict(options)
    read = {"migration": options.pop("migration", False)}
    book, deals = (book_of(tmp_path, rows, **read) for rows in (LOANS, "".join(DEALS.values())))
    priced = price_deals(book, LOADINGS, deals, **MODEL, **options).set_index("existing")

    def in_money(book):
        result = assess(book, LOADINGS, **MODEL, **options | {"sampling": "importance"})
        row = result.summary.iloc[0]
        mean = row["current_expected_loss"] + row["current_migration_loss"]
        return book.exposure.sum() * np.array([result.cvar + result.margin, result.cvar_se, mean])

    before = in_money(book)
    for kind, line in DEALS.items():
        after, deal = in_money(book_of(tmp_path, LOANS + line, **read)), priced.loc[kind == "old"]
        error = np.linalg.norm([before[1], after[1], deal["incremental_cvar_se"]])
        assert abs(deal["incremental_cvar"] - (after - before)[0]) < 4 * error
        assert error < 0.05 * deal["incremental_cvar"]
        mean = (after - before)[2]
        assert deal["capital"] == pytest.approx(deal["incremental_cvar"] - mean)
        needed = (mean + 0.1 * deal["capital"]) / deal["amount"]
        assert deal["break_even_margin"] == pytest.approx(needed)
        assert deal["clears"] == (deal["margin"] >= needed)


@pytest.mark.parametrize("size", [0.001, 0.5])
def test_against_the_exact_distribution_with_honest_errors(size):
    book = rated.tiny_book()
    states, chances = rated.every_outcome(book, 0.5 * LOADINGS.values)
    losses = rated.state_losses(book)[np.arange(5), states]
    amounts = np.full(5, size * book.exposure.sum())
    deals = replace(book, exposure=amounts, loans=replace(book.loans, exposure=amounts))
    today = losses @ book.exposure
    cvars = [sorted_cvar(today + a * losses[:, j], 0.99, chances) for j, a in enumerate(amounts)]
    true, scores = np.array(cvars) - sorted_cvar(today, 0.99, chances), []
    for seed in range(8):
        priced = price_deals(book, LOADINGS, deals, **MODEL, scenarios=20_000, seeds=seed)
        scores.append((priced["incremental_cvar"] - true) / priced["incremental_cvar_se"])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_each_is_priced_alone_and_a_large_one_costs_more_per_unit(tmp_path):
    book, rows = (
        book_of(tmp_path, LOANS),
        [f"x,a,A,{size},0.01,0.5,0.02,3,north\n" for size in (1, 300)],
    )
    size = {**MODEL, "scenarios": 10_000}
    together = price_deals(book, LOADINGS, book_of(tmp_path, "".join(rows)), **size)
    alone = [price_deals(book, LOADINGS, book_of(tmp_path, row), **size) for row in rows]
    assert together["incremental_cvar"].tolist() == pytest.approx(
        [a["incremental_cvar"][0] for a in alone]
    )
    assert together["break_even_margin"][1] > 2 * together["break_even_margin"][0]


def test_the_limits_that_a_deal_would_break(tmp_path):
    book, deals = (
        book_of(tmp_path, rows, capital="irb") for rows in (LOANS, "".join(DEALS.values()))
    )
    policy = Policy(
        max_obligor_share=0.15,
        max_sector_share=0.40,
        max_rwa=1.0,
        min_margin=0.0195,
        shares=[Share(where={"region": "north"}, max=0.5)],
        ranges=[Range(where={"region": "south"}, max=1.5)],
    )
    priced = price_deals(book, LOADINGS, deals, **MODEL, policy=policy, scenarios=1000)
    assert priced.set_index("obligor")["breaks"].to_dict() == {
        "newcomer": "max_rwa; max_sector_share; shares[0].max",
        "synthetic 11": "min_margin; max_sector_share; max_obligor_share; ranges[0].max",
    }


def test_the_book_s_own_terms_hold_for_its_obligors(tmp_path):
    book, size = book_of(tmp_path, LOANS), {**MODEL, "scenarios": 1000}
    right = price_deals(book, LOADINGS, book_of(tmp_path, DEALS["old"]), **size)
    other = book_of(
        tmp_path, DEALS["old"].replace("synthetic 11,c,B,60,0.04", "SYNTHETIC 11,a,A,60,0.001")
    )
    with pytest.warns(UserWarning, match="the book's holds"):
        assert price_deals(book, LOADINGS, other, **size)["capital"].equals(right["capital"])
    with pytest.raises(InputError, match="same transitions"):
        price_deals(book, LOADINGS, book_of(tmp_path, DEALS["new"], migration=True), **size)


def test_rows_without_names_are_new_obligors(tmp_path):
    book, deals = (book_of(tmp_path, r, columns={"obligor": "none"}) for r in (LOANS, DEALS["new"]))
    assert not price_deals(book, LOADINGS, deals, **MODEL, scenarios=1000)["existing"].any()


def test_a_name_that_is_almost_one_of_the_book_s_is_warned_of(tmp_path):
    book, deals = (
        book_of(tmp_path, LOANS),
        book_of(tmp_path, DEALS["old"].replace(" 11", "-11 Ltd.")),
    )
    with pytest.warns(UserWarning, match=r"'synthetic-11 Ltd\.' and 'synthetic 11'"):
        price_deals(book, LOADINGS, deals, **MODEL, scenarios=1000)
