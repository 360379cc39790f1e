"""Capital and the return on it, by obligor, sector and rating."""

from functools import cache

import numpy as np

from tests.worked_book.book import EXPOSURE, HURDLE, OBLIGORS
from tests.worked_book.checks.registry import expect

TABLES = "obligors risk_obligors returns risk_returns"
CAPITAL_RATIO = 0.08
SHARES = OBLIGORS.exposure / EXPOSURE


def total(row, by_obligor):
    """The sum of a Series by obligor over the obligor, sector or rating that a row is about."""
    by, name = (row.by, row.name) if "by" in row._fields else ("obligor", row.obligor)
    return by_obligor.to_numpy() @ (OBLIGORS[by].to_numpy() == name)


def net_margin(case, row):
    return total(row, SHARES * OBLIGORS.net_margin)


def rwa(case, row):
    return total(row, SHARES * OBLIGORS.risk_weight)


@cache
def obligor_cvar_capital(case):
    """Each obligor's contribution to CVaR, less its mean net loss."""
    contributions = case.rows("obligors").set_index("obligor").current_contribution
    return contributions[OBLIGORS.index] + SHARES * OBLIGORS.net_margin


def obligor_capital(case):
    """The book's economic capital, shared in proportion to CVaR capital."""
    parts = obligor_cvar_capital(case)
    return case.summary.current_economic_capital * parts / parts.sum()


def economic_capital(case, row):
    return total(row, obligor_capital(case))


@cache
def obligor_requirement(case):
    return np.maximum(obligor_cvar_capital(case), CAPITAL_RATIO * SHARES * OBLIGORS.risk_weight)


def required_capital(case, row):
    return total(row, obligor_requirement(case))


def binding_capital(case, row):
    by_cvar = obligor_requirement(case) == obligor_cvar_capital(case)
    most = total(row, obligor_requirement(case) * by_cvar) >= required_capital(case, row) / 2
    return "cvar" if most else "regulatory"


def shortfall(case, row):
    return max(HURDLE * required_capital(case, row) - net_margin(case, row), 0)


expect("obligors risk_obligors", "risk_weight", lambda case, row: OBLIGORS.risk_weight[row.obligor])
expect("returns risk_returns", "current_share", lambda case, row: total(row, SHARES))
expect(TABLES, "current_net_margin", net_margin)
expect(TABLES, "current_rwa", rwa)
expect(TABLES, "current_economic_capital", economic_capital)
expect(
    TABLES,
    "return_on_economic_capital",
    lambda case, row: net_margin(case, row) / economic_capital(case, row),
)
expect(
    TABLES,
    "return_on_regulatory_capital",
    lambda case, row: net_margin(case, row) / (CAPITAL_RATIO * rwa(case, row)),
)
expect(TABLES, "shortfall", shortfall)
expect(TABLES, "current_cvar_capital", lambda case, row: total(row, obligor_cvar_capital(case)))
expect(TABLES, "required_capital", required_capital)
expect(TABLES, "binding_capital", binding_capital)
expect(
    TABLES,
    "return_on_required_capital",
    lambda case, row: net_margin(case, row) / required_capital(case, row),
)
