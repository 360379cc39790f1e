"""Explaining an impossible policy: which limits conflict, and what could be attained."""

from collections.abc import Sequence
from dataclasses import replace

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError
from creditcvar.optimize import linear
from creditcvar.optimize.conflicts import attainable_bound, smallest_conflict
from creditcvar.optimize.limits import Limit, TradeCost
from creditcvar.optimize.mip.choice import Chooser
from creditcvar.optimize.trade_space import TradeSpace
from creditcvar.policy.constraints import Constraint, Constraints
from creditcvar.policy.policy import MOST_TRADES

NET_MARGIN = "(net margin)"


def is_feasible(constraints: Constraints, positions: int) -> bool:
    """Whether an allocation is found that meets the constraints, the cap on CVaR aside."""
    return feasibility(constraints, positions) is True


def feasibility(constraints: Constraints, positions: int) -> bool | None:
    """True if an allocation is found, False if it is proven that there is none, and else None."""
    try:
        trades = TradeSpace.of(constraints.limits(positions), positions)
    except InfeasibleError:
        return False
    if not (trades.allows(trades.reference) or linear.is_feasible(trades.feasible_set)):
        return False
    today = next((one.coefficients[0] for one in constraints.items if one.is_cardinality), None)
    if today is None or (chooser := chooser_of(constraints, today, 0 * today)).feasible is not None:
        return True
    is_own_count = constraints.bound_of("max_trades") is not None or positions <= MOST_TRADES
    return False if chooser.is_infeasible and is_own_count else None


def allows_today(constraints: Constraints, today: Floats) -> bool:
    """Whether today's shares meet the constraints, the cap on CVaR aside."""
    return TradeSpace.of(constraints.limits(len(today)), len(today)).allows(today)


def chooser_of(constraints: Constraints, today: Floats, net_margin: Floats) -> Chooser:
    """The mixed-integer program that chooses trades within the constraints."""
    limits, count, size = constraints.limits(len(today)), MOST_TRADES, 0.0
    for one in constraints.items:
        count = min(int(one.bound), count) if one.kind == "count" else count
        size = max(one.bound, 0) / one.coefficients[1, 0] if one.kind == "size" else size
    limits = replace(
        limits,
        rows=[*limits.rows, Limit(NET_MARGIN, net_margin)],
        trade_cost=limits.trade_cost or TradeCost(today),
    )
    return Chooser(TradeSpace.of(limits, len(today), NET_MARGIN), count, size)


def explain_conflict(constraints: Constraints, positions: int) -> str:
    """Name the fewest limits that conflict, and the bound that the first of them could have."""

    def feasible(items: Sequence[Constraint]) -> bool:
        return is_feasible(replace(constraints, items=tuple(items)), positions)

    def possible(items: Sequence[Constraint]) -> bool:
        return feasibility(replace(constraints, items=tuple(items)), positions) is not False

    first, *others = smallest_conflict(constraints.items, possible)
    direction, extreme = (1, "least") if first.side == "max" else (-1, "most")
    bound = attainable_bound(
        first.bound, direction, lambda bound: feasible([replace(first, bound=bound), *others])
    )
    attainable = "unlimited, since it keeps lending from positions that have none today"
    company = " and ".join(map(_named, others))
    return (
        f"{_named(first)} cannot be met{' with ' + company if others else ''}: the {extreme} is "
        f"{attainable if bound is None else format(bound, ',.10g')}. "
        f"Relax {'one of these' if others else 'it'}."
    )


def _named(constraint: Constraint) -> str:
    selection = f" ({constraint.selections[0]})" if "[" in constraint.key else ""
    return f"{constraint.key} {constraint.bound:,.10g}{selection}"
