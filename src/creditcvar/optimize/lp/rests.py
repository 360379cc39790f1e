"""Where an optimum leaves most positions of a wide problem: on a bound, or untraded."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.optimize.feasible_set import FeasibleSet

AT_REST = 0.03


def moving(feasible_set: FeasibleSet, weights: Floats, at_rest: float = AT_REST) -> np.ndarray:
    """Say which positions a guess moves clearly off their rests, shape (positions,).

    A guess never quite reaches a rest, so within the share `at_rest` of a typical move is on it.
    """
    away = np.abs(weights - nearest_rest(feasible_set, weights))
    finite = away[np.isfinite(away)]
    return np.asarray(away > at_rest * (finite @ finite) / (finite.sum() or 1.0))


def nearest_rest(feasible_set: FeasibleSet, weights: Floats) -> Floats:
    """Return whichever of its bounds and its untraded weight is nearest to each weight."""
    count = feasible_set.positions
    rests = [feasible_set.lower[:count], feasible_set.upper[:count]]
    if feasible_set.variables > count:
        rests.append(np.clip(feasible_set.row_upper[-count:], *rests))
    return np.choose(np.abs(np.array(rests) - weights).argmin(axis=0), rests)
