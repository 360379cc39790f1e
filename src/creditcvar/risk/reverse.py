"""Reverse stress: the probability of losing at least so much, and what those years look like.

Scenarios are importance-sampled for the tail that starts at the loss. Its probability is not known
at first, so a sample that proves too imprecise gives the next one its target. One that was on
target already is drawn once more, several times as large.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.groups import distinct_rows
from creditcvar.model.credit import CreditModel
from creditcvar.portfolio.facilities import Facilities
from creditcvar.portfolio.positions import Positions
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.conditional.gradient import losses_in
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.losses import LossModel
from creditcvar.risk.measures import standard_error
from creditcvar.risk.running import independent_blocks
from creditcvar.simulation.block import Stream, blocks_of
from creditcvar.simulation.simulator import Simulator

_RAREST, _STRIDE = 1e-10, 1e-3
"""The least target, and how much rarer the next is after a sample that never reached the loss."""
_MOST_SAMPLES, _MOST_TIMES = 5, 8
_PRECISE, _USABLE = 0.025, 0.3
"""Standard errors, as a part of the probability: one that ends the search, and the most to show."""
_TIED = 1e-9
"""A loss that falls short by this part of itself does so by rounding alone."""


class BadYears(NamedTuple):
    """The years in which today's book loses at least some amount. All is NaN if none was found."""

    probability: float
    probability_se: float
    factor_means: Floats
    """The mean of every factor in those years."""
    facilities: Facilities
    losses: Floats
    """The mean loss on each of `facilities` in those years, as a fraction of the book."""


def bad_years(
    holdout: Holdout, model: CreditModel, today: Assessment, loss: float, columns: Sequence[str]
) -> BadYears:
    """Measure the years with at least this loss before margins, keeping `columns`' labels apart."""
    positions, found, is_enlarged = holdout.positions, list[BadYears](), False
    losses, target = LossModel(model, _apart(positions, columns)), _first_guess(today, loss)
    for _ in range(_MOST_SAMPLES):
        aimed = holdout.changed(confidence=1 - min(target, 0.5), importance=True)
        source = aimed.own_simulator(model, positions.current, Stream.REVERSE_STRESS)
        found.append(last := _measured(losses, source, loss))
        aim = max(last.probability if last.probability > 0 else _STRIDE * target, _RAREST)
        is_on_target, error = 0.5 < aim / target < 2, _error(last)
        if error <= _PRECISE or (is_on_target and (is_enlarged or error > _USABLE)):
            break
        if is_on_target:
            times, is_enlarged = min(2 * (error / _PRECISE) ** 2, _MOST_TIMES), True
            holdout = holdout.changed(scenarios=round(times * holdout.settings.scenarios))
        target = aim
    best = min(found, key=_error)
    if _error(best) <= _USABLE:
        return best
    return BadYears(
        math.nan, math.nan, best.factor_means * np.nan, best.facilities, best.losses * np.nan
    )


def _error(years: BadYears) -> float:
    return years.probability_se / years.probability if years.probability > 0 else math.inf


def _first_guess(today: Assessment, loss: float) -> float:
    """Read the probability off the book's exceedance curve, which goes on as an exponential."""
    losses, logs = today.tail_losses + today.margin, np.log(today.exceedance)
    middle = len(losses) // 2
    slope = (logs[-1] - logs[middle]) / max(losses[-1] - losses[middle], 1e-12)
    return max(math.exp(np.interp(loss, losses, logs) + slope * max(loss - losses[-1], 0)), _RAREST)


def _apart(positions: Positions, columns: Sequence[str]) -> Positions:
    """Today's book as positions within which no label of these columns differs."""
    facilities, weights = positions.facilities, positions.weights(positions.current)
    codes = [facilities.column(column).code for column in columns]
    pool = distinct_rows(facilities.member, facilities.is_lent, *codes)[1]
    current = np.bincount(pool, np.abs(weights))
    return replace(
        positions, of_facility=pool, composition=facilities.parts_of(pool), current=current
    )


def _measured(losses: LossModel, source: Simulator, loss: float) -> BadYears:
    """Average over the scenarios that lose at least `loss`, in one pass that keeps no block."""
    model, table = losses.model, losses.state_losses
    weights = losses.positions.weights(losses.positions.current)
    terms, factors, per_unit = [], np.zeros(model.loadings.shape[1]), np.zeros(len(weights))
    for index, drawn in enumerate(blocks_of(source)):
        block, own = events = losses.events(source, index, drawn)
        assert block.likelihood_ratios is not None and block.factor_draws is not None
        is_bad = losses_in(events, weights, table) >= loss - _TIED * abs(loss)
        terms.append(mass := block.likelihood_ratios * is_bad)
        factors += mass @ model.all_factors(block.factor_draws)
        lost = table.ravel()[block.events] if own is None else own
        lost *= mass.repeat(np.diff(block.offsets))
        per_unit += np.bincount(block.events // model.states, lost, len(weights))
    masses = np.concatenate(terms)
    total, error = masses.sum(), standard_error(masses / len(masses), independent_blocks(source))
    means = factors / (total or 1), losses.facilities, weights * per_unit / (total or 1)
    return BadYears(min(total / len(masses), 1.0), error, *means)
