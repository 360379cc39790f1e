"""Choosing how scenarios are drawn: plainly, or from a proposal fitted to an allocation's tail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Stream
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.factor_proposal import Moments, fit_factor_proposal, with_large_names
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.screened import ScreenedSimulator
from creditcvar.simulation.simulator import Simulator
from creditcvar.simulation.sobol import BATCHES, SobolSimulator

LARGE_BOOK = 1500
FIRST_SCENARIOS = 8192
"""A holdout that stops at an error draws at least so many."""
FEW_ENTITIES = 200
"""With no more, losses take few values, and each allocation has a tail of its own."""
_SMALL_BLOCK, _EVENTS_PER_BLOCK = 1024, 1 << 21
_PLAIN_SCENARIOS = 20_000
_PLAIN_CONFIDENCE = 0.99
"""The furthest into the tail that the pilot's plain scenarios can see."""


def is_large(entities: int) -> bool:
    """Whether the factors decide most of a loss, so that they are drawn from a Sobol sequence."""
    return entities > LARGE_BOOK


def may_stop_early(model: CreditModel, settings: HoldoutSettings) -> bool:
    """Whether a holdout may stop at its error. Among few entities, errors are too hard to tell."""
    is_asked = settings.error > 0 and settings.importance and settings.scenarios > FIRST_SCENARIOS
    return is_asked and len(model.weakest) > FEW_ENTITIES


def sampler_for(
    model: CreditModel,
    settings: HoldoutSettings,
    stream: Stream,
    event_losses: Floats,
    moments: Callable[[], Moments],
    plain_share: float,
) -> Simulator:
    """Choose and fit the sampler for a known allocation, given its `event_losses` and `moments`.

    Where a holdout may stop early, the blocks are small, and the first few are a sample too.
    """
    sample, confidence = (model, settings.scenarios, settings.seeds), settings.confidence
    if not settings.importance:
        return Simulator(*sample, stream=stream)
    is_many, stops = is_large(len(model.weakest)), may_stop_early(model, settings)
    # A fit to simulated losses sees too few of them to learn the tail along many shared shocks.
    has_shocks = bool(model.shared_shocks) and len(model.weakest) > FEW_ENTITIES
    if not (is_many or stops or has_shocks):
        proposal = fit_proposal(model, event_losses, confidence, plain_share=plain_share)
        return Simulator(*sample, proposal=proposal.unthinned(), stream=stream)
    given = moments()
    proposal = fit_factor_proposal(
        model, given, event_losses, confidence, plain_share, is_small=not is_many
    )
    is_tilted = proposal.tilts or proposal.factor_draws is None
    proposal = with_large_names(proposal, model, given, confidence)
    if not stops:
        return SobolSimulator(*sample, proposal=proposal, stream=stream, blocks=BATCHES)
    if is_tilted:
        return Simulator(*sample, proposal=proposal, stream=stream, largest_block=_SMALL_BLOCK)
    size = np.clip(_EVENTS_PER_BLOCK / model.expected_events, 16, FIRST_SCENARIOS // BATCHES)
    return ScreenedSimulator(
        *sample, proposal=proposal, stream=stream, size=1 << int(np.log2(size)), moments=given
    )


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

    def fitted(shares: Floats, previous: Proposal | None = None) -> Proposal:
        # Raising the odds of the rare names that are held takes the tilt from all the others, which
        # then look safe to a solve.
        found = fit_proposal(model, event_losses(shares), confidence, previous=previous)
        return replace(found, rare_slope=0.0)

    plain = Simulator(model, _PLAIN_SCENARIOS, 0, stream=Stream.PILOT)
    proposal = fitted(solve(plain, min(confidence, _PLAIN_CONFIDENCE)))

    count, answers = int(np.clip(20 * positions, 10_000, 50_000)), []
    for seed in (1, 2):
        scenarios = Simulator(model, count, seed, proposal=proposal, stream=Stream.PILOT)
        answers.append(solve(scenarios, confidence))
        proposal = fitted(np.mean(answers, axis=0), proposal)
    # With random recoveries, the defaults alone do not tell which scenarios miss the tail.
    return proposal.unthinned() if model.has_random_lgd else proposal
