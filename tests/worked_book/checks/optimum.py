"""Solves, allocations, limits and the frontier, against HiGHS.

On a seed's own scenarios HiGHS must find the same optimum. On the exact distribution it gives the
true one, which the product's must be close to.
"""

from functools import cache

import numpy as np
from scipy import stats

import creditcvar
from tests.worked_book.book import EXPOSURE, OBLIGORS, TAIL
from tests.worked_book.checks.registry import (
    EMPTY,
    Between,
    check,
    estimate,
    expect,
    holds,
    near,
    simulated,
    solved,
    standard_error,
)
from tests.worked_book.exact import quantile, tail_weights
from tests.worked_book.optimum import unrestricted, without
from tests.worked_book.worked import call

# Each seed's solve.


@cache
def seed_losses(case, seed):
    return case.measure(case.optima[seed].shares).losses


def seed_var(case, row):
    """VaR on the seed's scenarios, or either end of its range where the tail ends between two."""
    levels = [TAIL + 1e-9, TAIL - 1e-9]
    low, high = quantile(seed_losses(case, row.seed), case.samples[row.seed], levels)
    return Between(low - 1e-7, high + 1e-7)


def seed_cvar(case, row):
    truth = case.true_unrestricted
    error = case.measure(truth.shares).cvar_se
    return [solved(case.optima[row.seed].cvar), estimate(truth.cvar, error)]


def lower_bound(case, row):
    least = case.least_cvars[row.seed]
    return Between(0.9 * least, least + 1e-7) if case.maximises_margin else solved(least)


def effective_tail(case, seed):
    """Kish's effective size of the tail: one over the sum of its scenarios' squared weights."""
    sample = case.samples[seed]
    weights = tail_weights(seed_losses(case, seed), sample)[sample > 0]
    return case.worked.scenarios / np.sum(weights**2 / sample[sample > 0])


expect("solves", "cvar", seed_cvar)
expect("solves", "var", seed_var)
expect("solves", "lower_bound", lower_bound)
expect("solves", "net_margin", lambda case, row: solved(case.optima[row.seed].net_margin))
expect(
    "solves", "effective_tail_scenarios", lambda case, row: solved(effective_tail(case, row.seed))
)
expect("solves", "sample_size", lambda case, row: case.worked.scenarios)
expect("solves", "gap", lambda case, row: near(0, 1e-8))
expect("solves", "rounds", lambda case, row: [Between(1, 200), round(row.rounds)])
expect("solves", "seconds", lambda case, row: Between(1e-5, case.worked.seconds))
expect("solves summary", "converged", lambda case, row: True)

# The seeds together.


def seed_cvars(case):
    return np.array([optimum.cvar for optimum in case.optima.values()])


def optimum_low(case, row):
    if case.maximises_margin:
        return EMPTY
    cvars = seed_cvars(case)
    return solved(cvars.mean() - stats.t.ppf(0.975, len(cvars) - 1) * stats.sem(cvars))


def optimum_high(case, row):
    if case.maximises_margin:
        return EMPTY
    return near(row.holdout_cvar + 1.96 * row.holdout_cvar_se, 1e-4 * row.holdout_cvar_se)


def seed_spread(case, row):
    return solved(abs(case.seed_shares - case.seed_shares.mean(axis=0)).sum(axis=1).mean() / 2)


@check("summary", "thin_tail")
def thin_tail(worked, table):
    """No tail of the study is thin, so two small runs stand either side of five per position."""
    assert list(table.thin_tail) == list(table.effective_tail_scenarios < 5 * table.positions)
    for scenarios, is_thin in [(200, True), (600, False)]:
        small = call(
            creditcvar.recommend,
            factors=2,
            gamma=0.7,
            scenarios=scenarios,
            seeds=[1],
            method="band",
        )
        assert small.summary.thin_tail.item() == is_thin


