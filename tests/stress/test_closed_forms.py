"""Shocks, replays, downgrades and reverse stress, against their formulas."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from creditcvar import Book, Loadings, assess, fit_factors, load_book, load_indices
from creditcvar.analysis.arguments import study_of
from creditcvar.analysis.stress_terms import stresses_of
from creditcvar.bundle import ROOT
from creditcvar.core.case import ModelChoice
from creditcvar.model.credit import credit_model
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = np.array([[0.8, 0.3, 0.1], [0.7, -0.4, 0.2], [0.5, 0.5, -0.6]])
LOADINGS, PDS = Loadings(("a", "b", "c"), ROWS), np.array([0.002, 0.01, 0.05])
EACH = np.arange(3)
BOOK = Book(
    ("x", "y", "z"),
    LOADINGS.sectors,
    ("A", "B", "C"),
    EACH,
    EACH,
    PDS,
    np.full(3, 0.4),
    np.zeros(3),
)
QUICK = {"scenarios": 200, "seeds": 1, "sampling": "plain"}


def stressed_pds(book=BOOK, loadings=LOADINGS, freedom=None, **keys):
    """Each facility's PD under a stress, with three factors and a γ of 0.6."""
    study = study_of("test", factors=3, gamma=0.6, stress=[{"name": "s", **keys}])
    positions, choice = (
        positions_of(book),
        ModelChoice(factors=3, gamma=0.6, degrees_of_freedom=freedom),
    )
    (stress,) = stresses_of(study, book, positions, loadings).stresses
    model = credit_model(entities_of(book), loadings, choice)
    return stress.on(model, positions, positions.current)[0].default_frequency()


@pytest.mark.parametrize("held", [{}, {2: 1.5}])
def test_pds_given_shocks_to_two_indices(held):
    """A held factor is an index with no variance of its own."""
    rows = np.r_[ROWS[:2], np.eye(3)[[k - 1 for k in held]]]
    gain = rows.T @ np.linalg.pinv(rows @ rows.T + np.diag(1 - (rows**2).sum(axis=1)))
    mean, covariance, a = gain @ [-3, -1, *held.values()], np.eye(3) - gain @ rows, 0.6 * ROWS
    spread = np.sqrt(1 - (a**2).sum(axis=1) + np.diag(a @ covariance @ a.T))
    found = stressed_pds(shocks={"Sector": {"A": -3, "b": -1}}, factor_shocks=held)
    assert found == pytest.approx(stats.norm.cdf((stats.norm.ppf(PDS) - a @ mean) / spread), 1e-9)


@pytest.mark.parametrize("freedom", [None, 4])
def test_the_mean_pd_over_all_shocks_is_the_pd(freedom):
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    pds = [stressed_pds(freedom=freedom, shocks={"sector": {"c": shock}}) for shock in nodes]
    assert weights @ pds / weights.sum() == pytest.approx(PDS, 1e-7)


@pytest.mark.parametrize("analyse", ["log_returns", "levels"])
@pytest.mark.parametrize(
    ("replay", "months"), [(2008, 12), ({"start": "2007Q3", "end": "2009-03"}, 21)]
)
def test_a_replay_gives_each_sector_its_own_shock(tmp_path, analyse, replay, months):
    rng, dates = np.random.default_rng(0), pd.date_range("2000-12-31", "2012-12-31", freq="ME")
    drawn = pd.DataFrame(rng.normal(0.005, 0.05, (len(dates), 4)), dates, ["p", "q", "b", "c"])
    np.exp(drawn.cumsum()).to_csv(tmp_path / "indices.csv", index_label="date")
    (tmp_path / "map.csv").write_text("series,sector,weight\np,a,3\nq,a,1\nb,b,1\nc,c,1\n")
    history = load_indices(tmp_path / "indices.csv", sectors=tmp_path / "map.csv", analyse=analyse)
    returns = drawn.assign(a=0.75 * drawn.p + 0.25 * drawn.q)[["a", "b", "c"]].iloc[1:]
    span = returns.loc["2008"] if months == 12 else returns.loc["2007-07":"2009-03"]
    shocks = (span.sum() - months * returns.mean()) / (returns.std() * 12**0.5)

    both = [
        {"name": "then", "replay": replay},
        {"name": "by hand", "shocks": {"sector": shocks.to_dict()}},
    ]
    found = assess(BOOK, fit_factors(history, 2), factors=2, gamma=0.5, stress=both, **QUICK)
    then = found.stress_losses.query("stress == 'then' and column == 'sector'").set_index("label")
    assert then.shock[shocks.index].tolist() == pytest.approx(shocks.tolist())
    assert found.stress.expected_loss[0] == pytest.approx(found.stress.expected_loss[1])


