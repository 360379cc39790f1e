"""The risk of today's book and of the recommendation, against the exact distribution."""

from collections import Counter

import numpy as np

from tests.worked_book.book import EIGENVALUES, EXPOSURE, LOADINGS, OBLIGORS, TAIL
from tests.worked_book.checks.registry import (
    BOOKS,
    ERRORS,
    Between,
    cells,
    check,
    estimate,
    expect,
    expect_spread,
    holds,
    simulated,
    standard_error,
)
from tests.worked_book.exact import quantile, tail_weights

# The factor analysis.

cells("eigenvalues", "factor", lambda _, row: row.Index + 1)
cells("eigenvalues", "eigenvalue", lambda _, row: EIGENVALUES[row.Index])
cells("eigenvalues", "share", lambda _, row: EIGENVALUES[row.Index] / len(LOADINGS))
cells(
    "eigenvalues",
    "cumulative_share",
    lambda _, row: EIGENVALUES.cumsum()[row.Index] / len(LOADINGS),
)
cells("loadings", "factor_1", lambda _, row: LOADINGS.loc[row.sector, 0])
cells("loadings", "factor_2", lambda _, row: LOADINGS.loc[row.sector, 1])

# The whole book.


def loss_at(risk, exceedance, found):
    """A sample quantile: one outcome's loss, between nearby exact quantiles."""
    slack = ERRORS * np.sqrt(exceedance * (1 - exceedance) / risk.distribution.scenarios)
    levels = [exceedance + slack, max(exceedance - slack, 0)]
    low, high = quantile(risk.losses, risk.distribution.exact, levels)
    return [Between(low - 1e-9, high + 1e-9), risk.losses[np.argmin(abs(risk.losses - found))]]


def named(book, figure):
    """The column of `summary` that holds a book's figure."""
    if book == "current":
        return f"current_{figure}"
    return f"holdout_{figure}" if figure in {"cvar", "cvar_se", "var"} else figure


def name_addon(risk, cell):
    """CVaR less the fine-grained one, whose conditional PDs are good to 1 part in 10,000."""
    cvar, error = risk.fine_grained
    error += 1e-4 * risk.expected_loss
    exact = estimate(risk.cvar[0] - cvar, risk.cvar_se + error)
    return [exact, estimate(cell("cvar") - cvar, error)]


def cvar_from_migration(risk, cell):
    rest = cell("cvar") - cell("cvar_from_defaults") + risk.margin - risk.cost
    return [simulated(risk.cvar_from_migration), rest]


# Each takes a book's `Risk`, and a function that gives the row's other figures for that book.
LOSS_FIGURES = {
    "cvar": lambda risk, cell: estimate(risk.cvar[0], risk.cvar_se),
    "cvar_se": lambda risk, cell: standard_error(risk.cvar_se),
    "var": lambda risk, cell: loss_at(risk, TAIL, cell("var")),
    "expected_loss": lambda risk, cell: risk.expected_loss,
    "migration_loss": lambda risk, cell: risk.migration_loss,
    "cvar_from_defaults": lambda risk, cell: simulated(risk.cvar_from_defaults),
    "cvar_from_migration": cvar_from_migration,
}
BOOK_FIGURES = LOSS_FIGURES | {
    "margin": lambda risk, cell: risk.margin,
    "net_margin": lambda risk, cell: risk.net_margin,
    "economic_capital": lambda risk, cell: cell("var") + risk.net_margin,
    "cvar_capital": lambda risk, cell: cell("cvar") + risk.net_margin,
    "margin_from_defaults": lambda risk, cell: risk.shares @ (OBLIGORS.pd * OBLIGORS.margin),
    "rwa": lambda risk, cell: risk.shares @ OBLIGORS.risk_weight,
    "name_addon": name_addon,
    "herfindahl_name": lambda risk, cell: risk.shares @ risk.shares,
    "herfindahl_parent": lambda risk, cell: risk.shares @ risk.shares,
    "herfindahl_sector": lambda risk, cell: sum(
        risk.shares[OBLIGORS.sector == sector].sum() ** 2 for sector in LOADINGS.index
    ),
}


def in_summary(case, row, book, figure):
    return BOOK_FIGURES[figure](case.risk(book), lambda other: getattr(row, named(book, other)))


def in_stress(case, row, figure):
    return LOSS_FIGURES[figure](case.risk(row.book, row.stress), lambda other: getattr(row, other))


def in_tail(case, row):
    return loss_at(case.risk(row.book, getattr(row, "stress", None)), row.exceedance, row.loss)


for figure in BOOK_FIGURES:
    expect("summary risk_summary", named("current", figure), in_summary, "current", figure)
    expect("summary", named("recommended", figure), in_summary, "recommended", figure)
