"""Facilities apart from their entity: their own LGDs, and one path for deals and the book."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcvar import InputError, Policy, Range, Share, assess, load_book, price_deals, recommend
from creditcvar.config.load import parse_study
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_table
from creditcvar.policy.policy import limits_of
from creditcvar.portfolio.book import Attribute
from creditcvar.portfolio.capital import irb_weights
from creditcvar.portfolio.exposures import facilities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.holdout import Holdout
from tests.support import exact
from tests.support.books import LOADINGS, MODEL, lumpy_book, risk_weights
from tests.support.reference import sorted_cvar

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RANDOM_LGDS = [
    {"lgd_std": 0.25},
    {"lgd_cycle": "frye_jacobs"},
    {"lgd_std": 0.2, "lgd_cycle": "frye_jacobs"},
]
TAPE = pd.DataFrame(
    {
        "obligor": list("PPPQQRSSTU"),
        "sector": list("aaabbcaabc"),
        "pd": [0.02] * 3 + [0.05] * 2 + [0.03] + [0.01] * 2 + [0.04, 0.02],
        "exposure": [30.0, 20, 40, 15, 25, 35, 50, 10, 20, 30],
        "lgd": [0.1, 0.9, 0, 0.3, 0.7, 0.5, 0.45, 0.45, 0.6, 0.4],
        "margin": 0.01,
    }
)
RATINGS = "rating,pd,margin\nA,0.001,0.005\nBBB,0.003,0.01\nBB,0.015,0.02\nB,0.06,0.045\n"


@pytest.fixture
def read(tmp_path):
    def book_of(tape, **keys):
        tape.to_csv(tmp_path / "tape.csv", index=False)
        (tmp_path / "ratings.csv").write_text(RATINGS)
        ratings = None if "pd" in tape else tmp_path / "ratings.csv"
        return load_book(tmp_path / "tape.csv", ratings=ratings, **keys)

    return book_of


def brute_force(lgd_std=0, lgd_cycle="none", years=1_000_000):
    """Years x loans, in money, with a normal and a quantile drawn for every obligor."""
    rng, owner = np.random.default_rng(1), pd.factorize(TAPE["obligor"])[0]
    loadings = 0.5 * LOADINGS.values[[ord(s) - ord("a") for s in TAPE["sector"]]]
    common, own = rng.normal(size=(years, 2)) @ loadings.T, np.sqrt(1 - (loadings**2).sum(axis=1))
    pds, lgds = TAPE["pd"].to_numpy(), TAPE["lgd"].to_numpy()
    failed = common + own * rng.normal(size=(years, 6))[:, owner] < stats.norm.ppf(pds)
    year, loan = np.nonzero(failed & (lgds > 0))
    lgd = lgds[loan]
    if lgd_cycle != "none":
        given = [
            (stats.norm.ppf(p)[loan] - common[year, loan]) / own[loan] for p in (pds * lgds, pds)
        ]
        lgd = stats.norm.cdf(given[0]) / stats.norm.cdf(given[1])
    if lgd_std:
        size = np.maximum(lgd * (1 - lgd) / lgd_std**2, 1 / 0.95) - 1
        quantile = rng.random((years, 6))[year, owner[loan]]
        lgd = stats.beta.ppf(quantile, lgd * size, (1 - lgd) * size)
    losses = np.zeros(failed.shape)
    losses[year, loan] = lgd * TAPE["exposure"].to_numpy()[loan]
    return losses


@pytest.mark.parametrize("options", RANDOM_LGDS, ids=str)
def test_each_loan_has_its_own_random_lgd_and_its_obligor_s_quantile(options, read):
    losses, size = brute_force(**options), TAPE["exposure"].sum()
    worst = np.argsort(-losses.sum(axis=1))[:10_000]
    parts = pd.Series(losses[worst].mean(axis=0)).groupby(TAPE["obligor"]).sum()
    result = assess(read(TAPE), LOADINGS, **MODEL, **options, level="obligor")
    ours = result.obligors.set_index("obligor").loc[parts.index]
    assert (result.cvar + result.margin) * size == pytest.approx(parts.sum(), rel=0.012)
    gross = (ours["current_contribution"] + 0.01 * ours["current_share"]) * size
    assert gross.tolist() == pytest.approx(parts.tolist(), abs=0.015 * parts.sum())

    # The last of Q's loans, priced as a deal, adds what it adds in the book.
    deal = price_deals(read(TAPE.drop(4)), LOADINGS, read(TAPE[4:5]), **MODEL, **options)
    without = np.sort(losses.sum(axis=1) - losses[:, 4])[-10_000:].mean()
    assert deal["incremental_cvar"][0] == pytest.approx(parts.sum() - without, rel=0.05)


@pytest.mark.parametrize("deviation", [0.05, 0.25, 0.49])
def test_the_slices_of_a_random_lgd_keep_its_mean_and_its_order(deviation):
    table, probabilities = lgd_table(deviation)
    assert table @ probabilities == pytest.approx(np.linspace(0, 1, 100), abs=1e-8)
    assert np.diff(table).min() > -1e-9


def test_both_solvers_agree_where_an_obligor_s_loans_have_random_lgds(read):
    options = MODEL | {"level": "obligor", "lgd_std": 0.25, "seeds": 1, "scenarios": 40_000}
    book, policy = read(TAPE), Policy(max_turnover=0.25)
    lp, newton = (
        recommend(book, LOADINGS, policy, **options, method=m) for m in ("band", "conditional")
    )
    assert newton.summary["converged"][0]
    assert newton.shares == pytest.approx(lp.shares, abs=0.02)
    assert newton.cvar == pytest.approx(lp.cvar, rel=0.02)


def test_obligors_on_one_entity_default_together():
    """Eight obligors on four entities, against finite differences of the exact CVaR."""
    entity = np.array([0, 0, 0, 1, 2, 2, 3, 3])
    book, pds = lumpy_book(8), np.array([0.02, 0.05, 0.03, 0.04])
    apart = positions_of(book, "obligor")
    positions = replace(apart, facilities=replace(apart.facilities, entity=entity))
    model = CreditModel(np.array([0, 1, 2, 0]), pds, 0.5 * LOADINGS.values)
    defaults, mass = exact.every_outcome(pds, model.loadings[model.loading_row], nodes=20)
    losses, today = (
        defaults[:, entity] * book.lgd - book.margin,
        book.exposure / book.exposure.sum(),
    )
    up, down = (
        np.array([sorted_cvar(losses @ (today + d), 0.99, mass) for d in step * np.eye(8)])
        for step in (1e-7, -1e-7)
    )
    holdout = Holdout(positions, HoldoutSettings(scenarios=200_000, seeds=[1]))
    risk = holdout.assess(model, positions.current)
    assert risk.cvar == pytest.approx(sorted_cvar(losses @ today, 0.99, mass), abs=4 * risk.cvar_se)
    expected = today * (up - down) / 2e-7
    assert risk.obligor_contributions == pytest.approx(expected, abs=0.01 * risk.cvar)


@pytest.mark.parametrize("options", RANDOM_LGDS, ids=str)
def test_a_loan_that_cannot_lose_adds_no_risk_as_a_deal_or_in_the_book(options, read):
    tape = TAPE.drop_duplicates("obligor")
    secured, options = tape[1:2].assign(lgd=0.0, exposure=500.0), options | {"scenarios": 5000}
    deal = price_deals(read(tape), LOADINGS, read(secured), **MODEL, **options).iloc[0]
    assert (deal["incremental_cvar"], deal["break_even_margin"], deal["clears"]) == (0, 0, True)
    books = read(tape), read(pd.concat([tape, secured]))
    results = [assess(book, LOADINGS, **MODEL, **options, sampling="plain") for book in books]
    before, after = ((r.cvar + r.margin) * r.summary["exposure"][0] for r in results)
    assert after == pytest.approx(before, rel=1e-12)


def loans(*rows, **columns):
    return pd.DataFrame(rows, columns=["obligor", "rating", "exposure"]).assign(
        sector="a", **columns
    )


def priced(book, deals, **options):
    table = price_deals(book, None, deals, factors=0, gamma=0, scenarios=200, **options)
    return table.set_index("obligor")


def test_a_deal_s_grade_is_read_on_the_scale_of_the_ratings_file_or_the_book(read):
    held, new = loans(["P", "BBB", 10]), loans(["Q", "A+", 100], ["R", "B-", 200])
    for own in ({}, {"pd": 0.01, "margin": 0.01}):
        book, deals = (read(tape.assign(**own), capital="standardised") for tape in (held, new))
        assert priced(book, deals)["rwa"].to_dict() == {"Q": 50, "R": 300}


def test_a_deal_s_weight_does_not_depend_on_the_other_deals(read):
    own = {"pd": 0.01, "margin": 0.01}
    book = read(loans(["P", "A", 10], **own), capital="standardised")
    deals = read(loans(["Q", "A", 100], ["R", "BBB", 100], **own), capital="standardised")
    assert priced(book, deals)["rwa"].to_dict() == {"Q": 100, "R": 75}


def test_a_deal_takes_its_obligor_s_grade_and_sales_from_the_book(read):
    held = loans(["Cedar", "BB", 1750], ["Dune", "B", 560], sales=[5, 120])
    new = loans(["Cedar", "BB", 100], ["Dune", "BBB", 200])
    standardised, irb = (
        priced(*(read(tape, capital=capital, lgd=0.45) for tape in (held, new)))["rwa"]
        for capital in ("standardised", "irb")
    )
    assert standardised["Dune"] == 300
    assert irb["Cedar"] == pytest.approx(82.11, abs=0.005)  # Basel's illustrative table


@pytest.mark.parametrize("grade", ["A", "BBB", "B"])
def test_the_unrated_weigh_100_percent_whatever_rates_they_are_given(grade, read):
    book = read(loans(["P", "NR", 10], ["Q", "BBB", 20]), capital="standardised", unrated=grade)
    assert risk_weights(book).tolist() == [1, 0.75]


def test_a_range_holds_for_a_new_obligor_and_for_all_of_a_selected_one(read):
    held = loans(["P", "BB", 10], ["Q", "BB", 10], desk=["x", "y"])
    new = loans(["New", "BB", 30], ["P", "BB", 10], ["Q", "BB", 10], desk="y")
    book, deals = (read(tape, attributes=["desk"]) for tape in (held, new))

    def breached_by(**limits):
        table = priced(book, deals, policy=Policy(**limits))
        return list(table.index[table["breaks"] != ""])

    assert breached_by(position_range=(None, 1)) == ["New", "P", "Q"]
    assert breached_by(ranges=[Range(where={"rating": "BB"}, max=1)]) == ["New", "P", "Q"]
    assert breached_by(ranges=[Range(where={"desk": "x"}, max=1)]) == ["P"]
    assert breached_by(position_range=(None, 1.5)) == ["P", "Q"]
    assert breached_by(position_range=(None, 2)) == []


def test_a_policy_takes_the_keys_of_a_study_file():
    keys = {
        "name": "house",
        "shares": [{"where": {"Rating": "B"}, "max": 0.1}],
        "ranges": [{"where": {"desk": ["x"]}, "min": 1}],
        "position_range": {"max": 2},
        "trade_cost": {"sell": 0.01},
        "max_cvar": 0.05,
    }
    ours, studied = Policy(**keys), parse_study({"policies": [keys]}).policies[0]
    assert ours.shares == [Share(where={"rating": "B"}, max=0.1)]
    assert [(x.name, x.bound) for x in limits_of(ours)] == [
        (x.name, x.bound) for x in limits_of(studied)
    ]
    assert Policy(**asdict(ours)) == ours
    assert replace(Policy(**keys), max_cvar=None).objective == "min_cvar"
    with pytest.raises(InputError, match=r"shares\[0\]\.most: there is no such key"):
        Policy(shares=[{"where": {"rating": "B"}, "most": 0.1}])


def test_a_changed_book_has_the_risk_weights_of_its_new_figures(read):
    book = read(TAPE, capital="irb")
    changed = replace(book, lgd=np.full(6, 0.2), exposure=np.arange(1.0, 7))
    weights = irb_weights(book.default_probability, 0.2, 2.5, np.nan)
    summary = assess(changed, None, factors=0, gamma=0, scenarios=200).summary
    assert summary["current_rwa"][0] == pytest.approx(weights @ np.arange(1, 7) / 21)
    assert summary["current_expected_loss"][0] == pytest.approx(
        0.2 * book.default_probability @ np.arange(1, 7) / 21
    )


def test_loans_follow_a_changed_obligor_and_the_book_follows_changed_loans(read):
    book = read(TAPE)
    lgds, amounts = book.loans.lgd, book.loans.exposure
    assert facilities_of(replace(book, lgd=book.lgd / 2)).lgd == pytest.approx(lgds / 2)
    harsher = facilities_of(replace(book, lgd=book.lgd + 0.2))
    assert harsher.obligor_means(harsher.lgd) == pytest.approx(book.lgd + 0.2)
    assert harsher.lgd.max() <= 1
    changed = facilities_of(
        replace(book, loans=replace(book.loans, lgd=lgds / 2, exposure=3 * amounts))
    )
    assert (changed.lgd.tolist(), changed.amount.tolist()) == (
        (lgds / 2).tolist(),
        (3 * amounts).tolist(),
    )


def test_an_attribute_may_divide_obligors_in_its_own_way(read):
    book, halves = read(TAPE), np.arange(6).repeat(2)
    region = Attribute(("north", "south"), halves, np.tile([0, 1], 6), np.tile([0.25, 0.75], 6))
    split = facilities_of(replace(book, attributes={"region": region}))
    north = split.amount * split.selected({"region": "north"}, "")
    assert np.bincount(split.obligor, north) == pytest.approx(book.exposure / 4)
    assert split.amount @ split.lgd == pytest.approx(book.exposure @ book.lgd)
