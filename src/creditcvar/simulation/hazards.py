"""Tabulated bounds on the hazard -log(1 - Φ(x)), which spare the kernel most calls of erfc."""

import math
from functools import cache

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.simulation.kernel import TABLE_SIZE, X_LOW, X_STEPS


@cache
def hazard_tables() -> tuple[Floats, Floats, Floats]:
    """For each cell of x, a floor and a ceiling on the hazard, and a typical PD."""
    edges = X_LOW + np.arange(TABLE_SIZE + 1) / X_STEPS
    lesser = np.array([0.5 * math.erfc(abs(x) / math.sqrt(2)) for x in edges.tolist()])
    hazard = np.where(edges < 0, -np.log1p(-lesser), -np.log(lesser))
    floor, ceiling = hazard[:-1].copy(), hazard[1:].copy()
    # The end cells reach to infinity. Past the last, survival is below 1e-18: zero in a double.
    floor[0] = 0.0
    return floor, ceiling, -np.expm1(-(floor + ceiling) / 2)
