"""Choosing how scenarios are drawn: plainly, or from a proposal fitted to an allocation's tail."""

from collections.abc import Callable

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Stream
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.factor_proposal import Moments, fit_factor_proposal
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.simulator import Simulator
from creditcvar.simulation.sobol import BATCHES, SobolSimulator

LARGE_BOOK = 1500
_PLAIN_SCENARIOS = 20_000
_PLAIN_CONFIDENCE = 0.99
"""The furthest into the tail that the pilot's plain scenarios can see."""


def is_large(entities: int) -> bool:
    """Whether the factors decide most of a loss, so that they are drawn from a Sobol sequence."""
    return entities > LARGE_BOOK


def sampler_for(
    model: CreditModel,
    settings: HoldoutSettings,
    stream: Stream,
    event_losses: Floats,
    moments: Moments,
    plain_share: float,
) -> Simulator:
    """Choose and fit the sampler for a known allocation, given its `event_losses` and `moments`."""
    sample, confidence = (model, settings.scenarios, settings.seeds), settings.confidence
    if not settings.importance:
        return Simulator(*sample, stream=stream)
    if not is_large(len(model.weakest)):
        proposal = fit_proposal(model, event_losses, confidence, plain_share=plain_share)
        return Simulator(*sample, proposal=proposal.unthinned(), stream=stream)
    proposal = fit_factor_proposal(model, moments, event_losses, confidence, plain_share)
    return SobolSimulator(*sample, proposal=proposal, stream=stream, blocks=BATCHES)


def pilot_proposal(
    model: CreditModel,
    confidence: float,
    positions: int,
    solve: Callable[[Simulator, float], Floats],
    event_losses: Callable[[Floats], Floats],
) -> Proposal:
    """Fit a proposal to an optimum that is not known yet.

    It calls `solve(scenarios, confidence)` for the shares on a few plain scenarios, and then twice
    on a few from the last fit. It has its own random streams, so no seed's scenarios depend on it.
    """
    plain = Simulator(model, _PLAIN_SCENARIOS, 0, stream=Stream.PILOT)
    shares = solve(plain, min(confidence, _PLAIN_CONFIDENCE))
    proposal = fit_proposal(model, event_losses(shares), confidence)

    count, answers = int(np.clip(20 * positions, 10_000, 50_000)), []
    for seed in (1, 2):
        scenarios = Simulator(model, count, seed, proposal=proposal, stream=Stream.PILOT)
        answers.append(solve(scenarios, confidence))
        fitted_to = event_losses(np.mean(answers, axis=0))
        proposal = fit_proposal(model, fitted_to, confidence, previous=proposal)
    # With random recoveries, the defaults alone do not tell which scenarios miss the tail.
    return proposal.unthinned() if model.has_random_lgd else proposal
