"""Rating moves, against exact distributions and a plain simulation."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import Policy, assess, recommend
from creditcvar.simulation import samplers
from tests.support import rated
from tests.support.books import LOADINGS, MODEL, by_obligor
from tests.support.reference import primal_optimum, sorted_cvar

BOOK = rated.tiny_book()
TODAY = BOOK.exposure / BOOK.exposure.sum()


def exact_losses(freedom=None, **stress):
    """Per unit lent and before margins: outcomes x obligors. Then the defaults, and the chances."""
    states, chances = rated.every_outcome(BOOK, 0.5 * LOADINGS.values, freedom, **stress)
    return rated.state_losses(BOOK)[np.arange(5), states], states == 0, chances


@pytest.mark.parametrize("sampling", ["plain", "importance", "sobol"])
@pytest.mark.parametrize("freedom", [None, 5])
def test_cvar_its_split_and_contributions_match_quadrature(freedom, sampling, monkeypatch):
    if sampling == "sobol":
        monkeypatch.setattr(samplers, "LARGE_BOOK", 0)
    losses, defaulted, chances = exact_losses(freedom)
    result = assess(
        BOOK,
        LOADINGS,
        **MODEL,
        degrees_of_freedom=freedom,
        confidence=0.97,
        sampling=sampling.replace("sobol", "importance"),
    )

    def slope(direction):
        up, down = (
            sorted_cvar(losses @ TODAY + step * direction, 0.97, chances) for step in (1e-7, -1e-7)
        )
        return (up - down) / 2e-7

    true = sorted_cvar((losses - BOOK.margin) @ TODAY, 0.97, chances)
    assert abs(result.cvar - true) < 4 * result.cvar_se < 0.03 * true
    ours, errors = (by_obligor(result, BOOK, f"current_contribution{s}") for s in ("", "_se"))
    parts = TODAY * ([slope(column) for column in losses.T] - BOOK.margin)
    assert np.all(np.abs(ours - parts) < 4 * errors + 1e-6)

    row, from_defaults, from_moves = result.summary.iloc[0], losses * defaulted, losses * ~defaulted
    assert row["current_expected_loss"] == pytest.approx(chances @ from_defaults @ TODAY, rel=1e-3)
    assert row["current_migration_loss"] == pytest.approx(chances @ from_moves @ TODAY, rel=1e-3)
    for column, part in ("defaults", from_defaults), ("migration", from_moves):
        found = row[f"current_cvar_from_{column}"]
        assert found == pytest.approx(slope(part @ TODAY), abs=4 * result.cvar_se)


@pytest.mark.parametrize(
    ("method", "sampling", "freedom"),
    [("band", "plain", None), ("band", "importance", 5), ("conditional", "importance", None)],
)
def test_each_solver_comes_close_to_the_exact_optimum(method, sampling, freedom):
    losses, _, chances = exact_losses(freedom)
    result = recommend(
        BOOK,
        LOADINGS,
        **MODEL,
        level="obligor",
        method=method,
        sampling=sampling,
        degrees_of_freedom=freedom,
        confidence=0.9,
        scenarios=50_000,
    )
    net = losses - BOOK.margin
    true = sorted_cvar(net @ by_obligor(result, BOOK, "recommended_share"), 0.9, chances)
    best, today = primal_optimum(net, 0.9, chances), sorted_cvar(net @ TODAY, 0.9, chances)
    assert best - 1e-9 <= true < best + 0.01 * (today - best)
    assert abs(result.cvar - true) < 4 * result.cvar_se


@pytest.mark.parametrize("freedom", [None, 5])
def test_a_stress_moves_ratings_too(freedom):
    losses, defaulted, chances = exact_losses(freedom, shocks={1: 2.0}, pd_multiplier=1.5)
    stress = [{"name": "slump", "factor_shocks": {2: 2}, "pd_multiplier": 1.5}]
    row = assess(BOOK, LOADINGS, **MODEL, degrees_of_freedom=freedom, stress=stress).stress.iloc[0]
    true = sorted_cvar((losses - BOOK.margin) @ TODAY, 0.99, chances)
    assert abs(row["cvar"] - true) < 4 * row["cvar_se"]
    for column, part in ("expected_loss", defaulted), ("migration_loss", ~defaulted):
        assert row[column] == pytest.approx(chances @ (losses * part) @ TODAY, rel=2e-3)


def test_the_highest_margin_within_a_cvar_is_net_of_migration():
    losses, _, chances = exact_losses()
    returns, net = BOOK.margin - chances @ losses, losses - BOOK.margin
    cap = 1.3 * primal_optimum(net, 0.9, chances)
    result = recommend(
        BOOK, LOADINGS, Policy(max_cvar=cap), **MODEL, level="obligor", confidence=0.9
    )
    best = primal_optimum(net, 0.9, chances, returns=returns, max_cvar=cap)
    found = returns @ by_obligor(result, BOOK, "recommended_share")
    assert found == pytest.approx(best, abs=0.01 * np.ptp(returns))


def test_a_lumpy_book_agrees_with_a_normal_drawn_for_every_obligor():
    book, rng = rated.rated_book(300), np.random.default_rng(5)
    money = rated.state_losses(book) * (book.exposure / book.exposure.sum())[:, None]
    runs = []
    for _ in range(10):
        states = rated.drawn_states(book, 0.5 * LOADINGS.values, 30_000, rng)
        losses = money[np.arange(300), states].sum(axis=1)
        runs.append([sorted_cvar(losses, 0.99), losses.mean()])
    (cvar, mean), errors = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(10)
    result = assess(book, LOADINGS, **MODEL, scenarios=20_000)
    row = result.summary.iloc[0]
    assert abs(result.cvar + result.margin - cvar) < 4 * np.hypot(errors[0], result.cvar_se)
    assert abs(row["current_expected_loss"] + row["current_migration_loss"] - mean) < 4 * errors[1]


def test_loans_that_mature_within_the_year_lose_by_default_alone():
    book = rated.rated_book(40)
    short = replace(book, loans=replace(book.loans, maturity=np.linspace(0.1, 1, 40)))
    with_moves, without = (
        assess(each, LOADINGS, **MODEL, scenarios=5000, sampling="plain")
        for each in (short, replace(book, migration=None))
    )
    assert with_moves.cvar == pytest.approx(without.cvar, rel=1e-12)
