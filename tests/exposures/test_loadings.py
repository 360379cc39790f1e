"""Who defaults together, against quadrature and published values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditcvar import InputError, Loadings, assess, optimize_book, simulate
from creditcvar.core.case import ModelChoice
from creditcvar.model.credit import credit_model
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.conditional.gradient import mean_losses
from creditcvar.risk.conditional.knots import knots_of
from creditcvar.risk.losses import LossModel
from creditcvar.simulation.simulator import Simulator
from tests.support.reference import sorted_cvar

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ONE_FACTOR = Loadings(("a",), np.ones((1, 1)))


def test_the_21_factor_book_of_glasserman_and_li(load):
    k = np.arange(1, 1001)
    pds, losses = 0.01 * (1 + np.sin(16 * np.pi * k / 1000)), np.linspace(1, 100, 1000)
    rows = "".join(f"\n{j},a,{pds[j]:.12f},{losses[j]},{j // 100},{j // 10 % 10}" for j in k - 1)
    shocks = {"trade": 0.16, "region": 0.16}
    book = load(
        f"obligor,sector,pd,exposure,trade,region{rows}", lgd=1, margin=0, shared_shocks=shocks
    )
    result, size = (
        assess(book, ONE_FACTOR, factors=1, gamma=0.8, scenarios=20_000, seeds=1),
        losses.sum(),
    )
    assert result.expected_loss * size == pytest.approx(485.29, abs=0.005)
    assert result.cvar * size == pytest.approx(17_600, rel=0.02)
    assert result.cvar_se < 0.01 * result.cvar
    curve = result.tail.sort_values("loss")
    found = np.exp(
        np.interp(
            [10_000, 14_000, 18_000, 22_000, 30_000],
            curve["loss"] * size,
            np.log(curve["exceedance"]),
        )
    )
    assert found == pytest.approx([0.01112, 0.00624, 0.00358, 0.00206, 0.00062], rel=0.07)


def test_four_of_ten_names_under_one_parent(load):
    rows = "".join(f"\nC{j},a,0.02,100,{'C0' * (0 < j < 4)}" for j in range(10))
    book = load(f"obligor,sector,pd,exposure,parent{rows}", columns={"parent": "parent"})
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    p = stats.norm.cdf((stats.norm.ppf(0.02) - 0.45 * nodes) / np.sqrt(1 - 0.45**2))
    others = stats.binom.pmf(np.arange(7)[:, None], 6, p)
    mass = np.r_[others * (1 - p), others * p] @ weights / weights.sum()
    exact = sorted_cvar(np.r_[0:7, 4:11] * 0.05 - 0.01, 0.99, mass)
    result = assess(book, ONE_FACTOR, factors=1, gamma=0.45, scenarios=20_000, seeds=1)
    assert abs(result.cvar - exact) < 4 * result.cvar_se < 0.02 * exact
    assert result.summary["current_herfindahl_parent"][0] == pytest.approx(0.16 + 0.06)
    assert dict(result.parents.set_index("parent")["obligors"])["C0"] == 4


def test_loadings_are_mixed_then_shocked_then_scaled(load):
    text = (
        "obligor,sector,Country,pd,exposure,r2\nX,a,IT,0.01,1,\nY,a,DE,0.01,1,0.3\nZ,b,IT,0.01,1,0"
    )
    keys = {"mix": {"sector": 0.6, "Country": 0.4}, "shared_shocks": {"Country": 0.09}}
    book = load(text, columns={"r_squared": "r2"}, **keys)
    given = Loadings(("a", "b", "IT", "DE"), np.array([[0.9], [0.1], [0.5], [1.0]]))
    model = credit_model(entities_of(book), given, ModelChoice(factors=1, gamma=0.5))
    own = np.array([0.47, 0.3, 0])
    expected = [[0.37, 0, 0.3], own * np.sqrt(0.3 / (own @ own)), [0, 0, 0]]
    assert model.member_loadings() == pytest.approx(np.array(expected))
    with pytest.raises(InputError, match=r"obligor 'X' .* with its shared shocks.*gamma to 0\.604"):
        assess(book, given, factors=1, gamma=0.9, shared_shocks={"Country": 0.8})
    drawn = simulate(book, given, factors=1, gamma=0.5, scenarios=100)
    with pytest.raises(InputError, match="R² differ"):
        optimize_book(replace(book, loans=replace(book.loans, r_squared=np.full(3, 0.8))), drawn)
    with pytest.raises(InputError, match=r"attributes=\['Region'\]"):
        assess(book, given, factors=1, gamma=0.5, shared_shocks={"Region": 0.1})


@pytest.fixture
def many(load):
    rng = np.random.default_rng(0)
    columns = rng.lognormal(-4.5, 1, 3000).clip(0, 0.3), rng.uniform(0.03, 0.6, 3000)
    rows = "".join(
        f"\n{j},a,{pd},{1 + j % 7},{r2},{j % 60}"
        for j, (pd, r2) in enumerate(zip(*columns, strict=True))
    )
    book = load(
        f"obligor,sector,pd,exposure,r2,land{rows}",
        columns={"r_squared": "r2"},
        shared_shocks={"land": 0.05},
    )
    return book, credit_model(entities_of(book), ONE_FACTOR, ModelChoice(factors=1, gamma=0.4))


def test_own_r_squared_is_interpolated_and_simulated_as_its_closed_form(many, monkeypatch):
    book, model = many
    monkeypatch.setattr("creditcvar.risk.conditional.knots._MOST_UNCLUSTERED", 100)
    monkeypatch.setattr("creditcvar.risk.conditional.knots._CLUSTERS", 150)
    model = replace(model, shocks={0: -2.5})
    losses, a = (
        LossModel(model, positions := positions_of(book, "obligor")),
        model.member_loadings(),
    )
    knots = knots_of(losses)
    assert knots.first.shape[1] == 4 and len(knots.clusters.knot) < len(knots.threshold)
    block, weights = Simulator(model, 1500, 1).block(0), positions.weights(positions.current)
    factors = model.all_factors(block.factor_draws)
    exact = stats.norm.cdf(
        (stats.norm.ppf(book.default_probability) - factors @ a.T) / np.sqrt(1 - (a**2).sum(axis=1))
    )
    assert mean_losses(losses, weights, [block.factor_draws]) == pytest.approx(
        exact @ (0.5 * weights), rel=0.002
    )
    rough = knots.moments(losses, weights)(block.factor_draws)[0]
    assert rough == pytest.approx(exact @ (0.5 * weights), rel=0.3)
    counts, mean = np.bincount(block.events, minlength=3000), exact.sum(axis=0)
    for part in np.array_split(np.argsort(model.slope), 5):
        assert abs(counts[part].sum() - mean[part].sum()) < 4 * np.sqrt(mean[part].sum())


def test_scenarios_in_small_windows_have_the_same_distribution(many, monkeypatch):
    book = replace(many[0], parents={str(j): str(j % 50) for j in range(50, 400)})
    monkeypatch.setattr("creditcvar.model.credit._PARTS_AT_ONCE", 6000)
    drawn = simulate(book, ONE_FACTOR, factors=1, gamma=0.4, scenarios=4000)
    counts = drawn.defaults.sum(axis=1)
    assert abs(counts.mean() - book.default_probability.sum()) < 4 * counts.std() / np.sqrt(4000)
    pd = dict(zip(book.obligors, book.default_probability, strict=True))
    stronger, weaker = (drawn.obligors.index(name) for name in sorted(["0", "50"], key=pd.get))
    defaults = drawn.defaults[:, [stronger, weaker]].toarray()
    assert defaults.any() and np.all(defaults[:, 0] <= defaults[:, 1])


def test_the_rare_default_of_a_groups_strong_member_is_sampled(load):
    """The members' losses add up as the variable falls, so CVaR is a sum of their PDs."""
    pds, amounts = np.array([0.06, 0.008, 0.0005]), np.array([10, 100, 890])
    rows = "".join(f"\nM{pd},a,{pd},{amount},H" for pd, amount in zip(pds, amounts, strict=True))
    book = load(f"obligor,sector,pd,exposure,parent{rows}", columns={"parent": "parent"}, margin=0)
    exact = 0.5 * amounts / 1000 @ np.minimum(pds / 0.01, 1)
    for seed in (1, 2, 3):
        result = assess(book, ONE_FACTOR, factors=1, gamma=0.3, scenarios=4000, seeds=seed)
        assert abs(result.cvar - exact) < 4 * result.cvar_se < 0.25 * exact
