"""Fitting an importance-sampling proposal to an allocation's tail, by the cross-entropy method."""

from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Block, Stream, blocks_of
from creditcvar.simulation.mixture import fit_tail_factors
from creditcvar.simulation.proposal import PLAIN_SHARE, Proposal
from creditcvar.simulation.simulator import Simulator

_TRIAL_SCENARIOS = 6000
_ELITE = 400
_MOST_TRIALS = 8

# In units of the tail's mean excess over VaR: the tilt's target, and where and how fast the odds
# of keeping a scenario start to fall. The margin covers the optimum's distance from the pilot.
_TARGET_ABOVE, _KEEP_BELOW, _KEEP_RAMP = 0.25, 0.15, 0.7
_KEEP_FLOOR = 0.15
_RARE_VARIANCE, _RARE_SHARE = 2.0, 0.5
"""Where rare names give one scenario's estimate of CVaR more than this relative variance, about
this share of the scenarios get the default of one of them."""
_DEEP_SHARE, _MOST_DEEPENED, _DEEP_PART = 0.5, 3, 0.02
"""This share of an entity's defaults is drawn deeper, for so many entities at most. Their deep
defaults must make this part of CVaR by themselves."""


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
    proposal, reached, loss_at_default = previous, 0, Proposal.losses_to_tilt(model, event_losses)
    spread = model.draw_factors(np.random.default_rng(0), _TRIAL_SCENARIOS).var(axis=0)
    for trial in range(_MOST_TRIALS):
        drawn, blocks = _trial(model, proposal, event_losses, trial)
        factor_draws, losses, from_defaults, ratios = drawn
        frequencies = _defaults(model, blocks, np.ones(len(losses)))[model.weakest] / len(losses)
        order = np.argsort(-losses, kind="stable")
        in_tail = int(np.searchsorted(np.cumsum(ratios[order]), (1 - confidence) * len(order))) + 1
        elite = order[: max(in_tail, _ELITE)]
        elite = elite[(losses[elite] > 0) & (ratios[elite] > 0)]
        if len(elite) < 10:  # defaults are so rare that any one of them is the tail
            proposal = Proposal(loss_at_default, float(loss_at_default.max()), None, plain_share)
            proposal = replace(proposal, deepening=_deepening(model, event_losses, 0.0, 0.0))
            return _with_rare_names(proposal, model, frequencies, (0.0, 0.0), confidence)
        low, mean = losses[elite[-1]], np.average(losses[elite], weights=ratios[elite])
        if model.entity is not None:
            in_elite = np.bincount(elite, ratios[elite] / ratios[elite].mean(), len(losses))
            loss_at_default = _tail_losses(model, event_losses, _defaults(model, blocks, in_elite))
        mixture = (
            fit_tail_factors(model, factor_draws[elite], ratios[elite], spread)
            if model.dimension
            else None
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
            keep_floor=1.0 if model.migration or model.entity is not None else _KEEP_FLOOR,
            deepening=_deepening(model, event_losses, float(low), (1 - confidence) * float(mean)),
        )
        reached += in_tail >= len(elite)
        if reached == (1 if previous else 2):
            break
    assert proposal is not None
    var = float(losses[order[min(in_tail, len(order)) - 1]])
    mean_excess = float(ratios @ (losses - var).clip(0)) / len(losses)
    return _with_rare_names(proposal, model, frequencies, (var, mean_excess), confidence)


def _tail_losses(model: CreditModel, event_losses: Floats, defaults: Floats) -> Floats:
    """Each entity's mean loss at default in the tail, in which its members have these `defaults`.

    Its mean in any year counts as one default more.
    """
    assert model.entity is not None
    at_default = event_losses[:: model.states]
    lost = np.bincount(model.entity, defaults * at_default) + model.entity_losses(at_default)
    return (lost / (defaults[model.weakest] + 1)).clip(0)


def _deepening(model: CreditModel, event_losses: Floats, var: float, tail: float) -> Floats | None:
    """Find the strong members whose default, with the weaker ones', passes VaR by itself.

    The tilt makes only an entity's weakest member default. `tail` is CVaR times its probability.
    """
    if (entity := model.entity) is None:
        return None
    pd, order = model.default_probability, np.lexsort((-model.default_probability, entity))
    running = np.r_[0, np.cumsum(event_losses[:: model.states][order])]
    together, is_last = (
        running[1:] - running[entity.searchsorted(entity)],
        np.diff(entity, append=-1) != 0,
    )
    parts = np.empty(len(pd))
    parts[order] = (pd[order] - np.roll(pd[order], -1) * ~is_last) * together * (together > var)
    totals = np.bincount(
        entity, parts := parts * (pd < model.by_entity.default_probability[entity])
    )
    chosen = np.argsort(-totals)[:_MOST_DEEPENED]
    is_chosen = np.isin(entity, chosen[totals[chosen] > _DEEP_PART * tail])
    return (
        _DEEP_SHARE * parts * is_chosen / totals.clip(1e-300)[entity] if is_chosen.any() else None
    )


def _with_rare_names(
    proposal: Proposal,
    model: CreditModel,
    frequencies: Floats,
    tail: tuple[float, float],
    confidence: float,
) -> Proposal:
    """Have large names default often, if the tilt leaves their rare defaults to make CVaR noisy.

    A tilt reaches for VaR, which tells nothing of a name that defaults too rarely to move it.
    `frequencies` are the entities' in the last trial, and `tail` its VaR and mean loss past that.
    """
    var, pd = tail[0], model.by_entity.default_probability
    parts = pd * (proposal.loss_at_default - var).clip(0)
    mean_excess = max(tail[1], float(parts.sum()))
    variance = (parts**2 / np.maximum(frequencies, pd).clip(1e-300)).sum()
    if variance <= _RARE_VARIANCE * ((1 - confidence) * var + mean_excess) ** 2:
        return proposal
    return replace(proposal, rare_above=var, rare_slope=_RARE_SHARE / mean_excess)


def _trial(
    model: CreditModel, proposal: Proposal | None, event_losses: Floats, seed: int
) -> tuple[list[Floats], list[Block]]:
    """Draw a trial.

    Each scenario has its factors, loss, the part of that from defaults, and likelihood ratio.
    """
    simulator = Simulator(
        model,
        _TRIAL_SCENARIOS,
        seed,
        proposal=proposal and proposal.unthinned(),
        stream=Stream.PROPOSAL,
    )
    parts, on_default = [], event_losses * (np.arange(len(event_losses)) % model.states == 0)
    kept = []
    for block in blocks_of(simulator):
        kept.append(_only_defaults(block, model.states))
        losses = block.totals(event_losses)
        from_defaults = block.totals(on_default) if model.migration else losses
        ratios = np.ones(len(block)) if proposal is None else block.likelihood_ratios
        parts.append((block.factor_draws, losses, from_defaults, ratios))
    return [np.concatenate(part) for part in zip(*parts, strict=True)], kept


def _only_defaults(block: Block, states: int) -> Block:
    if states == 1:
        return block
    rows = np.flatnonzero(block.events % states == 0)
    return Block(rows.searchsorted(block.offsets), block.events[rows] // states, None, None)


def _defaults(model: CreditModel, blocks: list[Block], weights: Floats) -> Floats:
    """Count each member's defaults, with a weight for each scenario."""
    counts, edges = np.zeros(len(model.loading_row)), np.cumsum([len(block) for block in blocks])
    for block, own in zip(blocks, np.split(weights, edges[:-1]), strict=True):
        counts += np.bincount(block.events, own.repeat(np.diff(block.offsets)), len(counts))
    return counts
