"""From a tape file to the optimum, on small books with very uneven PDs, against HiGHS."""

import numpy as np
import pytest

from creditcvar import (
    Loadings,
    Policy,
    load_book,
    load_loadings,
    optimize_book,
    recommend,
    simulate,
)
from creditcvar.optimize.lp import start
from tests.support.exact import every_outcome
from tests.support.reference import primal_optimum, sorted_cvar

PDS = [0.0001, 0.0004, 0.001, 0.002, 0.015, 0.024, 0.076, 0.5]
LGD = 0.45
OVERFILLED_POOL = [51, 145, 232]
"""Books on which the start's pool is left with a negative share of the tail."""


@pytest.fixture(autouse=True)
def failed_searches(monkeypatch):
    """The plain start would hide a fault in the search, at a cost in speed."""
    search, failures = start._search, []

    def watched(*arguments):
        failures.append("raised")
        found = search(*arguments)
        failures.pop()
        return found

    monkeypatch.setattr(start, "_search", watched)
    return failures


def check_book(folder, seed, *, margin=0.0, confidence=0.999, sampling="importance"):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 25))
    rows = [
        f"N{number},All,{int(rng.lognormal(5.5, 1)) + 1},{pd}\n"
        for number, pd in enumerate(rng.choice(PDS, count))
    ]
    (folder / "tape.csv").write_text("obligor,sector,exposure,pd\n" + "".join(rows))
    (folder / "loadings.csv").write_text("sector,factor_1\nAll,1\n")
    book = load_book(folder / "tape.csv", margin=margin, lgd=LGD)
    cap = 2.5 / count if seed % 3 == 2 else None
    options = {"level": "obligor", "confidence": confidence}
    options["policy"] = Policy(max_obligor_share=cap)
    model = {"factors": 1, "gamma": float(rng.uniform(0.2, 0.6)), "sampling": sampling}
    loadings = load_loadings(folder / "loadings.csv")
    scenarios = simulate(book, loadings, scenarios=8000, seed=seed, **model, **options)
    allocation = optimize_book(book, scenarios, **options)

    columns = [book.obligors.index(name) for name in allocation.labels["obligor"]]
    defaults, kind = np.unique(
        scenarios.defaults.toarray()[:, columns], axis=0, return_inverse=True
    )
    mass = np.bincount(kind.ravel(), scenarios.likelihood_ratios) / len(scenarios)
    losses, shares, solution = LGD * defaults, allocation.shares, allocation.solution
    expected = primal_optimum(losses, confidence, mass, margins=margin, upper=cap or np.inf)
    assert solution.cvar == pytest.approx(expected, abs=1e-8)
    assert sorted_cvar(losses @ shares - margin, confidence, mass) == pytest.approx(solution.cvar)
    assert 0 <= solution.cvar - solution.lower_bound <= 1e-9
    assert shares.sum() == pytest.approx(1)
    assert 0 <= shares.min() <= shares.max() <= (cap or 1) + 1e-9


@pytest.mark.parametrize("seed", [*OVERFILLED_POOL, *range(9)])
def test_importance_sampling_at_high_confidence_with_no_margin(seed, tmp_path, failed_searches):
    check_book(tmp_path, seed)
    assert not failed_searches


@pytest.mark.parametrize("sampling", ["plain", "importance"])
@pytest.mark.parametrize(("seed", "confidence"), [(10, 0.95), (11, 0.99), (12, 0.9999)])
def test_other_tails_with_a_margin(seed, confidence, sampling, tmp_path, failed_searches):
    check_book(tmp_path, seed, margin=0.01, confidence=confidence, sampling=sampling)
    assert not failed_searches


@pytest.mark.filterwarnings("ignore:The tail is too thin")
@pytest.mark.parametrize("seed", range(8))
def test_a_recommendation_meets_its_limits_and_has_the_cvar_that_it_states(seed, tmp_path):
    """Up to eight names, so that every combination of defaults has a probability by quadrature."""
    rng = np.random.default_rng(seed)
    pds, gamma = rng.choice(PDS, rng.integers(3, 9)), rng.uniform(0.2, 0.6)
    rows = [f"N{j},All,{int(rng.lognormal(5.5, 1)) + 1},{pd}\n" for j, pd in enumerate(pds)]
    (tmp_path / "tape.csv").write_text("obligor,sector,exposure,pd\n" + "".join(rows))
    book = load_book(tmp_path / "tape.csv", margin=0, lgd=LGD)
    result = recommend(
        book,
        Loadings(("All",), np.ones((1, 1))),
        Policy(max_turnover=0.3, position_range=(0, 3)),
        factors=1,
        gamma=gamma,
        level="obligor",
        confidence=0.999,
        scenarios=8000,
        seeds=[seed, 99],
    )
    changes = result.changes.set_index("obligor").loc[[f"N{j}" for j in range(len(pds))]]
    shares, today = changes["recommended_share"].to_numpy(), changes["current_share"].to_numpy()
    assert shares.sum() == pytest.approx(1)
    assert np.abs(shares - today).sum() / 2 <= 0.3 + 1e-9
    assert np.all((shares >= 0) & (shares <= 3 * today + 1e-9))

    defaults, chances = every_outcome(pds, np.full((len(pds), 1), gamma))
    truth = sorted_cvar(LGD * defaults @ shares, 0.999, chances)
    assert abs(result.cvar - truth) <= 4 * result.cvar_se + 0.002 * truth
    best = primal_optimum(LGD * defaults, 0.999, chances, upper=3 * today, turnover=(today, 0.3))
    assert truth <= 1.03 * best
