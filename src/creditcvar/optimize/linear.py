"""Questions about the limits alone, which need no scenario."""

from dataclasses import dataclass, replace

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InfeasibleError, NumericalError, UnboundedError
from creditcvar.optimize.backend import BACKENDS, Program, answers
from creditcvar.optimize.certificate import least_cost, violation
from creditcvar.optimize.region import Region

_GLOP = BACKENDS["glop"]
_PRIMAL = replace(_GLOP, attempts=tuple(a for a in _GLOP.attempts if "dual_simplex:false" in a))
"""With no objective, the primal simplex method is several times the quicker."""


@dataclass(frozen=True)
class Vertex:
    point: Floats
    value: float
    lower_bound: float
    """Proven: no point of the region costs less."""
    row_prices: Floats
    reduced_costs: Floats


def minimize_linear(region: Region, cost: Floats) -> Vertex:
    """The least cost · x over the region; `cost` has an entry per variable."""
    unit = float(np.abs(cost).max()) or 1.0
    program = Program(
        cost / unit, region.lower, region.upper, region.rows, region.row_lower, region.row_upper
    )
    outcomes = set()
    for answer in answers(program, _GLOP):
        outcomes.add(answer.status)
        if answer.status == "OPTIMAL":
            point = np.clip(answer.values, region.lower, region.upper)
            slack = _GLOP.tolerance * unit
            bound, prices, reduced = least_cost(region, cost, answer.duals * unit, slack)
            if violation(region, point) > _GLOP.tolerance / 2:
                outcomes.add("INFEASIBLE")  # feasible to GLOP's tolerance, but not to ours
            elif cost @ point - bound <= slack * max(np.abs(point).sum(), 1):
                return Vertex(point, float(cost @ point), bound, prices, reduced)
    if cost.any() and outcomes & {"INFEASIBLE", "UNBOUNDED"}:
        feasible_point(region)
        if not region.bounded:
            raise UnboundedError("The objective has no end under these limits: bound the weights.")
    elif "INFEASIBLE" in outcomes:
        raise InfeasibleError("The limits are infeasible: no allocation meets them all.")
    raise NumericalError(f"GLOP failed on the limits alone: {', '.join(sorted(outcomes))}.")


def feasible_point(region: Region) -> Floats:
    """Any point of the region. Raises InfeasibleError if there is none."""
    return minimize_linear(region, np.zeros(region.variables)).point


def is_feasible(region: Region) -> bool:
    """For searches that ask many times: GLOP's first clear verdict, with no second opinion."""
    no_cost = np.zeros(region.variables)
    program = Program(
        no_cost, region.lower, region.upper, region.rows, region.row_lower, region.row_upper
    )
    answer = next(answers(program, _PRIMAL))
    if answer.status == "INFEASIBLE":
        return False
    if answer.status == "OPTIMAL" and violation(region, answer.values) <= _GLOP.tolerance / 2:
        return True
    try:
        feasible_point(region)
    except InfeasibleError:
        return False
    return True
