"""The feasible set: a caller's `Limits`, checked and put in matrix form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError, InputError, suggest
from creditcvar.optimize.limits import Limit, LimitRows, Limits, TradeCost
from creditcvar.risk.matrix import as_numbers


@dataclass(frozen=True)
class FeasibleSet:
    """The points x with lower ≤ x ≤ upper and row_lower ≤ rows · x ≤ row_upper.

    x starts with the weights. A turnover limit or a trade cost adds one variable per position: how
    much that position grows. `rows` has shape (rows, variables): the budget, if any; then the named
    limits; then the rows that define growth. Each was divided by its `row_unit`, so that its
    largest coefficient is 1.
    """

    positions: int
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    row_unit: Floats
    named_rows: Mapping[str, int]
    budget: float | None
    turnover_row: int | None = None
    cost: Floats | float = 0.0
    """The cost of trading is cost · x + `cost_offset`."""
    cost_offset: float = 0.0

    @property
    def variables(self) -> int:
        """The length of x, which is the number of positions or twice that."""
        return len(self.lower)

    @property
    def bounded(self) -> bool:
        """Whether the bounds and budget alone keep every weight finite."""
        sides = [np.isfinite(side[: self.positions]).all() for side in (self.lower, self.upper)]
        return all(sides) or (self.budget is not None and any(sides))

    def padded(self, per_position: Floats) -> Floats:
        """Extend an array of shape (positions,) with zeros to shape (variables,)."""
        return np.concatenate([per_position, np.zeros(self.variables - self.positions)])

    def with_cost(self, per_position: Floats) -> Floats:
        """Turn a linear objective on the weights into one on x, adding the trade `cost`."""
        return self.padded(per_position) + self.cost

    def trade_cost(self, weights: Floats) -> float:
        """Return the cost of trading from the reference to these weights."""
        if not np.any(self.cost):
            return 0.0
        return float(self.cost @ self.completed(weights) + self.cost_offset)

    def completed(self, weights: Floats) -> Floats:
        """Extend weights to a point x, with the least growth that goes with them."""
        if self.variables == self.positions:
            return weights
        return np.r_[weights, np.maximum(weights - self.row_upper[-self.positions :], 0)]

    def row_excess(self, x: Floats) -> Floats:
        """Return how far x lies below each row's minimum, then above each row's maximum."""
        activity = self.rows @ x
        return np.r_[self.row_lower - activity, activity - self.row_upper]

    def with_row_minimum(self, name: str, minimum: float) -> "FeasibleSet":
        """Return a copy in which the named limit has this minimum, in the caller's units."""
        row_lower, row = self.row_lower.copy(), self.named_rows[name]
        row_lower[row] = minimum / self.row_unit[row]
        return replace(self, row_lower=row_lower)


def per_position(
    values: Any, labels: Sequence[Any], name: str, default: float | None = None
) -> Floats:
    """Return an array (positions,) from a scalar, a sequence, or a mapping or Series by label."""
    if hasattr(values, "items"):
        values = _by_label(list(values.items()), labels, name, default)
    numbers = as_numbers(values, name)
    if numbers.shape not in ((), (len(labels),)):
        raise InputError(
            f"{name} must be one number, or one for each of {len(labels)} positions; "
            f"got shape {numbers.shape}."
        )
    numbers = np.broadcast_to(numbers, len(labels)).copy()
    invalid = np.isnan(numbers) if name in ("lower", "upper") else ~np.isfinite(numbers)
    if invalid.any():
        column = int(np.argmax(invalid))
        value = "NaN" if np.isnan(numbers[column]) else "infinite"
        raise InputError(f"{name}: the value for position {labels[column]!r} is {value}.")
    return numbers


def _by_label(
    items: list[tuple[Any, Any]], labels: Sequence[Any], name: str, default: float | None
) -> list[Any]:
    given, known = dict(items), set(labels)
    if len(given) < len(items) or len(known) < len(labels):
        raise InputError(f"{name} is matched to the positions by label, but a label repeats.")
    for label in given.keys() - known:
        hint = suggest(str(label), map(str, labels))
        raise InputError(f"{name}: the losses have no column {label!r}. {hint}")
    if default is None and (missing := [label for label in labels if label not in given]):
        raise InputError(f"{name} has no value for position {missing[0]!r}.")
    return [given.get(label, default) for label in labels]


def frictions(limits: Limits, labels: Sequence[Any]) -> tuple[Floats | None, Floats, Floats]:
    """Return the reference weights, or None, and the unit costs of buying and of selling."""
    reference, turnover, cost = None, limits.turnover, limits.trade_cost
    if turnover:
        reference = per_position(turnover.reference, labels, "turnover reference", 0.0)
    if cost is None:
        return reference, np.zeros(len(labels)), np.zeros(len(labels))
    if not isinstance(cost, TradeCost):
        raise InputError("trade_cost must be a creditcvar.TradeCost.")
    start = per_position(cost.reference, labels, "trade_cost reference", 0.0)
    if reference is not None and not np.array_equal(reference, start):
        raise InputError("turnover and trade_cost must have the same reference.")
    buy, sell = (
        per_position(rate, labels, f"trade_cost {side}", 0.0)
        for side, rate in (("buy", cost.buy), ("sell", cost.sell))
    )
    if min(buy.min(), sell.min()) < 0:
        raise InputError("trade_cost must not be negative. Count a fee that is earned as margin.")
    return start, buy, sell


