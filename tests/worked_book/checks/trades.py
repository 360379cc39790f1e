"""What the recommendation trades, what each trade does, and what a short list keeps of the gain."""

from functools import cache

import numpy as np
import pandas as pd

from tests.worked_book.book import EXPOSURE, OBLIGORS
from tests.worked_book.checks.registry import (
    EMPTY,
    check,
    estimate,
    expect,
    holds,
    near,
    simulated,
    standard_error,
)


def change(case, row):
    return case.change[case.positions.index(row)]


def cost(case, row):
    return case.costs("recommended")[case.positions.index(row)]


def rate(case, row, column):
    return case.positions.mean(column)[case.positions.index(row)]


def trade_count(shares, case):
    return np.count_nonzero(abs(shares - case.positions.today) > 1e-9)


expect("summary", "turnover", lambda case, row: abs(case.change).sum() / 2)
expect("summary", "trades", lambda case, row: trade_count(case.shares["recommended"], case))
expect("summary", "trade_cost", lambda case, row: case.costs("recommended").sum())
expect("changes trades", "change_share", change)
expect(
    "changes trades", "change_amount", lambda case, row: near(change(case, row) * EXPOSURE, 1e-6)
)
expect("trades", "cost_share", cost)
expect("trades", "action", lambda case, row: "buy" if change(case, row) > 0 else "sell")
for column in ("margin_ratio", "weak_at_par"):
    expect("trades", column, rate, column)
    expect("obligors risk_obligors", column, lambda case, row, c: OBLIGORS[c][row.obligor], column)
expect("trades", "cost", lambda case, row: cost(case, row) * EXPOSURE)
expect("trades", "rwa_change", lambda case, row: change(case, row) * rate(case, row, "risk_weight"))
expect(
    "trades",
    "net_margin_change",
    lambda case, row: change(case, row) * rate(case, row, "net_margin") - cost(case, row),
)


def cvar_change(case, row):
    """The trade's size times the blend of marginal CVaRs that makes all add up, plus its cost."""
    today, recommended = case.risk("current"), case.risk("recommended")
    before, after = (
        risk.marginal_cvar @ case.positions.obligor_weights * case.change
        for risk in [today, recommended]
    )
    whole = recommended.cvar - recommended.cost - today.cvar
    blend = (whole - before.sum(axis=1)) / (after - before).sum(axis=1)
    effects = before + blend[:, None] * (after - before)
    return simulated(effects[:, case.positions.index(row)] + cost(case, row))


expect("trades", "cvar_change", cvar_change)


def gain_kept(case, risk):
    """By replica, a book's gain over today's as a part of that of the seeds' mean allocation."""
    today = case.objective(case.risk("current"))
    best = case.objective(case.measure(case.seed_shares.mean(axis=0)))
    return (today - case.objective(risk)) / (today - best)


def summary_gain_kept(case, row):
    if not case.is_list:
        return EMPTY
    kept = gain_kept(case, case.risk("recommended"))
    return estimate(kept[0], kept[1:].std() + 1e-6)


expect("summary", "gain_kept", summary_gain_kept)

# The trade curve.


@cache
def best_list(case, max_trades):
    return case.measure(case.optimum(case.policy | {"max_trades": max_trades}).shares)


def is_recommended(case, row):
    return not pd.isna(row.max_trades) and row.max_trades == case.policy["max_trades"]


def curve_risk(case, row):
    """The `Risk` of a row's book, and whether that is its own and not the true optimum's."""
    if pd.isna(row.max_trades):
        return case.measure(case.seed_shares.mean(axis=0)), True
    if is_recommended(case, row):
        return case.risk("recommended"), True
    return best_list(case, row.max_trades), row.max_trades == 0


def closed_form(case, row, figure):
    """A figure of a row's book. A list sized on a sample is within 15% of the flat optimum's."""
    risk, is_known = curve_risk(case, row)
    value = getattr(risk, figure)
    return near(value, 1e-7 if is_known else 0.15 * abs(value))


def curve_trades(case, row):
    if pd.isna(row.max_trades):
        return trade_count(case.seed_shares.mean(axis=0), case)
    return row.max_trades


@check("trade_curve", "gain_kept")
def curve_gain_kept(worked, table):
    """It is measured on a sample of its own. The recommended row is that of `summary`."""
    case = worked.headline
    for row in table.itertuples():
        risk, is_own = curve_risk(case, row)
        kept = gain_kept(case, risk)
        assert holds(row.gain_kept, estimate(kept[0], kept[1:].std() + 0.005 * (not is_own))), row
    assert holds(table.gain_kept[table.recommended].item(), case.summary.gain_kept)


expect("trade_curve", "recommended", is_recommended)
expect("trade_curve", "trades", curve_trades)
expect("trade_curve", "holdout_cvar", lambda case, row: simulated(curve_risk(case, row)[0].cvar))
expect(
    "trade_curve",
    "holdout_cvar_se",
    lambda case, row: standard_error(curve_risk(case, row)[0].cvar_se),
)
expect("trade_curve", "net_margin", closed_form, "net_margin")
expect("trade_curve", "trade_cost", closed_form, "cost")
