"""Stresses of a book with every kind of exposure, against a simulation with no code of ours.

A shock to indices is not drawn but conditioned on: each plain scenario is weighed by the density
that its factors give those moves.
"""

import numpy as np
import pandas as pd
import pytest

from creditcvar import assess
from tests.support.real_book import GRADES, LOADINGS, MODEL, PDS, ROWS, RealBook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BETA, DRAWS, ALLOWED = 0.95, 120_000, 4.5
SETTINGS = MODEL | {"confidence": BETA, "scenarios": 10_000, "seeds": 1}
MODELS = {
    "plain": (False, {"sampling": "plain"}),
    "all": (True, {"degrees_of_freedom": 8, "lgd_std": 0.2, "lgd_cycle": "frye_jacobs"}),
}
MOVES = {"c": -1.5, "N": -1.0}
EVERYTHING = {
    "name": "everything",
    "shocks": {"sector": {"c": MOVES["c"]}, "Region": {"N": MOVES["N"]}, "Country": {"IT": -2}},
    "where": {"rating": ["A", "BB", "B"], "Region": "N"},
    "pd_multiplier": 1.5,
    "lgd_add": 0.15,
    "downgrade": 1,
    "defaults": 2,
}


class Case:
    def __init__(self, name, folder):
        migration, self.settings = MODELS[name]
        self.model = {k: v for k, v in self.settings.items() if k != "sampling"}
        self.real = real = RealBook(14, len(name), migration)
        self.book, claims = real.load(folder), real.claims()
        described = real.obligors.loc[claims["name"], ["sector", "Region", "Country"]]
        self.claims = claims.join(described.reset_index(drop=True)).assign(
            parent=claims["name"].map(real.top)
        )
        self.weights = claims["amount"].to_numpy() / real.size
        self.countries = sorted(set(real.obligors.Country))
        self.factors = np.random.default_rng(2).standard_normal((DRAWS, 2 + len(self.countries)))

    def losses(self, claims, factors, mass=1):
        """Scenarios x claims, as fractions of the book."""
        return (
            self.real.unit_losses(claims, DRAWS, **self.model, factors=factors, mass=mass)
            * self.weights
        )


@pytest.fixture(scope="module", params=MODELS)
def case(request, tmp_path_factory):
    return Case(request.param, tmp_path_factory.mktemp("real"))


def mean_of(values, mass):
    """The weighted mean over the scenarios, and its standard error."""
    mean = mass @ values
    return mean, np.sqrt(mass**2 @ (values - mean) ** 2)


def assert_near(ours, values, mass, own_error=0.0):
    mean, error = mean_of(values, mass)
    assert np.all(np.abs(ours - mean) <= ALLOWED * np.hypot(error, own_error) + 1e-9), (ours, mean)


def test_every_key_at_once(case):
    claims, real = case.claims, case.real
    grade = claims.grade.where(
        claims.is_loan, claims["name"].map(real.ratings)
    )  # as it is labelled
    chosen = grade.isin(["A", "BB", "B"]) & (claims.Region == "N")
    start = claims.grade.where(
        ~chosen, claims.grade.map(dict(zip(GRADES, [*GRADES[1:], "B"], strict=True)))
    )
    on_borrower = claims.reset_index().groupby("Index")["index"].transform("first")
    at_risk = case.weights * np.minimum(claims.lgd + 0.15 * chosen, 1)
    at_risk *= claims.parent == claims.parent[on_borrower].to_numpy()
    failing = at_risk.groupby(claims.parent).sum().nlargest(2).index
    pds, fails = start.map(PDS) * np.where(chosen, 1.5, 1), claims.parent.isin(failing)
    claims = claims.assign(pd=pds, start=start, lgd_add=0.15 * chosen, fails=fails)
    weakness = pds.mask(fails, 1).to_numpy()
    claims = claims.iloc[np.where(weakness[on_borrower] < weakness, on_borrower, claims.index)]
    factors, rows = case.factors.copy(), np.array([ROWS[name] for name in MOVES])
    factors[:, 2 + case.countries.index("IT")] = -2
    apart = (factors[:, :2] @ rows.T - list(MOVES.values())) ** 2 / (1 - (rows**2).sum(axis=1))
    mass = np.exp(-apart.sum(axis=1) / 2)
    mass /= mass.sum()
    parts = case.losses(claims, factors, mass)
    losses, order = parts.sum(axis=1), np.argsort(-parts.sum(axis=1))
    var = losses[order[np.cumsum(mass[order]).searchsorted(1 - BETA)]]

    result = assess(case.book, LOADINGS, **SETTINGS, **case.settings, stress=[EVERYTHING])
    (row,), by_label = (
        result.stress.itertuples(),
        result.stress_losses.set_index(["column", "label"]),
    )
    assert 0 < chosen.sum() < len(claims)
    assert_near(row.expected_loss + row.migration_loss, losses, mass)
    assert_near(
        row.cvar + result.margin, var + (losses - var).clip(0) / (1 - BETA), mass, row.cvar_se
    )
    for column in ("sector", "Country", "parent"):
        ours = by_label.loc[column, "mean_loss"]
        assert_near(
            ours, parts @ (claims[column].to_numpy()[:, None] == ours.index.to_numpy()), mass
        )
    assert set(failing) <= set(by_label.loc["parent"].index)
    for column, label in [("sector", "a"), ("sector", "b"), ("Region", "S")]:
        assert_near(by_label.shock[column, label], factors[:, :2] @ ROWS[label], mass)
    assert [by_label.shock[key] for key in [("sector", "c"), ("Country", "IT")]] == [-1.5, -2]


def test_reverse_stress_is_the_mean_of_the_plain_years_that_lose_so_much(case):
    parts = case.losses(case.claims, case.factors)
    level = np.quantile(losses := parts.sum(axis=1), 0.99) + 1e-7
    table = assess(
        case.book, LOADINGS, **SETTINGS, **case.settings, reverse_stress={"losses": level}
    ).reverse_stress
    ours, is_bad = table[~table.is_var].set_index(["column", "label"]), losses >= level
    mass, first = is_bad / is_bad.sum(), ours.iloc[0]
    assert_near(first.probability, 1.0 * is_bad, np.full(DRAWS, 1 / DRAWS), first.probability_se)
    for column in ("sector", "Region", "Country", "parent"):
        shares = ours.loc[column, "loss_share"]
        groups = pd.get_dummies(case.claims[column], dtype=float)[shares.index].to_numpy()
        assert_near(shares, parts @ groups / (mass @ losses), mass, 0.002)
    for (column, label), shock in ours.shock.dropna().items():
        index = (
            case.factors[:, :2] @ ROWS[label]
            if column != "Country"
            else case.factors[:, 2 + case.countries.index(label)]
        )
        assert_near(shock, index, mass, 0.01)
