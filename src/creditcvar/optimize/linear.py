"""Linear programs on the limits alone, which need no scenario."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError, NumericalError, UnboundedError
from creditcvar.optimize.backend import BACKENDS, Backend, Program, answers
from creditcvar.optimize.certificate import least_cost, violation
from creditcvar.optimize.feasible_set import FeasibleSet

_GLOP = BACKENDS["glop"]
_PRIMAL = replace(_GLOP, attempts=tuple(a for a in _GLOP.attempts if "dual_simplex:false" in a))
"""With no objective, the primal simplex method is several times the quicker."""


@dataclass(frozen=True)
class Vertex:
    """The optimum of a linear objective, with its duals by row and reduced costs by variable."""

    point: Floats
    value: float
    lower_bound: float
    """It is proven that no feasible point costs less than this."""
    row_prices: Floats
    reduced_costs: Floats


def _program(feasible_set: FeasibleSet, cost: Floats) -> Program:
    rows = feasible_set.rows, feasible_set.row_lower, feasible_set.row_upper
    return Program(cost, feasible_set.lower, feasible_set.upper, *rows)


def minimize_linear(feasible_set: FeasibleSet, cost: Floats, glop: Backend = _GLOP) -> Vertex:
    """Minimise cost · x over the feasible set. `cost` has shape (variables,)."""
    unit = float(np.abs(cost).max()) or 1.0
    outcomes = set()
    for answer in answers(_program(feasible_set, cost / unit), glop):
        outcomes.add(answer.status)
        if answer.status == "OPTIMAL":
            point = np.clip(answer.values, feasible_set.lower, feasible_set.upper)
            slack = _GLOP.tolerance * unit
            bound, duals, reduced = least_cost(feasible_set, cost, answer.duals * unit, slack)
            if violation(feasible_set, point) > _GLOP.tolerance / 2:
                outcomes.add("INFEASIBLE")  # feasible to GLOP's tolerance, but not to ours
            elif cost @ point - bound <= slack * max(np.abs(point).sum(), 1):
                return Vertex(point, float(cost @ point), bound, duals, reduced)
    if cost.any() and outcomes & {"INFEASIBLE", "UNBOUNDED"}:
        feasible_point(feasible_set)
        if not feasible_set.bounded:
            raise UnboundedError("The objective has no end under these limits: bound the weights.")
    elif "INFEASIBLE" in outcomes:
        raise InfeasibleError("The limits are infeasible: no allocation meets them all.")
    raise NumericalError(f"GLOP failed on the limits alone: {', '.join(sorted(outcomes))}.")


def feasible_point(feasible_set: FeasibleSet) -> Floats:
    """Return any point of the feasible set, or raise InfeasibleError if there is none."""
    return minimize_linear(feasible_set, np.zeros(feasible_set.variables)).point


def is_feasible(feasible_set: FeasibleSet) -> bool:
    """Say whether the limits can be met, taking GLOP's first clear verdict for speed."""
    answer = next(answers(_program(feasible_set, np.zeros(feasible_set.variables)), _PRIMAL))
    if answer.status == "INFEASIBLE":
        return False
    if answer.status == "OPTIMAL" and violation(feasible_set, answer.values) <= _GLOP.tolerance / 2:
        return True
    try:
        feasible_point(feasible_set)
    except InfeasibleError:
        return False
    return True