for figure in LOSS_FIGURES:
    expect("stress risk_stress", figure, in_stress, figure)
expect("tail risk_tail stress_tail", "loss", in_tail)
expect("summary risk_summary", "exposure", lambda case, row: EXPOSURE)
expect("summary risk_summary", "current_scenarios", lambda case, row: row.scenarios)
expect("summary", "holdout_scenarios", lambda case, row: row.scenarios)
expect("summary risk_summary", "positions", lambda case, row: len(case.positions))

# Contributions to CVaR.


def obligor_contributions(case, book):
    """Replicas x obligors parts of a book's CVaR. A position's cost is shared pro rata."""
    risk = case.risk(book)
    return risk.marginal_cvar * risk.shares + case.positions.obligor_weights @ case.costs(book)


def contribution(case, row, book):
    """The contribution of the obligors that have all of the row's labels."""
    labels = [key for key in ["sector", "rating", "obligor", "parent"] if key in row._fields]
    chosen = (OBLIGORS[labels] == [getattr(row, key) for key in labels]).all(axis=1)
    return simulated(obligor_contributions(case, book) @ chosen.to_numpy())


def expect_contributions(tables, column, book):
    """Register that each cell is its `contribution`, and that a case's cells add up to CVaR."""

    @check(tables, column)
    def compare(worked, table):
        totals = Counter()
        for row in table.itertuples():
            case, cell = worked.case(row), getattr(row, column)
            assert holds(cell, wanted := contribution(case, row, book)), (cell, wanted, row)
            totals[case] += cell
        for case, total in totals.items():
            assert holds(total, cvar := getattr(case.summary, named(book, "cvar"))), (total, cvar)


def obligor_share(case, row, book, unit):
    return unit * case.risk(book).shares[OBLIGORS.index.get_loc(row.parent)]


for book in BOOKS:
    grouped = "contributions contributions_by_sector contributions_by_rating"
    expect_contributions(grouped, book, book)
    tables = "obligors risk_obligors" if book == "current" else "obligors"
    by_name = f"{tables} {tables.replace('obligors', 'parents')}"
    expect(by_name, f"{book}_share", obligor_share, book, 1)
    expect(by_name, f"{book}_amount", obligor_share, book, EXPOSURE)
    expect(by_name, f"{book}_hedged", lambda case, row: 0)
    expect_contributions(by_name, f"{book}_contribution", book)
    expect_spread(
        tables,
        f"{book}_contribution_se",
        lambda case, row, book=book: case.contribution_spread[f"{book}_contribution"][row.obligor],
        outliers=1,
    )
expect("obligors risk_obligors", "pd", lambda case, row: OBLIGORS.pd[row.obligor])
expect("parents risk_parents", "obligors", lambda case, row: 1)


def own_name_addon(case, row):
    """The obligor's contribution, less its mean loss given the factors in the fine-grained tail."""
    risk, at = case.risk("current"), OBLIGORS.index.get_loc(row.parent)
    means, weights = (
        risk.distribution.conditional_means * risk.shares,
        risk.distribution.node_weights,
    )
    fine = (
        tail_weights(means.sum(axis=1), weights) @ means[:, at]
        - risk.shares[at] * OBLIGORS.margin.iloc[at]
    )
    return estimate(
        row.current_contribution - fine, risk.fine_grained[1] + 1e-4 * risk.expected_loss
    )


expect("obligors risk_obligors parents risk_parents", "current_name_addon", own_name_addon)

# The book has no protection, and keeps its size. `tests/exposures` checks these on one that has.
expect("summary", "size", lambda case, row: 1)
expect("summary", "hedged", lambda case, row: 0)
expect("summary", "hedge_cost", lambda case, row: 0)
expect("summary risk_summary", "protection_held", lambda case, row: 0)

# Model risk.


def true_case(case, row):
    return case.worked.cases[row.true_factors, row.true_gamma, case.name]


def under_true_model(case, row):
    return case.measure(case.shares["recommended"], true_case(case, row).distribution)


def regret(case, row):
    truth = true_case(case, row)
    rows = truth.rows("model_risk")
    own = rows.cvar[(rows.true_factors == row.true_factors) & (rows.true_gamma == row.true_gamma)]
    exact = under_true_model(case, row).cvar - truth.risk("recommended").cvar
    return [simulated(exact), row.cvar - own.item()]


expect("model_risk", "cvar", lambda case, row: simulated(under_true_model(case, row).cvar))
expect(
    "model_risk", "cvar_se", lambda case, row: standard_error(under_true_model(case, row).cvar_se)
)
expect("model_risk", "regret", regret)
