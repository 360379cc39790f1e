"""Arguments that make a valid problem, but hardly the one that the caller meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, warn
from creditcvar.core.labels import header_key
from creditcvar.core.scenario_headers import COUNTER_HEADERS, LABEL_HEADERS, PROBABILITY_HEADERS
from creditcvar.optimize.feasible_set import FeasibleSet, frictions
from creditcvar.optimize.limits import Limits
from creditcvar.risk.matrix import LossMatrix, as_numbers

_WEIGHT_HEADERS = {
    "probabilities": PROBABILITY_HEADERS,
    "likelihood_ratios": ("likelihoodratio", "likelihoodratios"),
}
_FIRST_ROWS = 32
"""This many rows rule out most columns, so that a large frame is not read again."""
_MOST_OF_BUDGET = 2
_SHORTEST_COUNT = 5
"""A column of fewer rows than this may well run 0, 1, 2 by coincidence."""


def check_columns(frame: Any, matrix: LossMatrix, given: Mapping[str, Any]) -> None:
    """Each column of a DataFrame is taken as a position. Refuse, or warn of, any that is not.

    `given` holds the `probabilities` and the `likelihood_ratios`, in row order, or None.
    """
    scenarios = matrix.shape[0]
    given = {name: as_numbers(v, name) for name, v in given.items() if v is not None}
    head = matrix.take(np.arange(min(scenarios, _FIRST_ROWS)))
    sizes = np.abs(head)
    suspect = (sizes > 0).all(axis=0) & (sizes.sum(axis=0) < 1 + 1e-6)
    suspect &= (head > 0).all(axis=0) | (head < 0).all(axis=0)
    suspect[0] = True
    for values in given.values():
        suspect |= (sizes == values[: len(head), None]).all(axis=0)
    headers = {*LABEL_HEADERS, *COUNTER_HEADERS}.union(*_WEIGHT_HEADERS.values())
    for column, label in enumerate(matrix.labels):
        key = header_key(label) if isinstance(label, str) else ""
        if suspect[column] or key in headers:
            values = as_numbers(frame.iloc[:, column], "losses")
            # Losses are often made by negating a whole frame of returns. Both signs: a position.
            if (values.min() < 0) != (values.max() > 0):
                _check_weights(label, key, np.abs(values), given)
                _check_counter(label, key, np.abs(values), first=column == 0)
    if head.min() > 0 and scenarios >= _FIRST_ROWS and as_numbers(frame, "losses").min() > 0:
        warn(
            "losses: every value is a loss. If they are prices, pass -prices.pct_change().dropna()."
        )


def _check_weights(label: Any, key: str, values: Floats, given: Mapping[str, Floats]) -> None:
    for name, headers in _WEIGHT_HEADERS.items():
        if key in headers or (name in given and np.array_equal(values, given[name])):
            raise InputError(
                f"losses: column {label!r} holds the scenarios' {name.replace('_', ' ')}, and "
                f"would be taken as a position. Drop it, and pass it as {name}. If it is a "
                "position, pass the losses as an array."
            )
    if not given and len(values) > 1 and values.min() > 0 and abs(values.sum() - 1) < 1e-6:
        warn(
            f"losses: column {label!r} adds up to 1 but is taken as a position. If it holds "
            "probabilities, drop it and pass it as probabilities."
        )


def _check_counter(label: Any, key: str, values: Floats, *, first: bool) -> None:
    if (values[:_FIRST_ROWS] % 1).any() or (values % 1).any():
        return
    remedy = f"Make it the index: losses.set_index({label!r})."
    if key in LABEL_HEADERS:
        raise InputError(
            f"losses: column {label!r} labels the scenarios, and would be taken as a position. "
            f"{remedy} If it is a position, rename it."
        )
    counts = first and values[0] in (0, 1) and (np.diff(values) == 1).all()
    named = key in COUNTER_HEADERS and (
        key in ("day", "month", "year") or len(np.unique(values)) == len(values)
    )
    if len(values) >= _SHORTEST_COUNT and (counts or named):
        warn(
            f"losses: column {label!r} seems to number the scenarios, but is taken as a position. "
            f"{remedy}"
        )


def check_percentages(limits: Limits, feasible_set: FeasibleSet, matrix: LossMatrix) -> None:
    """Warn of a cap such as 20 on a long-only book, or of today's weights, that seem in percent."""
    reference, budget = frictions(limits, matrix.labels)[0], feasible_set.budget
    if reference is not None and budget and (ratio := reference.sum() / budget) > _MOST_OF_BUDGET:
        warn(
            f"The reference weights add up to {reference.sum():g}, but the budget is {budget:g}. "
            f"If they are in percent or in money, divide them by {ratio:g}."
        )
    if feasible_set.budget != 1 or feasible_set.lower.min() < 0:
        return
    upper = feasible_set.upper[: feasible_set.positions]
    caps = []
    if len(over := np.flatnonzero((upper > 1) & (upper <= 100))):
        caps.append((f"upper for position {matrix.labels[over[0]]!r}", upper[over[0]]))
    for name, row in feasible_set.named_rows.items():
        is_share = feasible_set.row_unit[row] == 1 and 1 < feasible_set.row_upper[row] <= 100
        if is_share and (feasible_set.rows[[row]].data == 1).all():
            caps.append((f"The maximum of limit {name!r}", feasible_set.row_upper[row]))
    if limits.turnover and 1 < limits.turnover.maximum <= 100:
        caps.append((f"The maximum of {limits.turnover.name!r}", limits.turnover.maximum))
    for place, cap in caps:
        warn(
            f"{place} is {cap:g}, but weights are fractions that add up to 1: "
            f"for {cap:g}% write {cap / 100:g}."
        )
