"""Aiming importance sampling at an optimum that is not known yet."""

from dataclasses import replace

import numpy as np

from creditcvar.analysis.problem import AllocationProblem
from creditcvar.analysis.solvers.lp import allocate, frontier_of
from creditcvar.core.arrays import Floats
from creditcvar.optimize.lp.frontier import UnreachableCvarError
from creditcvar.simulation.block import Stream
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.simulator import Simulator

_PLAIN_SCENARIOS = 20_000
_PLAIN_CONFIDENCE = 0.99
"""The furthest that the plain scenarios can see."""


def pilot_proposal(problem: AllocationProblem) -> Proposal:
    """Solve on a few plain scenarios, then twice on a few aimed at the last answer.

    The pilot has random streams of its own, so every seed's scenarios are independent of it.
    """
    model, positions, confidence = problem.model, problem.positions, problem.confidence
    first = replace(problem, confidence=min(confidence, _PLAIN_CONFIDENCE))
    shares = _rough_shares(first, Simulator(model, _PLAIN_SCENARIOS, 0, stream=Stream.PILOT))
    proposal = fit_proposal(model, positions.event_losses(shares), confidence)

    count, answers = int(np.clip(20 * len(positions), 10_000, 50_000)), []
    for seed in (1, 2):
        scenarios = Simulator(model, count, seed, proposal=proposal, stream=Stream.PILOT)
        answers.append(_rough_shares(problem, scenarios))
        fitted_to = positions.event_losses(np.mean(answers, axis=0))
        proposal = fit_proposal(model, fitted_to, confidence, previous=proposal)
    # With random recoveries, the defaults alone do not tell which scenarios miss the tail.
    return proposal.unthinned() if model.has_random_lgd else proposal


def _rough_shares(problem: AllocationProblem, scenarios: Simulator) -> Floats:
    if problem.constraints.max_cvar is None:
        return allocate(problem, scenarios).weights
    try:
        return frontier_of(problem, scenarios).highest_return(problem.constraints.max_cvar).weights
    except UnreachableCvarError as error:  # too few scenarios to be sure: the solves decide
        return error.least.weights