expect("summary", "seeds", lambda case, row: len(case.worked.seeds))
expect("summary", "cvar_mean", lambda case, row: solved(seed_cvars(case).mean()))
expect("summary", "cvar_std", lambda case, row: solved(seed_cvars(case).std(ddof=1)))
expect("summary", "optimum_low", optimum_low)
expect("summary", "optimum_high", optimum_high)
expect("summary", "seed_spread", seed_spread)
expect(
    "summary",
    "effective_tail_scenarios",
    lambda case, row: solved(np.mean([effective_tail(case, seed) for seed in case.samples])),
)

# The recommendation.


def assert_within_limits(case, shares):
    assert holds(shares.sum(), 1) and shares.min() > -1e-9, shares
    for bound in case.bounds.values():
        assert bound.rows is None or bound.sign * (bound.use(shares) - bound.value) < 1e-8, bound


def assert_least_cvar(risk, optimum):
    """Assert that the true CVaR of shares found on samples is within one error of the least."""
    assert abs(risk.cvar[0] - optimum.cvar) < risk.cvar_se + 1e-7, (risk.cvar[0], optimum)


@cache
def highest_margin(case, max_cvar):
    return case.optimum(case.policy | {"max_cvar": max_cvar}).net_margin


def assert_highest_margin(case, risk):
    """Assert that shares are truly optimal for some cap within sampling error of the policy's."""
    cap = estimate(case.policy["max_cvar"], risk.cvar_se)
    assert risk.cvar[0] <= cap.high and risk.net_margin >= highest_margin(case, cap.low) - 1e-7


@check("allocations", "share_mean")
def share_mean(worked, table):
    for key, rows in table.groupby(["factors", "gamma", "policy"]):
        case = worked.cases[key]
        shares = rows.share_mean.to_numpy()[
            np.argsort([*map(case.positions.index, rows.itertuples())])
        ]
        assert_within_limits(case, shares)
        if case.maximises_margin:
            assert_highest_margin(case, case.measure(shares))
        else:
            assert_least_cvar(case.measure(shares), case.true_optimum)
        if not case.is_list:
            np.testing.assert_allclose(shares, case.seed_shares.mean(axis=0), atol=1e-6)


def obligor_count(case, row):
    return np.count_nonzero(case.positions.obligor_weights[:, case.positions.index(row)])


def share(case, row, book, unit=1):
    return unit * case.shares[book][case.positions.index(row)]


def share_std(case, row, per_obligor):
    """The spread over seeds. A short list is found once, so it has none."""
    spread = case.seed_shares[:, case.positions.index(row)].std(ddof=1)
    return (
        EMPTY if case.is_list else solved(spread / (obligor_count(case, row) if per_obligor else 1))
    )


def as_the_paper_prints(case, row, rating):
    """A group's "mean (std)" per obligor in thousandths of the book, or a dash if it is empty."""
    group = (OBLIGORS.sector == row.sector) & (OBLIGORS.rating == rating)
    if not group.any():
        return "—"
    per_obligor = 1000 * case.positions.obligor_weights[group].sum(axis=0) / group.sum()
    mean, std = (
        per_obligor @ case.shares["recommended"],
        (case.seed_shares @ per_obligor).std(ddof=1),
    )
    # A share of exactly 168.75 prints either way, by its last bit.
    ending = "" if case.is_list else f" ({std:.1f})"
    return {f"{abs(mean + bit):.1f}{ending}" for bit in (-1e-9, 1e-9)}


expect("allocations", "obligors", obligor_count)
expect("allocations", "share_std", share_std, False)
expect("allocations", "per_obligor_std", share_std, True)
expect(
    "allocations",
    "per_obligor_mean",
    lambda case, row: share(case, row, "recommended") / obligor_count(case, row),
)
for rating in OBLIGORS.rating.unique():
    expect("allocations_by_rating", rating, as_the_paper_prints, rating)
for book in ["current", "recommended"]:
    expect("changes", f"{book}_share", share, book)
    expect("changes", f"{book}_amount", share, book, EXPOSURE)

# Limits.


