"""Telling a caller which of their `Limits` conflict."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from creditcvar.core.errors import CreditCvarError, InfeasibleError, NumericalError
from creditcvar.optimize.conflicts import rounded_bound, smallest_conflict
from creditcvar.optimize.feasible_set import FeasibleSet
from creditcvar.optimize.linear import is_feasible, minimize_linear

_SEARCH_EFFORT = 50_000
"""Showing that no smaller set conflicts may take this many trials times variables: a second."""
_TRIAL_OVERHEAD = 100
"""Setting up an LP costs as much as this many variables."""
_MOST_NAMED = 8
_ROUNDING = 1e-10


@dataclass(frozen=True)
class _Side:
    """One side of a named row or, without a row, of all the weights' bounds."""

    kind: Literal["minimum", "maximum"]
    row: int | None = None


@contextmanager
def conflicts_named(feasible_set: FeasibleSet) -> Iterator[None]:
    """Add the conflicting limits to the message of any InfeasibleError raised within."""
    try:
        yield
    except InfeasibleError as error:
        try:
            cause = _sum_of_bounds(feasible_set) or _conflict(feasible_set)
        except CreditCvarError:  # limits that fail by a rounding error
            raise error from None
        raise InfeasibleError(f"The limits are infeasible. {cause}") from None


def _sum_of_bounds(feasible_set: FeasibleSet) -> str | None:
    if (budget := feasible_set.budget) is None:
        return None
    count = feasible_set.positions
    least, most = feasible_set.lower[:count].sum(), feasible_set.upper[:count].sum()
    slack, opening = _ROUNDING * max(abs(budget), 1), f"The weights cannot add up to {budget:.10g}"
    if least > budget + slack:
        return f"{opening}: their lower bounds add up to {least:.10g}. Lower them."
    if most < budget - slack:
        return f"{opening}: their upper bounds add up to {most:.10g}. Raise them."
    return None


def _conflict(feasible_set: FeasibleSet) -> str:
    def feasible(sides: list[_Side]) -> bool:
        return is_feasible(_keeping(feasible_set, sides))

    trials = _SEARCH_EFFORT // (feasible_set.variables + _TRIAL_OVERHEAD)
    first, *others = smallest_conflict(_sides(feasible_set), feasible, trials)
    named = [_named(feasible_set, side) for side in others[:_MOST_NAMED]]
    if len(others) > _MOST_NAMED:
        named.append(f"{len(others) - _MOST_NAMED:,} more")
    given = [] if feasible_set.budget is None else [f"add up to {feasible_set.budget:.10g}"]
    given += ["are not negative"] * _long_only(feasible_set)
    subject = _named(feasible_set, first)
    return (
        f"{subject[0].upper()}{subject[1:]} cannot be met"
        f"{' with ' + ' and '.join(named) if others else ''}"
        f"{' by weights that ' + ' and '.join(given) if given else ''}: "
        f"the {'most' if first.kind == 'minimum' else 'least'} attainable is "
        f"{_attainable(feasible_set, first, others):g}. Relax {'one of these' if others else 'it'}."
    )


def _long_only(feasible_set: FeasibleSet) -> bool:
    """Lower bounds of 0 are the default, so like the budget they are given, and never blamed."""
    return not feasible_set.lower.any()


def _sides(feasible_set: FeasibleSet) -> list[_Side]:
    """List the limits' sides, rows first, so that a conflict starts with one value to attain."""
    sides = []
    for row in feasible_set.named_rows.values():
        sides += [_Side("minimum", row)] * bool(np.isfinite(feasible_set.row_lower[row]))
        sides += [_Side("maximum", row)] * bool(np.isfinite(feasible_set.row_upper[row]))
    return [*sides, *[_Side("minimum")] * (not _long_only(feasible_set)), _Side("maximum")]


def _keeping(
    feasible_set: FeasibleSet, sides: Sequence[_Side], measured: int | None = None
) -> FeasibleSet:
    """Keep these sides alone. Turnover's variables stay if its row is kept or `measured`."""
    lower, upper = feasible_set.lower.copy(), feasible_set.upper.copy()
    if _Side("minimum") not in sides and not _long_only(feasible_set):
        lower[: feasible_set.positions] = -np.inf
    if _Side("maximum") not in sides:
        upper[:] = np.inf
    row_lower, row_upper = feasible_set.row_lower.copy(), feasible_set.row_upper.copy()
    named = list(feasible_set.named_rows.values())
    row_lower[named], row_upper[named] = -np.inf, np.inf
    for side in sides:
        if side.row is not None and side.kind == "minimum":
            row_lower[side.row] = feasible_set.row_lower[side.row]
        elif side.row is not None:
            row_upper[side.row] = feasible_set.row_upper[side.row]

    kept, variables = np.isfinite(row_lower) | np.isfinite(row_upper), feasible_set.variables
    turnover = feasible_set.turnover_row
    if variables > feasible_set.positions and (
        turnover is None or not (turnover == measured or kept[turnover])
    ):
        kept[-feasible_set.positions :], variables = False, feasible_set.positions
    return replace(
        feasible_set,
        lower=lower[:variables],
        upper=upper[:variables],
        rows=feasible_set.rows[np.flatnonzero(kept)][:, :variables],
        row_lower=row_lower[kept],
        row_upper=row_upper[kept],
        row_unit=feasible_set.row_unit[kept],
        named_rows={},
    )


def _as_stated(feasible_set: FeasibleSet, row: int, value: float) -> float:
    """Convert a row's value to the caller's units. Turnover's omits half the reference's sum."""
    if row == feasible_set.turnover_row:
        return float(value + feasible_set.row_upper[-feasible_set.positions :].sum() / 2)
    return float(value * feasible_set.row_unit[row])


def _named(feasible_set: FeasibleSet, side: _Side) -> str:
    if side.row is None:
        return f"the {'lower' if side.kind == 'minimum' else 'upper'} bounds"
    name = next(name for name, row in feasible_set.named_rows.items() if row == side.row)
    bounds = feasible_set.row_lower if side.kind == "minimum" else feasible_set.row_upper
    bound = _as_stated(feasible_set, side.row, bounds[side.row])
    return f"limit {name!r} ({side.kind} {bound:.10g})"


def _attainable(feasible_set: FeasibleSet, side: _Side, others: list[_Side]) -> float:
    if (row := side.row) is None:
        raise NumericalError("The bounds conflict, though their sums allow the budget.")
    direction, rest = 1 if side.kind == "maximum" else -1, _keeping(feasible_set, others, row)
    cost = direction * feasible_set.rows[[row]].toarray()[0, : rest.variables]
    best = _as_stated(feasible_set, row, direction * minimize_linear(rest, cost).value)
    slack = _ROUNDING * feasible_set.row_unit[row]
    best = best if abs(best) > slack else 0.0
    return rounded_bound(best, direction, lambda bound: direction * (bound - best) >= -slack)
