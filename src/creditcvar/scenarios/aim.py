"""Fitting an importance-sampling proposal to an allocation's tail, by the cross-entropy method."""

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.scenarios.block import Stream, blocks_of
from creditcvar.scenarios.mixture import fit_mixture
from creditcvar.scenarios.proposal import PLAIN_SHARE, Proposal
from creditcvar.scenarios.simulator import Simulator

_TRIAL_SCENARIOS = 6000
_ELITE = 400
_MOST_TRIALS = 8

# In units of the tail's mean excess over VaR: where the tilt aims, and where and how fast the odds
# of keeping a scenario start to fall. The margin covers the optimum's distance from the pilot.
_AIM_ABOVE, _KEEP_BELOW, _KEEP_RAMP = 0.25, 0.15, 0.7
_KEEP_FLOOR = 0.15


def aim(
    model: CreditModel,
    loss_at_default: Floats,
    confidence: float,
    *,
    previous: Proposal | None = None,
    plain_share: float = PLAIN_SHARE,
) -> Proposal:
    """A proposal for the tail of an allocation that loses `loss_at_default[j]` if j defaults.

    Each trial aims at the worst scenarios of the last, until those lie beyond VaR. Any proposal
    gives unbiased estimates, so the fit needs no accuracy. `previous` only saves trials.
    """
    proposal, reached = previous, 0
    spread = model.draw_economies(np.random.default_rng(0), _TRIAL_SCENARIOS).var(axis=0)
    for trial in range(_MOST_TRIALS):
        economies, losses, ratios = _trial(model, proposal, loss_at_default, trial)
        order = np.argsort(-losses, kind="stable")
        in_tail = int(np.searchsorted(np.cumsum(ratios[order]), (1 - confidence) * len(order))) + 1
        elite = order[: max(in_tail, _ELITE)]
        elite = elite[(losses[elite] > 0) & (ratios[elite] > 0)]
        if len(elite) < 10:  # defaults are so rare that any one of them is the tail
            return Proposal(loss_at_default, float(loss_at_default.max()), None, plain_share)
        low, mean = losses[elite[-1]], np.average(losses[elite], weights=ratios[elite])
        mixture = fit_mixture(economies[elite], ratios[elite], spread) if model.dimension else None
        excess = max(float(mean - low), 1e-3 * float(low))
        proposal = Proposal(
            loss_at_default,
            level=float(low) + _AIM_ABOVE * excess,
            economies=mixture,
            plain_share=plain_share,
            keep_above=float(low) - _KEEP_BELOW * excess,
            keep_slope=1 / (_KEEP_RAMP * excess),
            keep_floor=_KEEP_FLOOR,
        )
        reached += in_tail >= len(elite)
        if reached == (1 if previous else 2):
            break
    assert proposal is not None
    return proposal


def _trial(
    model: CreditModel, proposal: Proposal | None, loss_at_default: Floats, seed: int
) -> tuple[Floats, Floats, Floats]:
    simulator = Simulator(
        model, _TRIAL_SCENARIOS, seed, proposal=proposal and proposal.unthinned(), stream=Stream.AIM
    )
    economies, losses, ratios = [], [], []
    for block in blocks_of(simulator):
        economies.append(block.economies)
        losses.append(block.totals(loss_at_default))
        ratios.append(np.ones(len(block)) if proposal is None else block.likelihood_ratios)
    return np.concatenate(economies), np.concatenate(losses), np.concatenate(ratios)  # type: ignore[arg-type]
