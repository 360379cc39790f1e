"""Risk measures of one loss per scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.risk.matrix import LossMatrix, as_numbers, by_scenario, labels_of
from creditcvar.risk.tail import Tail


def cvar(
    losses: Any,
    confidence: float = 0.99,
    probabilities: Any = None,
    *,
    likelihood_ratios: Any = None,
) -> float:
    """Measure CVaR (expected shortfall): the mean of the worst 1 - `confidence` of the losses.

    Parameters
    ----------
    losses : array_like of shape (scenarios,)
        The loss in each scenario, in any unit. A gain is negative.
    confidence : float, default 0.99
        The confidence level β, between 0 and 1.
    probabilities : array_like of shape (scenarios,), optional
        The scenarios' probabilities, which add up to 1. They are equal by default. A Series is
        matched to a Series of losses by label.
    likelihood_ratios : array_like of shape (scenarios,), optional
        Importance-sampling weights, in place of `probabilities` and matched in the same way.

    Returns
    -------
    float
        CVaR in the losses' unit. The scenario at VaR counts for the fraction that fills the tail.

    Raises
    ------
    InputError
        If a loss is not finite, or the confidence or the scenarios' weights are out of range.

    Examples
    --------
    >>> cvar([1, 2, 3, 10], confidence=0.5)
    6.5
    """
    values = as_numbers(losses, "losses")
    if values.ndim != 1 or not len(values):
        raise InputError(f"losses must hold one loss per scenario; got shape {values.shape}.")
    if not (finite := np.isfinite(values)).all():
        row = int(np.argmin(finite))
        value = "NaN" if np.isnan(values[row]) else "infinite"
        raise InputError(f"losses: row {row} (counting from 0) is {value}. Fill it in, or drop it.")
    probabilities = by_scenario(probabilities, labels_of(losses), "probabilities")
    likelihood_ratios = by_scenario(likelihood_ratios, labels_of(losses), "likelihood_ratios")
    return Tail.of(len(values), confidence, probabilities, likelihood_ratios).measure(values)[1]


def tail_excess(losses: Floats, tail: Tail) -> Floats:
    """Return each scenario's term of CVaR less VaR. To first order, VaR's error moves no CVaR."""
    return tail.weights * np.maximum(losses - tail.value_at_risk(losses), 0)


def standard_error(terms: Floats, blocks: Sequence[int] | None = None) -> float:
    """Estimate the error of a sum over independent scenarios, or `blocks` of nearly one size."""
    if blocks is None:
        return float(np.sqrt(len(terms) * terms.var(ddof=1)))
    means = np.add.reduceat(terms, np.cumsum([0, *blocks[:-1]])) / blocks
    return float(len(terms) * means.std(ddof=1) / np.sqrt(len(blocks)))


def contributions(matrix: LossMatrix, weights: Floats, losses: Floats, tail: Tail) -> Floats:
    """Return each position's mean tail loss (Euler allocation). They add up to the CVaR."""
    return weights * matrix.weighted_sum(*tail.shares(losses, tail.value_at_risk(losses)))


def exceedance_curve(losses: Floats, probabilities: Floats, levels: Floats) -> Floats:
    """Return, for each probability in `levels`, the least loss that is exceeded no more often."""
    order = np.argsort(-losses)
    ranks = np.searchsorted(np.cumsum(probabilities[order]), levels, side="right")
    return losses[order[np.minimum(ranks, len(order) - 1)]]


def stretched_tails(losses: Floats, tail: Tail, errors: float = 2) -> tuple[Tail, Tail, float]:
    """Return the tail with every weight lower, and higher, by what sampling may have got wrong.

    That is so many standard errors of the probability of reaching VaR, and is returned too. Where
    a few names decide the losses, it can carry VaR from one atom of their distribution to the next.
    """
    var = tail.value_at_risk(losses)
    part = min(errors * standard_error(tail.weights * (losses > var)), 0.5)
    part = max(part, 1 / len(losses))
    return Tail(tail.weights * (1 - part)), Tail(tail.weights * (1 + part)), part