def test_2008_in_the_french_industries(shared):
    path, examples = shared("12_Industry_Portfolios.CSV"), ROOT / "config" / "examples"
    lines = path.read_text().splitlines()
    rows = [line.split(",") for line in lines if re.match(r"\d{6},", line)]
    table = pd.DataFrame(rows, dtype=object).astype(float).drop_duplicates(0).set_index(0)
    money = np.log1p(table.loc[199101:, 11] / 100)
    shock = (money.loc[200801:200812] - money.mean()).sum() / (money.std() * 12**0.5)

    book = load_book(
        examples / "french12_synthetic_loans.csv",
        ratings=examples / "french12_synthetic_ratings.csv",
    )
    loadings = fit_factors(load_indices(path, values="percent_returns", start=1991), 3)
    found = assess(
        book, loadings, factors=3, gamma=0.45, stress={"name": "s", "replay": 2008}, **QUICK
    )
    assert found.stress_losses.set_index("label").shock["Money"] == pytest.approx(shock)
    assert found.stress.expected_loss[0] > 5 * found.expected_loss


TAPE = """obligor,sector,rating,exposure,lgd,desk
x,a,A,100,0.4,core
x,a,A,300,0.95,traded
y,b,BB+,200,0.5,traded
z,b,CCC,400,0.5,core
"""


@pytest.mark.parametrize(
    ("keys", "losses"),
    [
        ({"where": {"desk": "traded"}, "pd_multiplier": 3}, [0.04, 0.855, 3, 40]),
        ({"where": {"sector": "a"}, "lgd_add": 0.1}, [0.05, 0.3, 1, 40]),
        ({"downgrade": 1}, [0.12, 0.855, 5, 40]),
        ({"where": {"desk": "traded"}, "downgrade": 9, "pd_multiplier": 2}, [0.04, 114, 40, 40]),
        ({"defaults": 1}, [40, 285, 1, 40]),
        ({"defaults": ["Y"], "lgd_add": 0.5}, [0.09, 0.3, 200, 80]),
    ],
)
def test_changes_to_some_loans(tmp_path, keys, losses):
    """A downgrade also reaches grades that no loan has, which need not be listed in order."""
    (tmp_path / "tape.csv").write_text(TAPE)
    (tmp_path / "pd.csv").write_text("rating,pd\nB,0.05\nA,0.001\nCCC,0.2\nBB,0.01\nBBB,0.003\n")
    book = load_book(
        tmp_path / "tape.csv", ratings=tmp_path / "pd.csv", attributes=["desk"], margin=0
    )
    found = assess(book, None, factors=0, gamma=0, stress=[{"name": "s", **keys}], **QUICK)
    assert 1000 * found.stress.expected_loss[0] == pytest.approx(sum(losses))


def test_without_a_scale_a_downgrade_takes_the_next_rating_of_the_book():
    assert stressed_pds(downgrade=1) == pytest.approx([0.01, 0.05, 0.05])


def test_the_largest_names_are_each_books_own():
    book = replace(BOOK, exposure=np.array([6.0, 3, 1]))
    stress = [{"name": "s", "defaults": 1}]
    found = assess(book, None, factors=0, gamma=0, shares=[0.1, 0.2, 0.7], stress=stress, **QUICK)
    today, other = 0.6 + 0.3 * PDS[1] + 0.1 * PDS[2], 0.7 + 0.1 * PDS[0] + 0.2 * PDS[1]
    assert found.stress.expected_loss.tolist() == pytest.approx([0.4 * today, 0.4 * other])


@pytest.mark.parametrize("count", [400, 4000])
def test_reverse_stress_at_one_year_in_10_000(count):
    """Given the one factor the defaults are binomial, so quadrature is exact at any size."""
    rho, pd_, lgd, first = 0.2, 0.01, 0.5, np.zeros(count, int)
    rates = np.full(count, pd_), np.full(count, lgd), np.zeros(count)
    book = Book(tuple(map(str, range(count))), ("a",), ("A",), first, first, *rates)

    def given(factor):
        return stats.norm.cdf((stats.norm.ppf(pd_) - rho**0.5 * factor) / (1 - rho) ** 0.5)

    defaults, factor = round(count * given(stats.norm.ppf(1e-4))), np.linspace(-8, 0, 2001)
    density = stats.binom.sf(defaults - 1, count, given(factor)) * stats.norm.pdf(factor)
    probability = integrate.trapezoid(density, factor)
    row = (
        assess(
            book,
            Loadings(("a",), np.ones((1, 1))),
            factors=1,
            gamma=rho**0.5,
            scenarios=5000,
            seeds=1,
            reverse_stress={"losses": [lgd * defaults / count]},
        )
        .reverse_stress.query("not is_var")
        .iloc[0]
    )
    assert probability == pytest.approx(1e-4, rel=0.2)
    assert abs(row.probability - probability) < 4 * row.probability_se < 0.08 * probability
    assert row.shock == pytest.approx(
        integrate.trapezoid(factor * density, factor) / probability, 0.005
    )
    assert row.shock == pytest.approx(-stats.norm.pdf(stats.norm.ppf(1e-4)) / 1e-4, 0.03)