def turnover_counts(limits: Limits, labels: Sequence[Any]) -> Floats:
    """Return 1 for each position whose change counts as turnover, and 0 for the others."""
    given = limits.turnover.counts if limits.turnover else 1.0
    if not np.isin(counts := per_position(given, labels, "turnover counts", 1.0), (0, 1)).all():
        raise InputError("turnover counts must be 0 or 1 for every position.")
    return counts


def _rows(
    limits: Limits, labels: Sequence[Any]
) -> tuple[sparse.csr_array, list[tuple[float, float]], list[str], Floats]:
    """Return the budget's and the limits' scaled rows, and their bounds, names and units."""
    rows, bounds, names, given = [np.empty((0, len(labels)))], [], [], list(limits.rows)
    if isinstance(limits.budget, Limit):
        given.insert(0, limits.budget)
    elif limits.budget is not None:
        rows, bounds = [np.ones((1, len(labels)))], [(limits.budget, limits.budget)]
    for limit in (one for one in given if not isinstance(one, LimitRows)):
        rows.append(per_position(limit.coefficients, labels, limit.name, 0.0)[None])
        bounds.append((limit.minimum, limit.maximum))
        names.append(limit.name)
    matrix = sparse.csr_array(np.concatenate(rows))
    for many in (one for one in given if isinstance(one, LimitRows) and one.names):
        matrix = sparse.vstack([matrix, many.matrix], format="csr")
        bounds += [(-np.inf, most) for most in np.broadcast_to(many.maximum, len(many.names))]
        names += many.names
    unit = np.zeros(len(bounds))
    np.maximum.at(
        unit, row := np.arange(len(unit)).repeat(np.diff(matrix.indptr)), abs(matrix.data)
    )
    unit[unit == 0] = 1
    matrix.data /= unit[row]
    return matrix, bounds, names, unit


def feasible_set_of(
    limits: Limits, labels: Sequence[Any], net_row: str | None = None
) -> FeasibleSet:
    """Check the limits and put them in matrix form. The limit `net_row` is net of trade costs."""
    count = len(labels)
    lower = per_position(limits.lower, labels, "lower", 0.0)
    upper = per_position(limits.upper, labels, "upper", np.inf)
    if (crossed := (lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
        at = int(np.argmax(crossed))
        raise InfeasibleError(
            f"Position {labels[at]!r} must be at least {lower[at]:g} and at most {upper[at]:g}."
        )

    matrix, bounds, names, unit = _rows(limits, labels)
    first_named = len(bounds) - len(names)
    reference, buy, sell = frictions(limits, labels)
    turnover, cost, offset = limits.turnover, np.zeros(count), 0.0
    if reference is not None:
        # With growth ≥ max(weight - reference, 0), what is sold is growth less the change.
        identity, ones = sparse.eye_array(count), turnover_counts(limits, labels)[None]
        cost, offset = np.r_[-sell, buy + sell], float(sell @ reference)
        blocks = [[matrix, None], *([[-ones / 2, ones]] if turnover else []), [identity, -identity]]
        matrix = sparse.csr_array(sparse.block_array(blocks))
        if turnover:
            bounds.append((-np.inf, turnover.maximum - (ones * reference).sum() / 2))
            names.append(turnover.name)
        bounds += [(-np.inf, value) for value in reference]
        unit = np.r_[unit, np.ones(len(bounds) - len(unit))]
        if net_row and cost.any():
            row = first_named + names.index(net_row)
            matrix = less_in_row(matrix, row, cost / unit[row])
        lower = np.r_[lower, np.zeros(count)]
        upper = np.r_[upper, np.full(count, np.inf)]

    if len(set(names)) < len(names):
        raise InputError("Two limits have the same name.")
    row_lower, row_upper = as_numbers(bounds, "limits").reshape(-1, 2).T / unit
    if np.isnan(row_lower).any() or np.isnan(row_upper).any():
        raise InputError("A limit's minimum or maximum, or the budget, is NaN.")
    named = {name: first_named + row for row, name in enumerate(names)}
    for name, row in named.items():
        if row_lower[row] > row_upper[row] or row_lower[row] == np.inf or row_upper[row] == -np.inf:
            raise InfeasibleError(f"Limit {name!r} has a minimum above its maximum.")
    budget = None if isinstance(limits.budget, Limit) else limits.budget
    extras = budget, named[turnover.name] if turnover else None, cost, offset
    return FeasibleSet(count, lower, upper, matrix, row_lower, row_upper, unit, named, *extras)


def less_in_row(rows: sparse.csr_array, row: int, values: Floats) -> sparse.csr_array:
    """Return the matrix with `values` subtracted from one row."""
    places = np.full(len(values), row), np.arange(len(values))
    return sparse.csr_array(rows - sparse.csr_array((values, places), shape=rows.shape))
