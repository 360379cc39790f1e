"""The worked book's inputs, and all that follows from them in closed form.

The formulas are the manual's and Basel's. Nothing here uses creditcvar.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.stats import norm

FOLDER = Path(__file__).parent / "study"
STUDY = yaml.safe_load((FOLDER / "study.yaml").read_text(encoding="utf-8"))
TAIL = 1 - STUDY["confidence"]
HURDLE = STUDY["capital"]["hurdle"]

STATES = ["D", "B", "BB", "BBB"]  # Worst first, as the thresholds cut the asset value.
TRANSITIONS = pd.read_csv(FOLDER / "transitions.csv", index_col=0)
YIELDS = pd.read_csv(FOLDER / "ratings.csv", index_col=0).spread + STUDY["model"]["risk_free"]


def principal_components():
    """The correlations' eigenvalues, largest first, and the sectors x factors loadings."""
    correlations = pd.read_csv(FOLDER / "correlations.csv", index_col=0)
    values, vectors = np.linalg.eigh(correlations)
    loadings = (vectors * np.sqrt(values) * np.sign(vectors.sum(axis=0)))[:, ::-1]
    return values[::-1], pd.DataFrame(loadings, correlations.index)


def horizon_value(loan, grade):
    """What one unit of a loan is worth in a year, if its obligor then has this grade."""
    left, discount = loan.maturity - 1, 1 / (1 + YIELDS[grade])
    return loan.coupon * (discount ** np.arange(left, 0, -1)).sum() + discount**left


def state_losses(loan):
    """A loan's loss per unit lent in each of `STATES`."""
    unchanged = horizon_value(loan, loan.rating)
    return [loan.lgd] + [unchanged - horizon_value(loan, grade) for grade in STATES[1:]]


def state_probabilities(rating, default_probability):
    """The probability of each of `STATES`: the PD, then the matrix's row scaled to fit."""
    row = TRANSITIONS.loc[rating, STATES[1:]].to_numpy(float)
    return np.r_[default_probability, row / row.sum() * (1 - default_probability)]


def irb_weight(loan):
    """Basel III's risk weight of a corporate loan (CRE31), with the relief for small firms."""
    probability = max(loan.pd, 0.0005)
    blend = np.expm1(-50 * probability) / np.expm1(-50)
    correlation = 0.12 * blend + 0.24 * (1 - blend)
    if loan.sales < 50:
        correlation -= 0.04 * (1 - (max(loan.sales, 5) - 5) / 45)
    threshold = norm.ppf(probability) + np.sqrt(correlation) * norm.ppf(0.999)
    stressed = norm.cdf(threshold / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(probability)) ** 2
    term = (1 + (np.clip(loan.maturity, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return 12.5 * loan.lgd * (stressed - probability) * term


def read_tape(name):
    """A tape, with each loan's risk weight, loss by state and mean losses, all per unit lent."""
    tape = pd.read_csv(FOLDER / name)
    loans = list(tape.itertuples())
    losses = np.array([state_losses(loan) for loan in loans])
    means = losses * [state_probabilities(loan.rating, loan.pd) for loan in loans]
    return tape.assign(
        **dict(zip(STATES, losses.T, strict=True)),
        risk_weight=[irb_weight(loan) for loan in loans],
        expected_loss=means[:, 0],
        migration_loss=means[:, 1:].sum(axis=1),
        net_margin=tape.margin - means.sum(axis=1),
        margin_ratio=tape.margin / tape.groupby("rating").margin.transform("median"),
        weak_at_par=1.0
        * ((tape.pd >= 0.05) & tape.reindex(columns=["sell_cost"]).sell_cost.isna()),
    )


def obligors_of(loans):
    """A row per obligor: its labels, PD and exposure, and its loans' rates weighted by exposure."""
    rates = [*STATES, "margin", "risk_weight", "expected_loss", "migration_loss", "net_margin"]
    rates += ["margin_ratio", "weak_at_par"]
    grouped = loans.groupby("obligor", sort=False)
    exposure = grouped.exposure.sum()
    amounts = loans[rates].mul(loans.exposure, axis=0).groupby(loans.obligor, sort=False).sum()
    labels = grouped[["obligor", "sector", "rating", "pd"]].first()
    return labels.join(amounts.div(exposure, axis=0)).assign(
        exposure=exposure, parent=labels.obligor
    )


EIGENVALUES, LOADINGS = principal_components()
LOANS = read_tape("loans.csv")
DEALS = read_tape("deals.csv")
OBLIGORS = obligors_of(LOANS)
EXPOSURE = LOANS.exposure.sum()


class Positions:
    """The positions of a tape at `book.level` group or obligor, each with a fixed mix of loans.

    Attributes
    ----------
    labels : DataFrame
        The columns that name each position in a result table.
    today : ndarray, (positions,)
        Each position's share of today's book.
    loan_weights, obligor_weights : ndarray, (loans, positions) and (obligors, positions)
        The part of each position that is lent through each loan, and to each obligor.
    """

    def __init__(self, level, loans=LOANS):
        self.loans = loans
        self.keys = ["sector", "rating"] + ["obligor"] * (level == "obligor")
        self.labels = loans[self.keys].drop_duplicates(ignore_index=True)
        member = (loans[self.keys].to_numpy()[:, None] == self.labels.to_numpy()).all(axis=2)
        amounts = member * loans.exposure.to_numpy()[:, None]
        self.today = amounts.sum(axis=0) / amounts.sum()
        self.loan_weights = amounts / amounts.sum(axis=0)
        owns = np.asarray(loans.obligor.unique())[:, None] == loans.obligor.to_numpy()
        self.obligor_weights = owns @ self.loan_weights

    def __len__(self):
        return len(self.labels)

    def mean(self, by_loan):
        """Each position's mean by exposure of a figure per loan, or of a column of the tape."""
        values = self.loans[by_loan] if isinstance(by_loan, str) else by_loan
        return np.asarray(values, float) @ self.loan_weights

    def index(self, row):
        """The number of the position that a row of a result table names."""
        return self.labels.to_numpy().tolist().index([getattr(row, key) for key in self.keys])

    def unit_costs(self, policy):
        """Each position's cost of buying one unit, and of selling one."""
        costs = policy.get("trade_cost", {})
        buy = np.full(len(self), costs.get("buy", 0.0))
        return buy, self.mean(self.loans.sell_cost.fillna(costs.get("sell", 0.0)))

    def trade_costs(self, policy, shares):
        """What it costs to take each position from today's share to `shares`, as a share."""
        buy, sell = self.unit_costs(policy)
        change = shares - self.today
        return np.where(change > 0, buy, -sell) * change
