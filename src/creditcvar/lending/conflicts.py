"""Explaining an impossible policy: which limits conflict, and what could be attained."""

from collections.abc import Sequence
from dataclasses import replace

from creditcvar.errors import InfeasibleError
from creditcvar.lending.constraints import Constraint, Constraints
from creditcvar.optimize import linear
from creditcvar.optimize.conflicts import attainable_bound, smallest_conflict
from creditcvar.optimize.trades import Trades


def is_feasible(constraints: Constraints, positions: int) -> bool:
    try:
        trades = Trades.of(constraints.limits(positions), positions)
    except InfeasibleError:
        return False
    return trades.allows(trades.reference) or linear.is_feasible(trades.region)


def explain_conflict(constraints: Constraints, positions: int) -> str:
    def feasible(items: Sequence[Constraint]) -> bool:
        return is_feasible(replace(constraints, items=tuple(items)), positions)

    first, *others = smallest_conflict(constraints.items, feasible)
    direction, extreme = (1, "least") if first.side == "max" else (-1, "most")
    bound = attainable_bound(
        first.bound, direction, lambda bound: feasible([replace(first, bound=bound), *others])
    )
    attainable = "unlimited, since it keeps lending from positions that have none today"
    company = " and ".join(map(_named, others))
    return (
        f"{_named(first)} cannot be met{' with ' + company if others else ''}: the {extreme} is "
        f"{attainable if bound is None else format(bound, '.4g')}. "
        f"Relax {'one of these' if others else 'it'}."
    )


def _named(constraint: Constraint) -> str:
    selection = f" ({constraint.selections[0]})" if constraint.key.startswith("shares") else ""
    return f"{constraint.key} {constraint.bound:g}{selection}"