def use(case, row, book):
    change = abs(case.shares[book] - case.shares["current"])
    trades = change[change > 1e-9]
    match row.limit:
        case "max_cvar":
            return case.summary.current_cvar if book == "current" else case.summary.holdout_cvar
        case "max_turnover":
            return change.sum() / 2
        case "max_trades":
            return len(trades)
        case "min_trade":
            return trades.min() * EXPOSURE if len(trades) else EMPTY
    return case.bounds[row.limit, row.selection].use(case.shares[book])


@cache
def priced_optima(case):
    """Each seed's optimum or, with a short list held fixed, the true one and some replicas'."""
    if not case.is_list:
        return list(case.optima.values())
    policy, unmoved = unrestricted(case.policy), abs(case.change) < 1e-9
    return [case.optimum(policy, p, unmoved=unmoved) for p in case.distribution.replicas[:21]]


def prices(case, row):
    return np.array([optimum.prices[row.limit, row.selection] for optimum in priced_optima(case)])


def has_price(row):
    return row.limit not in {"max_trades", "min_trade"}


@cache
def holds_back(case, limit):
    """Whether the true optimum would be another without `max_trades`, or without `min_trade`."""
    eased = case.optimum(without(case.policy, limit))
    return abs(eased.shares - case.true_optimum.shares).max() > 1e-6


def binds(case, row):
    return abs(prices(case, row)).max() > 1e-9 if has_price(row) else holds_back(case, row.limit)


def shadow_price(case, row):
    if not has_price(row):
        return EMPTY
    return simulated(prices(case, row)) if case.is_list else solved(prices(case, row).mean())


def shadow_price_std(case, row):
    return EMPTY if case.is_list else solved(prices(case, row).std(ddof=1))


expect("limits", "bound", lambda case, row: case.bounds[row.limit, row.selection].value)
expect("limits", "use", use, "recommended")
expect("limits", "current_use", use, "current")
expect("limits", "binds", binds)
expect("limits", "shadow_price", shadow_price)
expect("limits", "shadow_price_std", shadow_price_std)

# The frontier, which leaves out `max_cvar` and the limits on trades.


def frontier_shares(case, table, point):
    shares = np.empty(len(case.positions))
    for row in table[table.point == point].itertuples():
        shares[case.positions.index(row)] = row.share
    return shares


def point_risk(case, row):
    if row.book == "current":
        return case.risk("current")
    return case.measure(frontier_shares(case, case.rows("frontier_allocations"), row.point))


@cache
def true_frontier(case, net_margin):
    policy = without(unrestricted(case.policy), "max_cvar")
    return case.optimum(policy, min_net_margin=net_margin - 1e-9)


def minimised_cvar(case, row):
    if row.book == "current":
        return EMPTY
    risk = point_risk(case, row)
    return estimate(true_frontier(case, risk.net_margin).cvar, risk.cvar_se + 1e-7)


@check("frontier_allocations", "share")
def frontier_share(worked, table):
    """Every point is efficient, and they rise from the least CVaR to the highest net margin."""
    case, margins = worked.headline, []
    for point in sorted(set(table.point)):
        shares = frontier_shares(case, table, point)
        assert_within_limits(case, shares)
        risk = case.measure(shares)
        assert_least_cvar(risk, true_frontier(case, risk.net_margin if point > 1 else -1))
        margins.append(risk.net_margin)
    highest = case.optimum(unrestricted(case.policy) | {"max_cvar": 1}).net_margin
    assert np.all(np.diff(margins) > 0) and holds(margins[-1], solved(highest)), margins


expect("frontier_allocations", "hedged", lambda case, row: 0)
expect("frontier", "net_margin", lambda case, row: point_risk(case, row).net_margin)
expect("frontier", "cvar", minimised_cvar)
expect("frontier", "converged", lambda case, row: EMPTY if row.book == "current" else True)
expect("frontier", "holdout_cvar", lambda case, row: simulated(point_risk(case, row).cvar))
expect(
    "frontier", "holdout_cvar_se", lambda case, row: standard_error(point_risk(case, row).cvar_se)
)
