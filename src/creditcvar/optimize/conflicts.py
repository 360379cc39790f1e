"""Why limits cannot be met: a smallest set of them that conflicts, and the bound that would do.

The search knows nothing of what a limit is. It asks a predicate, which solves an LP each time, so
call it only once the limits are known to be infeasible.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TypeVar

T = TypeVar("T")

_DIGITS = 4
_MOST_DOUBLINGS = 60
_ZERO = 1e-8
"""Feasibility is decided to about this accuracy, for bounds of the order of 1."""


def smallest_conflict(
    limits: Sequence[T], feasible: Callable[[list[T]], bool], most_subsets: int = 2000
) -> list[T]:
    """Return some of the `limits`, in order, that conflict and of which none can be spared.

    No smaller set conflicts either, unless showing that takes more than `most_subsets` trials.
    """

    def conflicting(chosen: Sequence[int]) -> bool:
        return not feasible([limits[index] for index in chosen])

    # Chinneck's deletion filter, on halves first, so that a few among thousands are soon found.
    conflict = list(range(len(limits)))
    candidates = [range(len(limits))]
    while candidates:
        group = candidates.pop()
        rest = [index for index in conflict if index not in group]
        if rest and conflicting(rest):
            conflict = rest
        elif len(group) > 1:
            candidates += [group[: len(group) // 2], group[len(group) // 2 :]]

    for size in range(1, len(conflict)):
        most_subsets -= math.comb(len(limits), size)
        if most_subsets < 0:
            break
        for subset in combinations(range(len(limits)), size):
            if conflicting(subset):
                return [limits[index] for index in subset]
    return [limits[index] for index in conflict]


def attainable_bound(
    stated: float, direction: int, feasible: Callable[[float], bool]
) -> float | None:
    """Return the attainable bound nearest to `stated`, to four digits; None if there is none.

    `direction` is the way that relaxes it: 1 for a maximum, -1 for a minimum.
    """
    unmet, step = stated, abs(stated) or 1e-3
    for _ in range(_MOST_DOUBLINGS):
        if feasible(met := unmet + direction * step):
            break
        unmet, step = met, 2 * step
    else:
        return None
    while abs(met - unmet) > max(abs(met) * 10.0 ** -(_DIGITS + 1), _ZERO / 10):
        middle = (met + unmet) / 2
        met, unmet = (middle, unmet) if feasible(middle) else (met, middle)
    return 0.0 if abs(met) < _ZERO else rounded_bound(met, direction, feasible)


def rounded_bound(bound: float, direction: int, feasible: Callable[[float], bool]) -> float:
    """Round a bound that can just be met to four digits, so that it still can be."""
    if not bound:
        return 0.0
    decimals = _DIGITS - 1 - math.floor(math.log10(abs(bound)))
    nearest = round(bound, decimals)
    return nearest if feasible(nearest) else round(nearest + direction * 10.0**-decimals, decimals)
