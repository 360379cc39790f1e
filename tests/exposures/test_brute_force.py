"""A book with every kind of exposure at once, against a simulation with no code of ours."""

import numpy as np
import pandas as pd
import pytest

from creditcvar import Policy, assess, load_book, price_deals, recommend
from creditcvar.analysis.objective import SampledCvar
from creditcvar.core.case import ModelChoice
from creditcvar.model.credit import credit_model
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.conditional.gradient import GradientEstimator
from creditcvar.risk.losses import LossModel
from creditcvar.simulation.simulator import Simulator
from tests.support.real_book import LOADINGS, MODEL, RealBook, tail_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BETA, DRAWS = 0.97, 300_000
SETTINGS = MODEL | {"confidence": BETA, "scenarios": 40_000, "seeds": 1}
MODELS = {
    "default": (False, {}),
    "migration": (True, {}),
    "t and lgd_std": (False, {"degrees_of_freedom": 5, "lgd_std": 0.2}),
    "all": (True, {"degrees_of_freedom": 8, "lgd_std": 0.2, "lgd_cycle": "frye_jacobs"}),
}


class Case:
    def __init__(self, name, folder):
        migration, self.model = MODELS[name]
        self.real, self.folder = RealBook(14, len(name), migration), folder
        self.book, self.claims = self.real.load(folder), self.real.claims()
        self.units = self.real.unit_losses(self.claims, DRAWS, **self.model)
        self.weights = self.claims["amount"].to_numpy() / self.real.size
        self.income = self.claims["income"].to_numpy() / self.real.size


@pytest.fixture(scope="module", params=MODELS)
def case(request, tmp_path_factory):
    return Case(request.param, tmp_path_factory.mktemp("real"))


@pytest.mark.parametrize("sampling", ["importance", "plain"])
def test_risk_and_contributions(case, sampling):
    result = assess(case.book, LOADINGS, **SETTINGS, **case.model, sampling=sampling)
    losses, row = case.units @ case.weights, result.summary.iloc[0]
    cvar, error, worst = tail_of(losses, BETA)
    assert row["exposure"] == pytest.approx(case.real.size)
    assert result.margin == pytest.approx(case.income.sum())
    assert abs(result.cvar + result.margin - cvar) < 4 * np.hypot(error, result.cvar_se)
    mean = row["current_expected_loss"] + row["current_migration_loss"]
    assert abs(mean - losses.mean()) < 4 * losses.std() / DRAWS**0.5

    for column, of_claim in [("obligor", str), ("parent", case.real.top)]:
        groups = pd.get_dummies(case.claims["name"].map(of_claim)).astype(float)
        ours = result.tables[f"{column}s"].set_index(column).loc[groups.columns]
        parts = case.units[worst] * case.weights @ groups.to_numpy()
        noise = np.hypot(parts.std(axis=0) * 3 / len(worst) ** 0.5, 0.001 * cvar)
        errors = result.obligors.groupby(column)["current_contribution_se"].sum()
        noise = np.hypot(noise, errors[groups.columns])
        apart = ours["current_contribution"] - (parts.mean(axis=0) - case.income @ groups)
        assert np.all(np.abs(apart) < 4 * noise)
        assert list(ours["current_share"]) == pytest.approx(list(case.weights.clip(0) @ groups))
        assert list(ours["current_hedged"]) == pytest.approx(
            list(-case.weights.clip(None, 0) @ groups)
        )
    assert result.contributions["current"].sum() == pytest.approx(result.cvar)
    assert result.parents["current_name_addon"].sum() == pytest.approx(row["current_name_addon"])


def test_the_gradient_is_the_finite_difference(case):
    positions = positions_of(case.book, "facility")
    model = credit_model(entities_of(case.book), LOADINGS, ModelChoice(**MODEL, **case.model))
    estimator = GradientEstimator(LossModel(model, positions))
    point = SampledCvar(estimator, Simulator(model, 150_000, 3), BETA).at(positions.current)
    losses, step = case.units @ case.weights, 0.002
    theirs = []
    for facility in positions.labels["facility"]:
        own = case.weights * (case.claims["facility"] == facility)
        move = case.units @ (step * own / (own.sum() or 1))
        up, down = (tail_of(losses + sign * move, BETA)[0] for sign in (1, -1))
        theirs.append((up - down) / (2 * step))
    ours = (point.gradient + positions.margin)[positions.lending]
    apart = np.abs(ours - theirs)[positions.current[positions.lending] > 0]
    assert apart.max() < 0.012 and apart.mean() < 0.003


