"""Each deal, against the exact distribution of the tape with that deal's row added."""

from functools import cache

import pandas as pd

from tests.worked_book.book import DEALS, EXPOSURE, HURDLE, LOANS, OBLIGORS, Positions, obligors_of
from tests.worked_book.checks.registry import ERRORS, check, estimate, expect, expect_spread
from tests.worked_book.exact import Distribution, Risk
from tests.worked_book.optimum import bounds_of


def deal(row):
    return next(DEALS[DEALS.obligor == row.obligor].itertuples())


@cache
def tape_with(obligor):
    return pd.concat([LOANS, DEALS[DEALS.obligor == obligor]], ignore_index=True)


@cache
def risk_with(case, obligor):
    """The `Risk` of the book with this obligor's deal, as shares of the enlarged book."""
    obligors = obligors_of(tape_with(obligor))
    distribution = Distribution(*case.model, case.worked.scenarios, obligors=obligors)
    return Risk(distribution, (obligors.exposure / obligors.exposure.sum()).to_numpy())


def incremental_cvar(case, row):
    """The exact rise of CVaR before margins, in money."""
    after, before = risk_with(case, row.obligor), case.risk("current")
    enlarged = EXPOSURE + deal(row).exposure
    return (after.cvar[0] + after.margin) * enlarged - (before.cvar[0] + before.margin) * EXPOSURE


def in_money(case, row, column):
    return deal(row).exposure * getattr(deal(row), column)


def mean_loss(case, row):
    return in_money(case, row, "expected_loss") + in_money(case, row, "migration_loss")


def required_capital(case, row):
    return max(row.capital, 0.08 * in_money(case, row, "risk_weight"))


def break_even_margin(case, row):
    return (mean_loss(case, row) + HURDLE * required_capital(case, row)) / deal(row).exposure


expect("deals", "existing", lambda case, row: row.obligor in OBLIGORS.index)
expect("deals", "amount", lambda case, row: deal(row).exposure)
expect("deals", "margin", lambda case, row: deal(row).margin)
expect("deals", "expected_loss", in_money, "expected_loss")
expect("deals", "migration_loss", in_money, "migration_loss")
expect("deals", "rwa", in_money, "risk_weight")
expect(
    "deals",
    "incremental_cvar",
    lambda case, row: estimate(incremental_cvar(case, row), row.incremental_cvar_se),
)
expect_spread("deals", "incremental_cvar_se", lambda case, row: case.deal_spread[row.obligor])
expect("deals", "capital", lambda case, row: row.incremental_cvar - mean_loss(case, row))
expect("deals", "required_capital", required_capital)
expect(
    "deals",
    "binding_capital",
    lambda case, row: "cvar" if required_capital(case, row) == row.capital else "regulatory",
)
expect("deals", "break_even_margin", break_even_margin)
expect("deals", "clears", lambda case, row: deal(row).margin >= break_even_margin(case, row))


def broken_limits(case, row, policy):
    """The policy's limits that the book with the deal breaks, or passes by more than today."""
    today, enlarged = case.positions, Positions(case.worked.level, tape_with(row.obligor))
    for before, after in zip(bounds_of(policy, today), bounds_of(policy, enlarged), strict=True):
        if before.limit == "max_cvar":
            risk = risk_with(case, row.obligor)
            excess = risk.cvar[0] - max(before.value, case.risk("current").cvar[0])
            assert abs(excess) > ERRORS * risk.cvar_se, "Sampling would decide: change the deal"
        elif before.rows is None or "range" in before.limit:
            continue  # Limits on trades do not apply, and no deal is near a range.
        else:
            allowed = max(before.sign * before.value, before.sign * before.use(today.today))
            excess = after.sign * after.use(enlarged.today) - allowed
        if excess > 0:
            yield f"{policy['name']}: {before.limit}"


@check("deals", "breaks")
def breaks(worked, table):
    """Without factors, Forge's deal is within `max_cvar` only because its margin is subtracted."""
    for row in table.fillna({"breaks": ""}).itertuples():
        case, policies = worked.case(row), worked.policies.values()
        wanted = {limit for policy in policies for limit in broken_limits(case, row, policy)}
        assert set(row.breaks.split("; ")) - {""} == wanted, row
