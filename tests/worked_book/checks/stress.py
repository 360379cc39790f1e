"""Who loses under stress, reverse stress and the robust allocation, against exact distributions."""

from functools import cache

import numpy as np

import creditcvar
from tests.worked_book.book import EXPOSURE, LOADINGS, OBLIGORS, TAIL
from tests.worked_book.checks.registry import (
    EMPTY,
    ERRORS,
    cells,
    check,
    estimate,
    expect,
    holds,
    near,
    simulated,
    standard_error,
)
from tests.worked_book.exact import TIE, quantile
from tests.worked_book.worked import call


def part_of(risk, row, probabilities):
    """The mean loss on the obligors that have the row's label."""
    chosen = (OBLIGORS[row.column] == row.label).to_numpy()
    return probabilities @ risk.distribution.unit_losses @ (risk.shares * chosen)


def index_mean(risk, row, factor_means):
    if row.column != "sector" or not len(factor_means):
        return EMPTY
    return LOADINGS.loc[row.label].to_numpy()[: len(factor_means)] @ factor_means


def mean_loss(case, row, stress):
    risk = case.risk(row.book, stress)
    return part_of(risk, row, risk.distribution.exact)


def stress_shock(case, row):
    risk, given = case.risk(row.book, row.stress), case.worked.stresses[row.stress]
    implied = index_mean(risk, row, risk.distribution.factor_sums.sum(axis=1))
    return given.get("shocks", {}).get(row.column, {}).get(row.label, implied)


BY_LABEL = "stress_losses risk_stress_losses"
expect(BY_LABEL, "mean_loss", lambda case, row: mean_loss(case, row, row.stress))
expect(BY_LABEL, "usual_loss", mean_loss, None)
expect(BY_LABEL, "shock", stress_shock)

# Reverse stress. Importance sampling must do at least as well as plain sampling would.


def bad_years(case, row):
    """Today's `Risk`, which outcomes lose the row's loss or more, and their probability."""
    risk = case.risk("current")
    is_bad = risk.losses + risk.margin >= row.loss - TIE
    return risk, is_bad, risk.distribution.exact @ is_bad


def reverse_loss(case, row):
    if not row.is_var:
        return case.worked.study["reverse_stress"]["losses"][0]
    return case.summary.current_var + case.summary.current_margin


def is_var(case, row):
    risk = case.risk("current")
    return abs(row.loss - risk.margin - quantile(risk.losses, risk.distribution.exact, TAIL)) < 0.01


def reverse_shock(case, row):
    risk, is_bad, probability = bad_years(case, row)
    mean = index_mean(risk, row, risk.distribution.factor_sums @ is_bad / probability)
    return mean if mean is EMPTY else estimate(mean, (probability * case.worked.scenarios) ** -0.5)


def loss_share(case, row):
    risk, is_bad, _ = bad_years(case, row)
    mass = risk.distribution.replicas * is_bad
    return simulated(part_of(risk, row, mass) / (mass @ (risk.losses + risk.margin)))


@cache
def probability_spread(model, loss):
    """The standard deviation over seeds of a loss's probability, from samples of 50,000."""
    keys = {"factors": model[0], "gamma": model[1], "scenarios": 2000}
    tables = (
        call(creditcvar.assess, **keys, seeds=seed, reverse_stress={"losses": loss}).reverse_stress
        for seed in range(101, 111)
    )
    return np.std([table.probability.iloc[-1] for table in tables], ddof=1)


@check("reverse_stress", "probability_se")
def probability_errors(worked, table):
    assert table.probability_se.between(0, 0.02 * table.probability, "right").all()
    row = next(table.iloc[::-1].itertuples())
    spread = probability_spread(worked.case(row).model, row.loss) * (5e4 / worked.scenarios) ** 0.5
    assert 1 / 1.6 < row.probability_se / spread < 1.6, (row.probability_se, spread)


expect("reverse_stress", "loss", reverse_loss)
expect("reverse_stress", "is_var", is_var)
expect(
    "reverse_stress",
    "probability",
    lambda c, row: estimate(bad_years(c, row)[2], row.probability_se),
)
expect("reverse_stress", "shock", reverse_shock)
expect("reverse_stress", "loss_share", loss_share)

# The robust allocation. `tests/stress` holds one without a limit on trades to an exact LP.


def robust_shares(worked, table=None):
    shares = np.full(len(worked.positions), np.nan)
    for row in (worked.tables["robust_allocation"] if table is None else table).itertuples():
        shares[worked.positions.index(row)] = row.share
    return shares


def regret_of(case, shares):
    """An allocation's regret under a case's model, by replica."""
    return case.measure(shares).cvar - case.risk("recommended").cvar


@check("robust_allocation", "share")
def is_allowed_and_beats_each_model(worked, table):
    shares, policy = robust_shares(worked, table), worked.headline.policy
    moved = (change := abs(shares - worked.positions.today))[change > 1e-9] * EXPOSURE
    assert holds(shares.sum(), near(1, 1e-8)) and shares.min() >= 0
    assert len(moved) <= policy["max_trades"] and moved.min() >= policy["min_trade"] - 0.1
    cases = [worked.cases[*model, policy["name"]] for model in worked.models]
    ours = np.max([regret_of(case, shares) for case in cases], axis=0)
    for rival in cases:
        theirs = max(regret_of(case, rival.shares["recommended"])[0] for case in cases)
        assert ours[0] <= theirs + ERRORS * ours[1:].std() + 1e-9


def today(worked, row):
    return worked.positions.today[worked.positions.index(row)]


def robust(case):
    return case.measure(robust_shares(case.worked))


def robust_regret(case, row):
    own = case.rows("model_risk").query("true_factors == factors and true_gamma == gamma").cvar
    return [simulated(regret_of(case, robust_shares(case.worked))), row.cvar - own.item()]


cells("robust_allocation", "current_share", today)
cells(
    "robust_allocation",
    "change_amount",
    lambda w, row: near((row.share - today(w, row)) * EXPOSURE, 1e-6),
)
cells("robust_allocation", "hedged", lambda worked, row: 0)
expect("robust_risk", "cvar", lambda case, row: simulated(robust(case).cvar))
expect("robust_risk", "cvar_se", lambda case, row: standard_error(robust(case).cvar_se))
expect("robust_risk", "net_margin", lambda case, row: robust(case).net_margin)
expect("robust_risk", "regret", robust_regret)