def weights_after(case, result):
    """Each claim's weight and income in the recommendation, with its protection, and the cost."""
    claims, changes = case.claims, result.changes
    key = "facility" if "facility" in changes else "obligor"
    growth = (changes["recommended_share"] / changes["current_share"]).set_axis(changes[key])
    factor = np.where(claims["is_loan"], claims[key].map(growth), 1)
    weights, income = case.weights * factor, case.income @ factor
    for trade in result.trades.query("action == 'hedge'").itertuples():
        own = case.weights * (claims["is_loan"] & (claims["name"] == trade.obligor))
        held = -case.weights @ (~claims["is_loan"] & (claims["name"] == trade.obligor))
        assert trade.change_share + held <= (own * factor).sum() + 1e-8
        weights = weights - trade.change_share * own / own.sum()
        income -= trade.change_share * case.real.obligors["hedge_cost"][trade.obligor]
    return (
        weights.to_numpy() if hasattr(weights, "iloc") else weights,
        income,
        case.weights * factor,
    )


@pytest.mark.parametrize("level", ["obligor", "facility"])
def test_both_methods_agree_and_keep_the_limits(case, level):
    policy = Policy(
        size={"min": 0.9, "max": 1.1},
        max_share_by={"parent": 0.4, "Country": 0.5},
        position_range=(0.3, 2),
        hedging={"budget": 0.002},
        max_margin_ratio=1.3,
    )
    found = []
    for method in ("band", "conditional"):
        options = SETTINGS | case.model | {"level": level, "method": method}
        result = recommend(case.book, LOADINGS, policy, **options)
        weights, income, lent = weights_after(case, result)
        cvar, error, _ = tail_of(case.units @ weights, BETA)
        row = result.summary.iloc[0]
        found.append(cvar - income + row["trade_cost"])
        assert abs(result.cvar - found[-1]) < 4 * np.hypot(error, result.cvar_se)
        assert row["margin"] == pytest.approx(income) and row["converged"]
        assert (
            row["size"] == pytest.approx(lent.clip(0).sum())
            and 0.9 - 1e-8 < row["size"] < 1.1 + 1e-8
        )
        assert row["hedged"] > 0.01 and row["hedge_cost"] < 0.002 + 1e-9
        by_parent = pd.Series(lent.clip(0)).groupby(case.claims["name"].map(case.real.top)).sum()
        assert by_parent.max() < 0.4 + 1e-8
        assert not (result.trades.query("action == 'buy'")["margin_ratio"] > 1.3).any()
        assert result.trades["rwa_change"].sum() == pytest.approx(row["rwa"] - row["current_rwa"])
    assert found[0] == pytest.approx(found[1], abs=0.01 * cvar)
    assert found[0] < 0.9 * row["current_cvar"]


def test_deals_are_priced_with_their_groups(case):
    real, folder = case.real, case.folder
    loans = real.tape.query("kind == 'Loan'")
    deals = loans.drop_duplicates("obligor").head(6).assign(guarantor="", guaranteed=np.nan)
    deals = deals.assign(exposure=0.04 * real.size, undrawn=0.0, rating=["A", "BB", "B"] * 2)
    deals.iloc[2, deals.columns.get_loc("guarantor")] = "State"
    # The parent has borrowed nothing so far, and the last is a new subsidiary of a subsidiary.
    deals["obligor"] = [*deals["obligor"][:4], "Holding", "New"]
    deals.to_csv(folder / "deals.csv", index=False)
    keys = real.write(folder)
    named = pd.concat(
        [real.obligors, real.obligors[:1].assign(parent="Synthetic 0").set_axis(["New"])]
    )
    named.rename_axis("obligor").to_csv(folder / "more.csv")
    given = load_book(
        folder / "deals.csv", **keys | {"obligors": folder / "more.csv", "hedges": ()}
    )
    table = price_deals(case.book, LOADINGS, given, **SETTINGS, **case.model).set_index("obligor")

    added = real.claims(deals.replace({"obligor": {"New": "Synthetic 0"}}))
    units, losses = (
        real.unit_losses(added, DRAWS, **case.model),
        case.units @ case.weights * real.size,
    )
    before = tail_of(losses, BETA)[0]
    for name, facility in zip(deals["obligor"], deals["facility"], strict=True):
        own = units @ (added["amount"] * (added["facility"] == facility))
        after, _, worst = tail_of(losses + own, BETA)
        noise = np.hypot(
            1.5 * own[worst].std() / len(worst) ** 0.5, table["incremental_cvar_se"][name]
        )
        assert abs(table["incremental_cvar"][name] - (after - before)) < 4 * noise, name
    assert table["parent"]["New"] == "Holding"
