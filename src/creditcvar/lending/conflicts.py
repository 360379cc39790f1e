"""Explaining an impossible policy: which limits conflict, and what could be attained."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from creditcvar.errors import InfeasibleError
from creditcvar.lending.restrictions import Restriction, limits_of
from creditcvar.optimize.linear import feasible_point
from creditcvar.optimize.region import region_of

_MOST_SUBSETS = 2000


def refuse_conflicts(policy: str, restrictions: Sequence[Restriction], positions: int) -> None:
    if _feasible(restrictions, positions):
        return
    first, *others = _smallest_conflict(list(restrictions), positions)
    company = " and ".join(map(_named, others))
    extreme = "most" if first.side == "min" else "least"
    attainable = _attainable(first, others, positions)
    raise InfeasibleError(
        f"Policy {policy!r} is impossible. {_named(first)} cannot be met"
        f"{' with ' + company if others else ''}: the {extreme} is {attainable}. "
        f"Relax {'one of these' if others else 'it'} in the study file."
    )


def _named(restriction: Restriction) -> str:
    selection = f" ({restriction.selections[0]})" if restriction.key.startswith("shares") else ""
    return f"{restriction.key} {restriction.bound:g}{selection}"


def _feasible(restrictions: Sequence[Restriction], positions: int) -> bool:
    try:
        feasible_point(region_of(limits_of(restrictions, positions), range(positions)))
    except InfeasibleError:
        return False
    return True


def _smallest_conflict(restrictions: list[Restriction], positions: int) -> list[Restriction]:
    """No member can be spared and, unless the limits are too many to search, no set is smaller."""
    conflict = restrictions
    for candidate in reversed(restrictions):
        rest = [restriction for restriction in conflict if restriction is not candidate]
        if not _feasible(rest, positions):
            conflict = rest
    for size in range(1, len(conflict)):
        if math.comb(len(restrictions), size) > _MOST_SUBSETS:
            break
        for subset in combinations(restrictions, size):
            if not _feasible(subset, positions):
                return list(subset)
    return conflict


def _attainable(first: Restriction, others: list[Restriction], positions: int) -> str:
    """The bound nearest to the stated one that can be met, rounded so that it still can."""

    def possible(bound: float) -> bool:
        return _feasible([replace(first, bound=bound), *others], positions)

    direction = 1 if first.side == "max" else -1
    impossible, step = first.bound, abs(first.bound) or 1e-3
    for _ in range(60):
        if possible(met := impossible + direction * step):
            break
        impossible, step = met, 2 * step
    else:
        return "unlimited, since it keeps lending from positions that have none today"
    for _ in range(40):
        middle = (met + impossible) / 2
        met, impossible = (middle, impossible) if possible(middle) else (met, middle)
    if abs(met) < 1e-8:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(abs(met))) - 3)
    nearest = round(met / unit) * unit
    return f"{nearest if possible(nearest) else nearest + direction * unit:.4g}"
