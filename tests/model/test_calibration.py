"""The asset correlation from default counts. All histories but the published one are synthetic."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from creditcvar import InputError, estimate_correlation
from creditcvar.cli.main import main


def history(obligors, correlation, years=25, pds=(0.002, 0.05), seed=1):
    random = np.random.default_rng(seed)
    shifted = stats.norm.ppf(pds) + np.sqrt(correlation) * random.normal(size=(years, 1))
    defaults = random.binomial(obligors, stats.norm.cdf(shifted / np.sqrt(1 - correlation)))
    rows = [
        (1990 + year, ("BB+", "BB-")[grade], obligors, count)
        for (year, grade), count in np.ndenumerate(defaults)
    ]
    return pd.DataFrame(rows, columns=["year", "rating", "obligors", "defaults"])


def profile_on_a_grid(counts, correlation):
    """For one grade, by the rectangle rule and SciPy's binomial."""
    z = np.linspace(-7, 7, 3001)[:, None]
    sigma = np.sqrt(correlation / (1 - correlation))
    defaults, obligors = counts["defaults"].to_numpy(), counts["obligors"].to_numpy()

    def cost(mu):
        terms = stats.binom.logpmf(defaults, obligors, stats.norm.cdf(mu + sigma * z))
        return -special.logsumexp(terms - z**2 / 2, axis=0).sum()

    return -optimize.minimize_scalar(cost, bounds=(-8, 0)).fun


def test_the_published_fit(shared):
    fit = estimate_correlation(shared("sp_defaults_1981_2000.csv"))
    assert [fit.correlation, fit.low, fit.high] == pytest.approx([0.0553, 0.0267, 0.1206], abs=5e-5)
    mu = [fit.thresholds[grade] for grade in ("A", "BBB", "BB", "B", "CCC")]
    assert mu == pytest.approx([-3.4309, -2.9175, -2.4028, -1.6884, -0.8371], abs=1e-4)


@pytest.mark.filterwarnings("ignore:This history is too short")
@pytest.mark.parametrize(("obligors", "rho", "pd_"), [(300, 0.1, 0.03), (20_000, 0.5, 0.01)])
def test_estimate_and_interval_against_brute_force(obligors, rho, pd_):
    counts = history(obligors, rho, years=15, pds=[pd_])
    fit = estimate_correlation(counts)
    top = profile_on_a_grid(counts, fit.correlation)
    assert all(profile_on_a_grid(counts, fit.correlation * k) < top for k in (0.99, 1.01))
    falls = [2 * (top - profile_on_a_grid(counts, end)) for end in (fit.low, fit.high)]
    assert falls == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=1e-4)


def test_huge_counts_give_the_variance_of_the_probits():
    counts = history(10**9, 0.12)
    worst = counts[counts["rating"] == "BB-"]
    variance = stats.norm.ppf(worst["defaults"] / worst["obligors"]).var()
    assert estimate_correlation(counts).correlation == pytest.approx(
        variance / (1 + variance), rel=1e-3
    )


def test_every_layout_gives_the_same(tmp_path):
    long = history(2000, 0.08)
    wide = long.pivot(index="year", columns="rating")
    flat = wide.set_axis([f"{grade}{what}" for what, grade in wide.columns], axis=1)
    totals = long.groupby("year", as_index=False).sum().assign(rating="All")
    flat.to_csv(tmp_path / "wide.csv", sep=";")
    pd.concat([long, totals]).to_excel(tmp_path / "long.xlsx", index=False)
    expected = estimate_correlation(long).correlation
    for counts in (wide, flat, long.sample(frac=1, random_state=0), *tmp_path.iterdir()):
        fit = estimate_correlation(counts)
        assert (fit.correlation, sorted(fit.thresholds)) == (
            pytest.approx(expected, rel=1e-5),
            ["BB+", "BB-"],
        )


def test_a_short_history_is_said_to_be_so():
    with pytest.warns(UserWarning, match="too short to tell"):
        assert estimate_correlation(history(500, 0.1, years=5)).too_short


def test_steady_default_rates_give_zero():
    fit = estimate_correlation(history(1000, 0.1).assign(defaults=20))
    assert (fit.correlation, fit.low) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001,10,11\n2002,10,1", "line 2, column 'defaults': '11' is more than the obligors"),
        ("2001,10,0.02\n2002,10,1", "line 2.*not a count"),
        ("2001,10,1\n2002,10,", "line 3.*must be a count"),
        ("2001,,0\n2002,10,1", "line 2.*must be a count"),
        ("2001-03,10,1\n2001-06,10,2", "line 3.*repeats line 2"),
        ("2001,10,0\n2002,10,0", "too short to tell"),
        ("\n".join(f"{1800 + year},10,1" for year in range(301)), "limit of 300 years"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, rows, message):
    (tmp_path / "counts.csv").write_text(f"year,obligors,defaults\n{rows}\n")
    with pytest.raises(InputError, match=message):
        estimate_correlation(tmp_path / "counts.csv")


@pytest.mark.parametrize("scale", [1, 0.35])
def test_the_command_gives_gammas_for_the_book(tmp_path, monkeypatch, capsys, scale):
    monkeypatch.chdir(tmp_path)
    counts, loadings = history(2000, 0.08), {"x": (0.9, 0.3), "y": (0.7, -0.5)}
    loadings = {sector: scale * np.array(row) for sector, row in loadings.items()}
    counts.to_csv("counts.csv", index=False)
    pd.DataFrame(loadings, ["factor_1", "factor_2"]).T.to_csv("l.csv", index_label="sector")
    tape = {"obligor": list("abcd"), "sector": list("xxxy"), "pd": 0.01, "exposure": [1, 1, 1, 9]}
    pd.DataFrame(tape).to_csv("tape.csv", index=False)
    (tmp_path / "s.yaml").write_text(
        "book: {file: tape.csv}\nfactors: {loadings: l.csv}\ngrid: {factors: [1, 2]}\n"
    )
    assert main(["calibrate", "counts.csv", "--configfile", "s.yaml"]) == 0
    product = np.mean([loadings[g] @ loadings[h] for g, h in combinations("xxxy", 2)])
    fit, said = estimate_correlation(counts), capsys.readouterr().out
    gammas = np.sqrt(np.array([fit.low, fit.correlation, fit.high]) / product)
    assert f"gamma: {sorted(set(gammas.clip(max=1).round(3).tolist()))}" in said
    assert ("allow a γ of 1 at most" in said) == (scale < 1)