def frame(**columns):
    return pd.DataFrame({"sector": "a", "exposure": 1.0, "lgd": 0.5, "margin": 0.0} | columns)


def under(book, factors=0, lgd_cycle="none", **keys):
    stress = [{"name": "s", **keys}]
    return assess(
        book, LOADINGS, factors=factors, gamma=0.6, stress=stress, **QUICK, lgd_cycle=lgd_cycle
    )


@pytest.mark.parametrize(
    ("keys", "pds"),
    [
        ({"where": {"obligor": "G"}, "pd_multiplier": 10}, [0.02, 0.01, 0.01]),
        ({"where": {"obligor": "G"}, "pd_multiplier": 100}, [0.02, 0.02, 0.1]),
        ({"defaults": ["G"]}, [0.02, 0.02, 1]),
        ({"defaults": ["B"]}, [1, 0.001, 0.001]),
        ({"defaults": ["B", "G"]}, [1, 1, 1]),
        ({"defaults": 1}, [1, 0.001, 0.001]),
    ],
)
def test_a_guaranteed_part_rests_on_whoever_the_stress_leaves_the_stronger(keys, pds):
    tape = frame(
        obligor=["B", "G"],
        pd=[0.02, 0.001],
        exposure=[90.0, 10],
        guarantor=["G", ""],
        guaranteed=[0.8, None],
    )
    book = load_book(tape, columns={"guarantor": "guarantor", "guaranteed": "guaranteed"})
    assert under(book, **keys).stress.expected_loss[0] == pytest.approx(
        0.5 * np.dot([0.18, 0.72, 0.1], pds)
    )


@pytest.mark.parametrize("shock", [0, -3])
def test_a_name_that_is_made_to_fail_has_the_lgd_of_its_own_defaults(shock):
    book = load_book(frame(obligor=["x"], pd=0.01))
    found = under(
        book, 1, "frye_jacobs", defaults=1, **({"factor_shocks": {1: shock}} if shock else {})
    )
    a = 0.6 * ROWS[0, 0] * bool(shock)
    lost, chance = stats.norm.cdf((stats.norm.ppf([0.005, 0.01]) - a * shock) / (1 - a * a) ** 0.5)
    assert found.stress.loc[0, ["expected_loss", "cvar"]].tolist() == pytest.approx(
        2 * [lost / chance]
    )


def test_a_rating_that_the_scale_lacks_is_named_and_leaves_the_scale_whole():
    scale = pd.DataFrame({"rating": ["AAA", "AA", "B", "CCC"], "pd": [1e-4, 3e-4, 0.05, 0.2]})
    tape = frame(obligor=list("xyz"), rating=["AAA", "B", "Watch"], pd=[None, None, 0.1])
    found = under(load_book(tape, ratings=scale), downgrade=1)
    assert found.stress.expected_loss[0] == pytest.approx(0.5 * np.mean([3e-4, 0.2, 0.1]))
    assert [w for w in found.warnings if "Stress" in w and "rated 'Watch'" in w]
    assert not [w for w in found.warnings if "as one grade" in w]
    further = under(load_book(tape, ratings=scale), downgrade=2)
    assert [w for w in further.warnings if "counts AA to B as one grade" in w]


@pytest.mark.parametrize(
    ("country", "pds"), [("IT", [0.1, 0.001, 0.001]), ("DE", [0.02, 0.005, 0.005])]
)
def test_a_guaranteed_part_weakens_with_its_guarantor(country, pds):
    tape = frame(obligor=["B", "G"], pd=[0.02, 0.001], exposure=[90.0, 10], country=["IT", "DE"])
    tape = tape.assign(guarantor=["G", ""], guaranteed=[0.8, None])
    columns = {"guarantor": "guarantor", "guaranteed": "guaranteed"}
    book = load_book(tape, columns=columns, attributes=["country"])
    found = under(book, where={"country": country}, pd_multiplier=5).stress.expected_loss[0]
    assert found == pytest.approx(0.5 * np.dot([0.18, 0.72, 0.1], pds))
