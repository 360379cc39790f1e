"""Fitting an importance-sampling proposal to an allocation's tail, by the cross-entropy method."""

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Stream, blocks_of
from creditcvar.simulation.mixture import fit_mixture
from creditcvar.simulation.proposal import PLAIN_SHARE, Proposal
from creditcvar.simulation.simulator import Simulator

_TRIAL_SCENARIOS = 6000
_ELITE = 400
_MOST_TRIALS = 8

# In units of the tail's mean excess over VaR: the tilt's target, and where and how fast the odds
# of keeping a scenario start to fall. The margin covers the optimum's distance from the pilot.
_TARGET_ABOVE, _KEEP_BELOW, _KEEP_RAMP = 0.25, 0.15, 0.7
_KEEP_FLOOR = 0.15


def fit_proposal(
    model: CreditModel,
    event_losses: Floats,
    confidence: float,
    *,
    previous: Proposal | None = None,
    plain_share: float = PLAIN_SHARE,
) -> Proposal:
    """A proposal for the tail of an allocation that loses `event_losses[e]` on event e.

    Each trial is fitted to the worst scenarios of the last, until those lie beyond VaR. Any
    proposal gives unbiased estimates, so the fit needs no accuracy. `previous` saves trials.
    """
    proposal, reached, loss_at_default = previous, 0, event_losses[:: model.states]
    spread = model.draw_factors(np.random.default_rng(0), _TRIAL_SCENARIOS).var(axis=0)
    for trial in range(_MOST_TRIALS):
        factor_draws, losses, from_defaults, ratios = _trial(model, proposal, event_losses, trial)
        order = np.argsort(-losses, kind="stable")
        in_tail = int(np.searchsorted(np.cumsum(ratios[order]), (1 - confidence) * len(order))) + 1
        elite = order[: max(in_tail, _ELITE)]
        elite = elite[(losses[elite] > 0) & (ratios[elite] > 0)]
        if len(elite) < 10:  # defaults are so rare that any one of them is the tail
            return Proposal(loss_at_default, float(loss_at_default.max()), None, plain_share)
        low, mean = losses[elite[-1]], np.average(losses[elite], weights=ratios[elite])
        mixture = (
            fit_mixture(factor_draws[elite], ratios[elite], spread) if model.dimension else None
        )
        excess = max(float(mean - low), 1e-3 * float(low))
        # Only defaults are tilted, so their target is their own part of the loss.
        part = (
            np.average(from_defaults[elite], weights=ratios[elite]) / mean if model.migration else 1
        )
        proposal = Proposal(
            loss_at_default,
            level=float(part * (low + _TARGET_ABOVE * excess)),
            factor_draws=mixture,
            plain_share=plain_share,
            keep_above=float(low) - _KEEP_BELOW * excess,
            keep_slope=1 / (_KEEP_RAMP * excess),
            keep_floor=1.0 if model.migration else _KEEP_FLOOR,
        )
        reached += in_tail >= len(elite)
        if reached == (1 if previous else 2):
            break
    assert proposal is not None
    return proposal


def _trial(
    model: CreditModel, proposal: Proposal | None, event_losses: Floats, seed: int
) -> list[Floats]:
    """Factor draws, losses, the part of those that is from defaults, and likelihood ratios."""
    simulator = Simulator(
        model,
        _TRIAL_SCENARIOS,
        seed,
        proposal=proposal and proposal.unthinned(),
        stream=Stream.PROPOSAL,
    )
    parts, on_default = [], event_losses * (np.arange(len(event_losses)) % model.states == 0)
    for block in blocks_of(simulator):
        losses = block.totals(event_losses)
        from_defaults = block.totals(on_default) if model.migration else losses
        ratios = np.ones(len(block)) if proposal is None else block.likelihood_ratios
        parts.append((block.factor_draws, losses, from_defaults, ratios))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]
