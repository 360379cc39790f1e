"""Optimal allocations by whichever solver the study chooses: by seed, and along the frontier."""

import numpy as np

from creditcvar.analysis import solvers
from creditcvar.analysis.solver import AllocationProblem, Solver
from creditcvar.analysis.solvers.lp import BroadLinearSolver, LinearSolver
from creditcvar.config.study import SolverSettings
from creditcvar.core.discovery import import_modules
from creditcvar.results.outcomes import TracedFrontier
from creditcvar.risk.holdout import Holdout

import_modules(solvers)


def solver_for(problem: AllocationProblem, settings: SolverSettings) -> Solver:
    """The solver that the settings choose for a problem of this size."""
    method = settings.method_for(problem.positions.finest_level, len(problem.positions))
    (chosen,) = (kind for kind in Solver.__subclasses__() if method in kind.methods)
    return chosen(problem, settings)


def rivals_of(first: Solver) -> list[Solver]:
    """The solvers that `auto` also tries, where the answer of the `first` is in doubt."""
    others = [kind for kind in Solver.__subclasses__() if kind not in (type(first), LinearSolver)]
    return [
        BroadLinearSolver(first.problem),
        *(kind(first.problem, first.settings) for kind in others),
    ]


def trace_frontier(solver: Solver, holdout: Holdout, points: int) -> TracedFrontier:
    """Find the most net margin at each level of CVaR, and measure each point out of sample."""
    model, positions = solver.problem.model, solver.problem.positions
    shares, cvar, converged = zip(*solver.frontier(holdout, points), strict=True)
    costs = solver.problem.constraints.costs
    measured = tuple(holdout.measure(model, z).charged(positions, costs(z)) for z in shares)
    current = holdout.measure(model, positions.current)
    return TracedFrontier(np.array(cvar), converged, measured, current)
