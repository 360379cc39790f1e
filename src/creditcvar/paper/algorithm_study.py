"""The paper's study of its own algorithm (sections 5 and 6)."""

import multiprocessing
from collections.abc import Mapping, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import numpy as np

from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.solvers.lp import default_counts
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import NumericalError
from creditcvar.model.credit import CreditModel
from creditcvar.optimize.limits import Limits
from creditcvar.optimize.lp.relaxation import solve_relaxation
from creditcvar.optimize.lp.solve import checked_problem, minimize_cvar
from creditcvar.portfolio.facilities import Role
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Timing, Timings
from creditcvar.risk.losses import ScenarioLosses
from creditcvar.simulation.block import BlockSource
from creditcvar.simulation.simulator import Simulator

_TAIL_STUDY_SCENARIOS = 10_000


def tail_counts(
    model: CreditModel, seed: int, positions: Positions, confidence: float
) -> dict[str, Floats]:
    """Figure 2: along each ordering, the running count of those at or above the optimal VaR."""
    scenarios = Simulator(model, _TAIL_STUDY_SCENARIOS, seed)
    matrix = ScenarioLosses(scenarios, positions, model)
    limits = Limits(upper=np.where(positions.role == Role.LENT, np.inf, 0))
    optimum = minimize_cvar(matrix, confidence=confidence, margins=positions.margin, limits=limits)
    net_losses = matrix.product(optimum.weights) - positions.margin @ optimum.weights
    in_tail = net_losses >= optimum.var - 1e-9 * matrix.largest()

    by_count = np.argsort(-default_counts(scenarios), kind="stable")
    trial_size = int(np.ceil(len(by_count) * max(0.1, 1.01 * (1 - confidence))))
    problem = checked_problem(matrix, confidence, None, None, positions.margin, limits, "glop")
    trial = solve_relaxation(problem, np.sort(by_count[:trial_size]), assumed=by_count[:0])
    orders = {
        "generated": np.arange(len(by_count)),
        "default_count": by_count,
        "trial_loss": np.argsort(-matrix.product(trial.weights), kind="stable"),
    }
    return {name: np.cumsum(in_tail[order], dtype=float) for name, order in orders.items()}


def time_methods(
    allocation: AllocationProblem,
    scenarios: BlockSource,
    shares: Sequence[float],
    backend: str,
    cap: float,
) -> Timings:
    """Figures 3 and 4: `partial` from each μ0 under both orderings, then `full` and `band`."""
    problem: dict[str, Any] = allocation.on(scenarios) | {"backend": backend}
    count = problem["losses"].shape[0]
    orderings = {
        "default_count": default_counts(scenarios),
        "generated": "generated",
    }
    planned = [
        Timing("partial", ordering, max(round(share * count), 1))
        for ordering in orderings
        for share in shares
    ]
    planned += [Timing("full", None, count), Timing("band", None, None)]
    return Timings(
        tuple(
            _within(cap, plan, problem | {"ordering": orderings[plan.ordering or "generated"]})
            for plan in planned
        )
    )


def _within(cap: float, plan: Timing, problem: Mapping[str, Any]) -> Timing:
    """Time a solve in a forked process, which can be killed at the cap and shares the matrix."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_timed, args=(plan, problem, sender))
    process.start()
    sender.close()
    try:
        timing: Timing = receiver.recv() if receiver.poll(cap) else plan
    except EOFError:
        raise NumericalError(f"A timed solve by {plan.method} failed; see above.") from None
    finally:
        process.kill()
        process.join()
    return timing


def _timed(plan: Timing, problem: Mapping[str, Any], sender: Connection) -> None:
    minimize_cvar(np.eye(2))  # a process's first solve also loads the solver
    began = perf_counter()
    solution = minimize_cvar(
        **problem, method=plan.method, initial_scenarios=plan.initial_scenarios
    )
    sender.send(
        replace(
            plan,
            total_seconds=perf_counter() - began,
            lp_seconds=sum(step.lp_seconds for step in solution.rounds),
            check_seconds=sum(step.check_seconds for step in solution.rounds),
            rounds=len(solution.rounds),
            cvar=solution.cvar,
        )
    )
